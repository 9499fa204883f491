"""Upper bounds on the largest eigenvalue of a matrix that is stored in full."""

import math

import jax
import jax.numpy as jnp

from jaxsmp.linalg.basics import epsilon, largest
from jaxsmp.linalg.factorise import cholesky, eigvalsh
from jaxsmp.linalg.levels import first_proved_level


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
    """An upper bound t on λ_max, shown by a Cholesky factor of tI − M; see `first_proved_level`."""
    n = len(matrix)

    def proves(level: jax.Array, _: jax.Array) -> jax.Array:
        return jnp.isfinite(cholesky(level * jnp.eye(n, dtype=matrix.dtype) - matrix)[-1, -1])

    level, estimate = first_proved_level(proves, floor, slack, size)
    entries = jnp.abs(level) + largest(jnp.abs(jnp.diagonal(matrix)))
    return level + factorisation_error(n, entries), estimate
