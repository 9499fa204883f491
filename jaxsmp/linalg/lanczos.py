"""A probabilistic upper bound on the largest eigenvalue, from products alone.

The Lanczos vectors are q_k = p_k(M)·q_0 with ‖q_k‖ ≤ 1, so |p_k(λ_max)| ≤ 1/|γ|, where γ is the
part of the random q_0 along a top eigenvector. Beyond its largest root p_k rises. If p_1(t) to
p_k(t) are positive, t lies there, and then a large p_k(t) proves λ_max ≤ t unless γ is tiny (van
Dorsselaer, Hochstenbach and van der Vorst, SIAM J. Matrix Anal. Appl. 22, 2000). The argument
uses the three-term recurrence and not orthogonality, so no basis is stored.

The recurrence runs on several random columns joined into one vector. The top eigenspace then has
that many dimensions, which makes a tiny γ far less likely and the recurrence much shorter.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsmp.linalg.basics import Product, epsilon, inner, normalise

FAILURE_PROBABILITY = 1e-10
"""The chance that one call returns a false bound."""

_COLUMNS = 4
_LEVELS = 32
_MAX_STEPS = 100_000


class _Recurrence(NamedTuple):
    steps: jax.Array
    vectors: jax.Array  # (n, columns)
    last_vectors: jax.Array
    coupling: jax.Array
    values: jax.Array  # (levels,): p_k at each level, held once it decides the level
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
    # With four columns γ² has the Beta(2, 2n − 2) law, so P(γ² < ε) <= 2(nε)².
    proof = math.sqrt(n / math.sqrt(FAILURE_PROBABILITY / 2))

    def bracket(state: _Recurrence) -> tuple[jax.Array, jax.Array]:
        refuted = jnp.max(jnp.where(state.values <= 0, levels, 0))
        return refuted, jnp.min(jnp.where(state.values >= proof, levels, jnp.inf))

    def undecided(state: _Recurrence) -> jax.Array:
        refuted, proved = bracket(state)
        open_levels = ((levels > refuted) & (levels < proved)).any()
        going = (state.steps < _MAX_STEPS) & jnp.isfinite(state.coupling)
        return open_levels & (proved > 2 * refuted) & going

    def step(state: _Recurrence) -> _Recurrence:
        vectors, values = state.vectors, state.values
        image = (product(vectors) - floor * vectors) / size - state.coupling * state.last_vectors
        centre = inner(vectors, image)
        image -= centre * vectors
        # A larger divisor keeps ‖q‖ ≤ 1, so the recurrence goes on through a breakdown.
        coupling = jnp.maximum(jnp.sqrt(inner(image, image)), epsilon(dtype))
        following = ((levels - centre) * values - state.coupling * state.last_values) / coupling
        following = jnp.where((values <= 0) | (values >= proof), values, following)
        return _Recurrence(state.steps + 1, image / coupling, vectors, coupling, following, values)

    start, ones = normalise(jax.random.normal(key, (n, _COLUMNS), dtype)), jnp.ones_like(levels)
    state = _Recurrence(jnp.int32(0), start, 0 * start, jnp.zeros_like(floor), ones, 0 * ones)
    refuted, proved = bracket(lax.while_loop(undecided, step, state))
    return floor + size * proved, floor + size * refuted
