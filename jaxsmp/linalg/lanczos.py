"""A probabilistic upper bound on the largest eigenvalue, from products alone.

The Lanczos vectors are q_k = p_k(M)·q_0 with ‖q_k‖ ≤ 1, so |p_k(λ_max)| ≤ 1/|γ|, where γ is the
part of the random q_0 along a top eigenvector. Beyond its largest root p_k rises. If p_1(t) to
p_k(t) are positive, t lies there, and then a large p_k(t) proves λ_max ≤ t unless γ is tiny (van
Dorsselaer, Hochstenbach and van der Vorst, SIAM J. Matrix Anal. Appl. 22, 2000). The argument
uses the three-term recurrence and not orthogonality, so no basis is stored.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsmp.linalg.basics import Product, epsilon

FAILURE_PROBABILITY = 1e-10
"""The chance that one call returns a false bound."""

_STARTS = 4  # All must be unlucky at once, which shortens each recurrence almost threefold.
_LEVELS = 48
_MAX_STEPS = 100_000


class _Recurrence(NamedTuple):
    steps: jax.Array
    vectors: jax.Array  # (n, starts)
    last_vectors: jax.Array
    coupling: jax.Array  # (starts,)
    values: jax.Array  # (levels, starts): p_k at each level, held once it decides the level
    last_values: jax.Array


def lanczos_bound(
    product: Product, n: int, key: jax.Array, floor: jax.Array, slack: jax.Array, size: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """An upper bound on λ_max, and an estimate of it.

    `floor` is a guess at λ_max from below and `size` is about ‖M‖ or more. The bound is
    `floor + slack` if that is one. Otherwise its excess over `floor` is within a small factor of
    the least possible. It is infinite if nothing could be shown.
    """
    dtype = floor.dtype
    least = jnp.maximum(slack / size, epsilon(dtype))
    levels = least * (8 / least) ** np.linspace(0, 1, _LEVELS, dtype=dtype)
    # P(|γ| < δ) ≤ δ·sqrt(2n/π) for a uniform unit vector.
    proof = math.sqrt(2 * n / math.pi) / FAILURE_PROBABILITY ** (1 / _STARTS)

    def bracket(state: _Recurrence) -> tuple[jax.Array, jax.Array]:
        refuted = jnp.max(jnp.where((state.values <= 0).any(1), levels, 0))
        proved = jnp.min(jnp.where((state.values >= proof).all(1), levels, jnp.inf))
        return refuted, proved

    def undecided(state: _Recurrence) -> jax.Array:
        refuted, proved = bracket(state)
        open_levels = ((levels > refuted) & (levels < proved)).any()
        return open_levels & (proved > 2 * refuted) & (state.steps < _MAX_STEPS)

    def step(state: _Recurrence) -> _Recurrence:
        vectors, values = state.vectors, state.values
        image = (product(vectors) - floor * vectors) / size
        image -= state.coupling[None] * state.last_vectors
        centre = jnp.sum(vectors * image, 0, keepdims=True)
        image -= centre * vectors
        # A larger divisor keeps ‖q‖ ≤ 1, so the recurrence goes on through a breakdown.
        coupling = jnp.maximum(jnp.sqrt(jnp.sum(image**2, 0)), epsilon(dtype))
        following = (levels[:, None] - centre) * values - state.coupling[None] * state.last_values
        decided = (values <= 0) | (values >= proof)
        following = jnp.where(decided, values, following / coupling[None])
        return _Recurrence(
            state.steps + 1, image / coupling[None], vectors, coupling, following, values
        )

    def finite_and_undecided(state: _Recurrence) -> jax.Array:
        return undecided(state) & jnp.isfinite(state.coupling).all()

    start = jax.random.normal(key, (n, _STARTS), dtype)
    start /= jnp.linalg.norm(start, axis=0, keepdims=True)
    ones = jnp.ones((_LEVELS, _STARTS), dtype)
    state = _Recurrence(jnp.int32(0), start, 0 * start, jnp.zeros(_STARTS, dtype), ones, 0 * ones)
    refuted, proved = bracket(lax.while_loop(finite_and_undecided, step, state))
    return floor + size * proved, floor + size * refuted
