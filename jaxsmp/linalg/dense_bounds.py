"""Upper bounds on the largest eigenvalue of a matrix that is stored in full."""

import math

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import epsilon, largest, positive
from jaxsmp.linalg.factorise import cholesky, eigvalsh


def factorisation_error(n: int, size: jax.Array) -> jax.Array:
    """The allowance for rounding in a factorisation of order n, with entries or norm `size`."""
    return (4 + math.sqrt(n)) * epsilon(size) * size


def eigenvalue_bound(matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
    """An upper bound on λ_max from all the eigenvalues, and λ_max as computed."""
    values = eigvalsh(matrix)
    return values[-1] + factorisation_error(
        len(values), jnp.maximum(values[-1], -values[0])
    ), values[-1]


def cholesky_bound(
    matrix: jax.Array, floor: jax.Array, slack: jax.Array, size: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """An upper bound t on λ_max, shown by a Cholesky factor of tI − M, and an estimate.

    The arguments are those of `lanczos_bound`. The excess of t over `floor` starts at `slack`
    and triples until the factor exists.
    """
    n = len(matrix)
    identity = jnp.eye(n, dtype=matrix.dtype)
    first = positive(jnp.maximum(slack, epsilon(size) * size))

    def failed(carry: tuple[jax.Array, jax.Array]) -> jax.Array:
        excess, proved = carry
        return ~proved & (excess < 1e3 * (size + first))

    def attempt(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        excess = jnp.where(carry[0] == 0, first, 3 * carry[0])
        factor = cholesky((floor + excess) * identity - matrix)
        return excess, jnp.isfinite(factor[-1, -1])

    excess, proved = lax.while_loop(failed, attempt, (jnp.zeros_like(first), jnp.asarray(False)))
    level = floor + excess
    bound = level + factorisation_error(n, jnp.abs(level) + largest(jnp.abs(jnp.diagonal(matrix))))
    return jnp.where(proved, bound, jnp.inf), jnp.where(excess > first, level - excess / 2, floor)
