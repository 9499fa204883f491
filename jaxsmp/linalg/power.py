"""The power method. It underestimates, so it sizes and screens, and never certifies."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import Product, inner, norm, normalise, positive

Carry = Any  # A tuple of arrays.


def spectral_norm(
    product: Product, start: jax.Array, rtol: float = 1e-2, max_steps: int = 50
) -> tuple[jax.Array, jax.Array]:
    """An estimate of the largest absolute eigenvalue, and the (n, 1) vector reached."""

    def rising(carry: Carry) -> jax.Array:
        steps, previous, estimate, _ = carry
        return (steps < max_steps) & ((steps < 2) | (estimate - previous > rtol * estimate))

    def step(carry: Carry) -> Carry:
        steps, _, previous, vector = carry
        image = product(vector)
        length = norm(image)
        return steps + 1, previous, length, jnp.where(length > 0, image / positive(length), vector)

    zero = jnp.zeros((), start.dtype)
    _, _, estimate, vector = lax.while_loop(
        rising, step, (jnp.int32(0), zero, zero, normalise(start))
    )
    return estimate, vector


def top_eigenpair(
    product: Product, start: jax.Array, atol: jax.Array | float, max_steps: int = 50
) -> tuple[jax.Array, jax.Array]:
    """An estimate of the largest eigenvalue from below, and its (n, 1) unit vector.

    This is the power method on M + sI with the best shift s at every step, found from the 2 × 2
    problem on the span of v and Mv. It stops when a step gains no more than `atol`.
    """

    def rising(carry: Carry) -> jax.Array:
        steps, gain, *_ = carry
        return (steps <= max_steps) & ((steps < 2) | (gain > atol))

    def step(carry: Carry) -> Carry:
        # The first pass only multiplies the start, so the product is compiled once.
        steps, _, estimate, vector, image = carry
        first = steps == 0
        residual = jnp.where(first, vector, image - estimate * vector)
        coupling = norm(residual)
        direction = residual / positive(coupling)
        # Rounding leaves a converged residual far from orthogonal to the vector.
        direction = jnp.where(first, direction, direction - inner(vector, direction) * vector)
        turned = product(direction)
        angle = jnp.arctan2(2 * coupling, estimate - inner(direction, turned)) / 2
        usable = inner(direction, direction) > 0.5
        angle = jnp.where(first, jnp.pi / 2, jnp.where(usable, angle, 0))
        vector = jnp.cos(angle) * vector + jnp.sin(angle) * direction
        image = jnp.cos(angle) * image + jnp.sin(angle) * turned
        scale = lax.rsqrt(inner(vector, vector))
        quotient = inner(vector, image) * scale**2
        return steps + 1, quotient - estimate, quotient, vector * scale, image * scale

    zero = jnp.zeros((), start.dtype)
    _, _, estimate, vector, _ = lax.while_loop(
        rising, step, (jnp.int32(0), zero, zero, start, jnp.zeros_like(start))
    )
    return estimate, vector
