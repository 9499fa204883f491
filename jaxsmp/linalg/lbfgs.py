"""L-BFGS ascent at one evaluation a step, in the compact form of Byrd, Nocedal and Schnabel.

A step reads the stored pairs twice, as two matrix-vector products, and has no inner loop, so a
batch of problems stays in step. A trial point that fails the line search is not undone: the next
move goes part of the way back, and the failed pair still teaches curvature.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import dot, epsilon, inner, positive


class Ascent(NamedTuple):
    """The state. With k pairs, `pairs` holds k moves and then k falls of the gradient."""

    pairs: jax.Array  # (2k, size)
    move: jax.Array  # (size,): from the last point evaluated to the next.
    gradient: jax.Array  # (size,): at the last point.
    products: jax.Array  # (2k,): pairs times the last gradient.
    inverse: jax.Array  # (k, k): the inverse of the triangle of move·fall, zero for unused slots.
    curvatures: jax.Array  # (k,): its diagonal.
    gram: jax.Array  # (k, k): fall·fall.
    slot: jax.Array
    step_size: jax.Array
    energy: jax.Array  # gradient·gradient at the last point.
    slope: jax.Array  # move·gradient at the last point.
    base_value: jax.Array  # The value where the line search began,
    base_slope: jax.Array  # its slope there towards the next point,
    reach: jax.Array  # and the way from there to that point, in units of `move`.


def new_ascent(size: int, memory: int, step_size: jax.Array) -> Ascent:
    """An empty memory, whose first move is `step_size` times the gradient."""

    def zeros(*shape: int) -> jax.Array:
        return jnp.zeros(shape, step_size.dtype)

    k, zero = memory, zeros()
    return Ascent(
        pairs=zeros(2 * k, size),
        move=zeros(size),
        gradient=zeros(size),
        products=zeros(2 * k),
        inverse=zeros(k, k),
        curvatures=zeros(k),
        gram=zeros(k, k),
        slot=jnp.int32(0),
        step_size=step_size,
        energy=zero,
        slope=zero,
        base_value=zero,
        base_slope=zero,
        reach=zero + 1,
    )


def ascend(
    state: Ascent, value: jax.Array, gradient: jax.Array, noise: jax.Array, fresh: jax.Array
) -> tuple[Ascent, jax.Array]:
    """The state with the next `move`, and whether the point just evaluated was accepted.

    `noise` is the rounding in `value`. Set `fresh` when the function has changed since the last
    call; the memory is kept.
    """
    k, slot = len(state.curvatures), state.slot
    pairs = lax.dynamic_update_index_in_dim(state.pairs, state.move, slot, 0)
    pairs = lax.dynamic_update_index_in_dim(pairs, state.gradient - gradient, k + slot, 0)
    products, energy = dot(pairs, gradient), inner(gradient, gradient)
    falls = state.products - products
    slope = products[slot]
    curvature = state.slope - slope
    squared_fall = state.energy - energy - 2 * products[k + slot]

    here = jnp.arange(k, dtype=slot.dtype) == slot
    cross = here[:, None] | here[None]
    useful = ~fresh & (curvature > 1e-10 * jnp.abs(state.slope)) & (squared_fall > 0)
    pivot = jnp.where(useful, 1 / positive(curvature), 0)
    inverse = jnp.where(cross, 0, state.inverse)
    column = jnp.where(here, pivot, -pivot * dot(inverse, falls[:k]))
    inverse = jnp.where(here[None], column[:, None], inverse)
    line = jnp.where(here, squared_fall, falls[k:])
    gram = jnp.where(here[None], line[:, None], jnp.where(here[:, None], line[None], state.gram))
    curvatures = jnp.where(here, curvature, state.curvatures)
    step_size = jnp.where(useful, curvature / positive(squared_fall), state.step_size)
    # Along a direction of no curvature, only a longer step makes headway.
    step_size = jnp.where(~fresh & (curvature <= 0), jnp.minimum(2 * step_size, 1e6), step_size)

    first = dot(inverse, products[:k])
    second = dot(curvatures * first + step_size * (dot(gram, first) - products[k:]), inverse)
    weights = jnp.concatenate([second, -step_size * first])
    new_slope = step_size * energy + dot(weights, products)
    # Rounding can spoil the memory; then it is dropped.
    sound = new_slope > epsilon(value) * step_size * energy
    weights, inverse = jnp.where(sound, weights, 0), jnp.where(sound, inverse, 0)
    new_slope = jnp.where(sound, new_slope, step_size * energy)

    # Near the top, values drown in rounding long before slopes do.
    gain, end_slope = value - state.base_value, slope * state.reach
    level = (gain >= -noise) & (end_slope >= -state.base_slope)
    accepted = (
        fresh
        | level
        | (gain >= 1e-4 * state.base_slope + noise)
        | (state.base_slope <= noise * 1e-3)
    )
    share = jnp.clip(state.base_slope / positive(state.base_slope - end_slope), 0.1, 0.6)
    back = (share - 1) * state.reach
    weights = jnp.where(accepted, weights, jnp.pad(jnp.where(here, back, 0), (0, k)))
    move = jnp.where(accepted, step_size, 0) * gradient + dot(weights, pairs)
    state = Ascent(
        pairs=pairs,
        move=move,
        gradient=gradient,
        products=products,
        inverse=inverse,
        curvatures=curvatures,
        gram=gram,
        slot=jnp.where(useful, (slot + 1) % k, slot),
        step_size=step_size,
        energy=energy,
        slope=jnp.where(accepted, new_slope, back * slope),
        base_value=jnp.where(accepted, value, state.base_value),
        base_slope=jnp.where(accepted, new_slope, share * state.base_slope),
        reach=jnp.where(accepted, 1, share / (share - 1)),
    )
    return state, accepted
