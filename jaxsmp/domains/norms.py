"""ℓ_p norms that neither overflow nor have NaN derivatives at zero."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import dot
from jaxsmp.linalg.factorise import one_at_a_time

_svd = one_at_a_time(lambda matrix: tuple(jnp.linalg.svd(matrix, full_matrices=False)))


def conjugate(p: float) -> float:
    """The q with 1/p + 1/q = 1."""
    return math.inf if p == 1 else p / (p - 1)


def abs_power(values: jax.Array, exponent: float) -> jax.Array:
    """|values|^exponent, for a positive exponent."""
    if exponent == 2:
        return values * values
    return jnp.where(values == 0, 0, jnp.abs(jnp.where(values == 0, 1, values)) ** exponent)


def largest_entry(vector: jax.Array) -> jax.Array:
    """The largest absolute entry, or 1 for zeros: a constant to divide by."""
    # A tiny floor would not do: XLA merges two divisions, and the product of divisors underflows.
    largest = lax.stop_gradient(jnp.abs(vector).max())
    return jnp.where(largest > 0, largest, 1)


def p_norm(
    vector: jax.Array, p: float, total: Callable[[jax.Array], jax.Array] = jnp.sum
) -> jax.Array:
    """‖vector‖_p for 1 <= p <= ∞, with `total` adding up the powers."""
    if p in (1, math.inf):
        return total(jnp.abs(vector)) if p == 1 else jnp.abs(vector).max()
    largest = largest_entry(vector)
    return largest * abs_power(total(abs_power(vector / largest, p)), 1 / p)


def thin_svd(matrix: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """U, σ and Vᵀ. Input that is not finite, on which LAPACK may not return, gives σ = NaN."""
    finite = jnp.isfinite(matrix).all()
    left, values, right = _svd(jnp.where(finite, matrix, 0))
    return left, jnp.where(finite, values, jnp.nan), right


def singular_values(matrix: jax.Array) -> jax.Array:
    """The σ of `thin_svd`, with a first derivative that is finite at ties."""
    fixed = lax.stop_gradient(matrix)
    left, values, right = thin_svd(fixed)
    return values + jnp.sum(left * dot(matrix - fixed, right.T), 0)
