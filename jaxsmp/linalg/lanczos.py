"""A probabilistic proof that a matrix is negative definite, from products alone.

The Lanczos vectors are q_k = p_k(M)·q_0 with ‖q_k‖ ≤ 1, so |p_k(λ_max)| ≤ 1/|γ|, where γ is the
part of the random q_0 in the top eigenspace. Beyond its largest root p_k rises. If p_1(0) to
p_k(0) are positive, 0 lies there, and then a large p_k(0) proves λ_max ≤ 0 unless γ is tiny (van
Dorsselaer, Hochstenbach and van der Vorst, SIAM J. Matrix Anal. Appl. 22, 2000). The argument
uses the three-term recurrence and not orthogonality, so no basis is stored.

The recurrence runs on several random columns joined into one vector. The top eigenspace then has
that many dimensions, which makes a tiny γ far less likely and the recurrence much shorter.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import Product, epsilon, gaussian, inner, normalise, positive, sum_last
from jaxsmp.linalg.levels import first_proved_level

FAILURE_PROBABILITY = 1e-12
"""The chance of a false proof, for each level that is tried."""

_COLUMNS = 4
_MAX_STEPS = 100_000


class _Recurrence(NamedTuple):
    steps: jax.Array
    vectors: jax.Array  # (n, columns)
    last_vectors: jax.Array
    coupling: jax.Array
    value: jax.Array  # p_k(0)
    last_value: jax.Array
    size: jax.Array  # The largest coupling so far: about a quarter of the spectral width.


def _proves_negative(product: Product, start: jax.Array, resolution: jax.Array) -> jax.Array:
    """Whether λ_max ≤ 0 is shown, for ‖M‖ ≲ 1. It may give up if λ_max > −resolution."""
    # With four columns γ² has the Beta(2, 2n − 2) law, so P(γ² < ε) <= 2(nε)².
    proof = math.sqrt(len(start) / math.sqrt(FAILURE_PROBABILITY / 2))

    def undecided(state: _Recurrence) -> jax.Array:
        # At worst, p_k(0) grows like a Chebyshev polynomial at that distance from the spectrum.
        enough = 10 + math.log(4 * proof) * jnp.sqrt(state.size / resolution)
        enough = jnp.fmin(enough, _MAX_STEPS).astype(jnp.int32)
        return (state.value > 0) & (state.value < proof) & (state.steps < enough)

    def step(state: _Recurrence) -> _Recurrence:
        image = product(state.vectors) - state.coupling * state.last_vectors
        centre = inner(state.vectors, image)
        image -= centre * state.vectors
        # A larger divisor keeps ‖q‖ ≤ 1, so the recurrence goes on through a breakdown.
        coupling = jnp.maximum(jnp.sqrt(inner(image, image)), epsilon(start) ** 2)
        value = -(centre * state.value + state.coupling * state.last_value) / coupling
        size = jnp.maximum(state.size, coupling)
        return _Recurrence(
            state.steps + 1, image / coupling, state.vectors, coupling, value, state.value, size
        )

    zero = jnp.zeros_like(resolution)
    state = _Recurrence(jnp.int32(0), start, 0 * start, zero, zero + 1, zero, zero)
    return lax.while_loop(undecided, step, state).value >= proof


def lanczos_bound(
    product: Product,
    diagonal: jax.Array,
    key: jax.Array,
    floor: jax.Array,
    slack: jax.Array,
    size: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """An upper bound on λ_max and an estimate of it; see `first_proved_level`.

    `diagonal` is that of M, or any stand-in: it affects only the speed.
    """
    n = len(diagonal)
    start = normalise(gaussian(key, (n, _COLUMNS), floor.dtype))

    def proves(level: jax.Array, excess: jax.Array) -> jax.Array:
        # A congruence keeps definiteness. This one damps the hubs of a graph, whose large
        # diagonal entries would otherwise widen the spectrum and lengthen the recurrence.
        depths = jnp.maximum(level - diagonal, 0) / size
        damping = lax.rsqrt(jnp.maximum(depths / positive(sum_last(depths) / n), 1))[:, None]

        def scaled(block: jax.Array) -> jax.Array:
            block = damping * block
            return (product(block) - level * block) * (damping / size)

        return _proves_negative(scaled, start, excess / (8 * size))

    return first_proved_level(proves, floor, slack, size)
