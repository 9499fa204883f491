"""ℓ_p norms that neither overflow nor have NaN derivatives at zero."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import positive


def conjugate(p: float) -> float:
    """The q with 1/p + 1/q = 1."""
    return math.inf if p == 1 else p / (p - 1)


def abs_power(values: jax.Array, exponent: float) -> jax.Array:
    """|values|^exponent, for a positive exponent."""
    if exponent == 2:
        return values * values
    return jnp.where(values == 0, 0, jnp.abs(jnp.where(values == 0, 1, values)) ** exponent)


def p_norm(
    vector: jax.Array, p: float, total: Callable[[jax.Array], jax.Array] = jnp.sum
) -> jax.Array:
    """‖vector‖_p for 1 <= p <= ∞, with `total` adding up the powers."""
    if p in (1, math.inf):
        return total(jnp.abs(vector)) if p == 1 else jnp.abs(vector).max()
    largest = lax.stop_gradient(positive(jnp.abs(vector).max()))
    return largest * abs_power(total(abs_power(vector / largest, p)), 1 / p)


def thin_svd(matrix: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """U, σ and Vᵀ. Input that is not finite, on which LAPACK may not return, gives σ = NaN."""
    finite = jnp.isfinite(matrix).all()
    left, values, right = jnp.linalg.svd(jnp.where(finite, matrix, 0), full_matrices=False)
    return left, jnp.where(finite, values, jnp.nan), right


def singular_values(matrix: jax.Array) -> jax.Array:
    """The σ of `thin_svd`, with a first derivative that is finite at ties."""
    finite = jnp.isfinite(matrix).all()
    return jnp.where(finite, jnp.linalg.svdvals(jnp.where(finite, matrix, 0)), jnp.nan)
