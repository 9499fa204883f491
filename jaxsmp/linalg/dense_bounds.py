"""Bounds on the eigenvalues of a matrix that is stored in full.

An accelerator's `eigh` may stop far short of full accuracy, so its results count only as guesses,
which a Cholesky factor or a residual then proves.
"""

import math

import jax
import jax.numpy as jnp

from jaxsmp.linalg.basics import dot, epsilon, largest, norm
from jaxsmp.linalg.factorise import cholesky, eigvalsh
from jaxsmp.linalg.ladder import first_proved_level


def factorisation_error(n: int, size: jax.Array) -> jax.Array:
    """The allowance for rounding in a factorisation of order n, with entries or norm `size`."""
    return (4 + math.sqrt(n)) * epsilon(size) * size


def _spectral_bound(matrix: jax.Array) -> jax.Array:
    """The fourth root of Σ σ⁴, which is much nearer to ‖matrix‖₂ than the Frobenius norm is."""
    size = norm(matrix)
    unit = matrix / jnp.where(size > 0, size, 1)
    return size * jnp.sqrt(norm(dot(unit.T, unit)))


def skew(basis: jax.Array) -> jax.Array:
    """A bound on ‖QᵀQ − I‖₂ for the columns Q."""
    return _spectral_bound(dot(basis.T, basis) - jnp.eye(basis.shape[1], dtype=basis.dtype))


def decomposition_error(
    matrix: jax.Array, left: jax.Array, values: jax.Array, right: jax.Array
) -> jax.Array:
    """How far each eigenvalue or singular value is from `values`, if matrix ≈ left·values·rightᵀ.

    The residual moves it by its norm (Weyl), and a skew basis in proportion (Ostrowski).
    """
    size = largest(jnp.abs(values))
    residual = _spectral_bound(matrix - dot(left * values[None], right.T))
    stretch = skew(left) if left is right else jnp.maximum(skew(left), skew(right))
    return residual + stretch * size + factorisation_error(max(matrix.shape), size) / 2


def eigenvalue_bound(matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
    """An upper bound on λ_max that is tight to rounding, and λ_max as computed."""
    values = eigvalsh(matrix)
    size = jnp.maximum(values[-1], -values[0])
    slack = factorisation_error(len(values), size) / 2
    return cholesky_bound(matrix, values[-1], slack, size)[0], values[-1]


def cholesky_bound(
    matrix: jax.Array, floor: jax.Array, slack: jax.Array, size: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """An upper bound t on λ_max, shown by a Cholesky factor of tI − M; see `first_proved_level`."""
    n = len(matrix)

    def proves(level: jax.Array, *_: object) -> tuple[jax.Array, None]:
        root = cholesky(level * jnp.eye(n, dtype=matrix.dtype) - matrix)
        return jnp.isfinite(root[-1, -1]), None

    level, estimate, _ = first_proved_level(proves, floor, slack, size)
    error = factorisation_error(n, largest(level - jnp.diagonal(matrix)))
    return level + (error + epsilon(level) * jnp.abs(level)), estimate
