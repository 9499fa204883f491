"""Proximal-point steps in x, each solved by L-BFGS on the factor alone.

Around a centre x_k, the function maximised over ‖U‖_F = 1 is

    min over x in Q of  ⟨M(x), U Uᵀ⟩ + c·x + ‖x − x_k‖²/(2σ).

The minimum is one projection, and the gradient is 2(M(x)U − θU) with θ = ⟨U, M(x)U⟩.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp.linalg.basics import epsilon, inner, positive
from jaxsmp.linalg.entropy import factor_entropy
from jaxsmp.linalg.lbfgs import Ascent, ascend, forget, new_ascent
from jaxsmp.problem import Problem
from jaxsmp.solvers.base import Candidate, Feedback
from jaxsmp.solvers.mirror_prox import MirrorProxState


class RefinementState(NamedTuple):
    x: jax.Array
    factor: jax.Array
    centre: jax.Array
    metric: jax.Array
    width: jax.Array
    balance: jax.Array
    ascent: Ascent
    inner_steps: jax.Array
    last_distance: jax.Array
    residual: jax.Array


def begin(problem: Problem, opening: MirrorProxState) -> RefinementState:
    width = jnp.maximum(opening.width.value, opening.least_width)
    ascent = new_ascent(opening.factor.size, 8, jnp.full_like(width, 0.25))
    return RefinementState(
        opening.x,
        opening.factor,
        opening.x,
        opening.metric,
        width,
        opening.balance,
        ascent,
        jnp.int32(0),
        jnp.full_like(width, jnp.inf),
        opening.residual,
    )


def step(problem: Problem, state: RefinementState) -> RefinementState:
    fresh = state.inner_steps == 0
    factor = state.factor + jnp.where(fresh, 0, 1) * state.ascent.move.reshape(state.factor.shape)
    scale = jax.lax.rsqrt(inner(factor, factor))
    unit = factor * scale
    stiffness = state.metric * (state.metric / (state.balance * state.width))
    x = problem.prox(state.centre - problem.gradient(unit) / stiffness, stiffness)
    image = problem.matrix(x) @ unit
    if problem.smoothing is not None:
        image += problem.smoothing * factor_entropy(unit)[1]
    mean = inner(unit, image)
    distance = inner(stiffness * (x - state.centre), x - state.centre) / (2 * state.width)
    value = (mean + problem.cost(x)) / state.width + distance
    gradient = ((image - mean * unit) * (2 * scale / state.width)).ravel()
    noise = 16 * epsilon(x) * (1 + jnp.abs(value) + jnp.abs(mean) / state.width)
    ascent, accepted = ascend(state.ascent, value, gradient, gradient, noise, fresh)
    count = state.inner_steps + 1
    solved = ascent.energy / scale**2 <= 0.01 * distance
    done = accepted & (count >= 3) & (solved | (count >= 100))
    slow = distance > 0.1 * state.last_distance
    change = jnp.where(
        done & solved & slow & (count < 30), 2.0, jnp.where(done & ~solved, 0.7, 1.0)
    )
    return state._replace(
        x=x,
        factor=factor,
        centre=jnp.where(done, x, state.centre),
        balance=jnp.minimum(state.balance * change.astype(x.dtype), 1e9),
        ascent=forget(ascent, change != 1),
        inner_steps=jnp.where(done, 0, count),
        last_distance=jnp.where(done, distance, state.last_distance),
        residual=jnp.sqrt(ascent.energy) * state.width,
    )


def candidate(state: RefinementState) -> Candidate:
    return Candidate(state.x, state.factor, residual=state.residual)
