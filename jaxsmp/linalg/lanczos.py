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
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp._pytree import select
from jaxsmp.linalg.basics import Product, epsilon, gaussian, inner, normalise, positive, sum_last
from jaxsmp.linalg.ladder import first_proved_level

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


class Proof(NamedTuple):
    """A proof that pauses when it has used up its products, so that Python can run in between."""

    paused: jax.Array
    products: jax.Array  # Those that are left.
    search: jax.Array  # (3,): floor, slack and size, which must not change while it is paused.
    excess: jax.Array  # Of the level at which it paused.
    recurrence: _Recurrence


def _begun(vectors: jax.Array) -> _Recurrence:
    zero = jnp.zeros((), vectors.dtype)
    return _Recurrence(jnp.int32(0), vectors, 0 * vectors, zero, zero + 1, zero, zero)


def new_proof(n: int, dtype: Any) -> Proof:
    """A proof that has not begun."""
    recurrence = _begun(jnp.zeros((n, _COLUMNS), dtype))
    return Proof(jnp.asarray(False), jnp.int32(0), jnp.zeros(3, dtype), recurrence.size, recurrence)


def _test_negative(
    product: Product, state: _Recurrence, resolution: jax.Array, pause_at: jax.Array | int
) -> tuple[jax.Array, jax.Array, _Recurrence]:
    """Whether λ_max ≤ 0 is shown for ‖M‖ ≲ 1, whether it is still open, and the recurrence.

    It may give up if λ_max > −resolution.
    """
    # With four columns γ² has the Beta(2, 2n − 2) law, so P(γ² < ε) <= 2(nε)².
    proof = math.sqrt(len(state.vectors) / math.sqrt(FAILURE_PROBABILITY / 2))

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
        coupling = jnp.maximum(jnp.sqrt(inner(image, image)), epsilon(image) ** 2)
        value = -(centre * state.value + state.coupling * state.last_value) / coupling
        size = jnp.maximum(state.size, coupling)
        return _Recurrence(
            state.steps + 1, image / coupling, state.vectors, coupling, value, state.value, size
        )

    state = lax.while_loop(lambda state: undecided(state) & (state.steps < pause_at), step, state)
    return state.value >= proof, undecided(state), state


def lanczos_bound(
    product: Product,
    diagonal: jax.Array,
    key: jax.Array,
    floor: jax.Array,
    slack: jax.Array,
    size: jax.Array,
    proof: Proof | None = None,
) -> tuple[jax.Array, jax.Array, Proof | None]:
    """An upper bound on λ_max and an estimate of it, as in `first_proved_level`, and the proof.

    `diagonal` is that of M, or any stand-in: it affects only the speed. If a given `proof` pauses,
    the bound is infinite; call again with the same M and key, and more products in the proof.
    """
    n = len(diagonal)
    start = _begun(normalise(gaussian(key, (n, _COLUMNS), floor.dtype)))
    if proof is not None:
        search = jnp.where(proof.paused, proof.search, jnp.stack([floor, slack, size]))
        floor, slack, size = search
        proof = proof._replace(search=search, excess=jnp.where(proof.paused, proof.excess, 0))

    def proves(level: jax.Array, excess: jax.Array, proof: Proof | None) -> tuple[jax.Array, Any]:
        # A congruence keeps definiteness. This one damps the hubs of a graph, whose large
        # diagonal entries would otherwise widen the spectrum and lengthen the recurrence.
        depths = jnp.maximum(level - diagonal, 0) / size
        damping = lax.rsqrt(jnp.maximum(depths / positive(sum_last(depths) / n), 1))[:, None]

        def scaled(block: jax.Array) -> jax.Array:
            block = damping * block
            return (product(block) - level * block) * (damping / size)

        resolution = excess / (8 * size)
        if proof is None:
            return _test_negative(scaled, start, resolution, _MAX_STEPS)[0], None
        refuted = 2 * excess < proof.excess  # Before the pause.
        state = select(proof.paused, proof.recurrence, start)
        pause_at = state.steps + jnp.where(refuted, 0, proof.products)
        proved, undecided, state = _test_negative(scaled, state, resolution, pause_at)
        excess = jnp.maximum(excess, proof.excess)
        left = jnp.where(refuted, proof.products, pause_at - state.steps)
        return (proved | undecided) & ~refuted, Proof(undecided, left, proof.search, excess, state)

    level, estimate, proof = first_proved_level(proves, floor, slack, size, proof)
    return level if proof is None else jnp.where(proof.paused, jnp.inf, level), estimate, proof
