"""The upper bound: the objective at x, with an allowance for all that is not known exactly."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import logsumexp

from jaxsmp.certificate.fixed_diagonal import is_constrained
from jaxsmp.certificate.scales import Scales
from jaxsmp.linalg.basics import careful_sum, epsilon, inner, largest, positive
from jaxsmp.linalg.dense_bounds import (
    cholesky_bound,
    decomposition_error,
    eigenvalue_bound,
    factorisation_error,
)
from jaxsmp.linalg.factorise import eigh
from jaxsmp.linalg.lanczos import Proof, lanczos_bound, new_proof
from jaxsmp.problem import Problem

EIGENVALUES_UP_TO = 128
CHOLESKY_UP_TO = 300
"""Larger matrices get Lanczos, unless they are stored in full anyway."""
_PAUSE_WORK = 5e8  # Memory accesses between two pauses of a proof: some tenths of a second.


class Upper(NamedTuple):
    """An upper bound on the objective at x, an estimate of that objective, and the rounding."""

    value: jax.Array
    estimate: jax.Array
    allowance: jax.Array
    proof: Proof | None = None  # If it has paused, the value is infinite for now.


def _needs_lanczos(problem: Problem) -> bool:
    if problem.smoothing is not None or problem.n <= CHOLESKY_UP_TO:
        return False
    return jax.eval_shape(lambda problem: problem.matrix(problem.c), problem).full is None


def pausing_proof(problem: Problem) -> Proof | None:
    """The `proof` with which `upper_bound` returns within a moment; None if it does anyway."""
    return new_proof(problem.n, problem.dtype) if _needs_lanczos(problem) else None


def _slack(room: jax.Array, size: jax.Array) -> jax.Array:
    """The first excess over the floor to try: a little within the room, and never absurd."""
    return jnp.fmin(0.9 * room, size)


def upper_bound(
    problem: Problem,
    scales: Scales,
    x: jax.Array,
    key: jax.Array,
    floor: jax.Array,
    target: jax.Array,
    proof: Proof | None = None,
) -> Upper:
    """A bound on the objective at x, which is known to be about `floor` or more.

    For large n, no effort goes into a bound below `target`. A `proof` that has paused goes on,
    given the same x and key.
    """
    n, eps, matrix = problem.n, epsilon(x), problem.A.bounded_at(x)
    if problem.B is not None:
        matrix += problem.B.bounded_at(jnp.ones(1, x.dtype))
    cost, cost_size = careful_sum(problem.c * x)
    if problem.regularization is not None:
        penalty = problem.regularization * problem.domain.penalty(x)
        cost, cost_size = cost + penalty, cost_size + math.sqrt(problem.m) * jnp.abs(penalty)
    rounding = problem.A.rounding(x) + scales.offset_rounding
    allowance = rounding + 3 * eps * (cost_size + jnp.abs(floor))

    if problem.smoothing is not None:
        full = matrix.dense()
        values, basis = eigh(full)
        estimate = values[-1] + problem.smoothing * logsumexp(
            (values - values[-1]) / problem.smoothing
        )
        error = decomposition_error(full, basis, values, basis)
        error += factorisation_error(n, problem.smoothing * math.log(n))
        bound = estimate + error
    elif n <= EIGENVALUES_UP_TO:
        bound, estimate = eigenvalue_bound(matrix.dense())
        error = bound - estimate
    else:
        size = positive(rounding / (2 * eps) + 8 * eps * (cost_size + jnp.abs(floor)))
        if not _needs_lanczos(problem):
            full = matrix.dense()
            error = factorisation_error(
                n, jnp.abs(floor - cost) + largest(jnp.abs(jnp.diagonal(full)))
            )
            slack = _slack(target - floor - allowance - error, size)
            bound, estimate = cholesky_bound(full, floor - cost, slack, size)
        else:
            # Rounding in the recurrence acts like that in the products, a few times over.
            error = 2 * rounding
            slack = _slack(target - floor - allowance - error, size)
            if proof is not None:
                proof = proof._replace(products=jnp.int32(20 + _PAUSE_WORK / problem.work(4)))
            bound, estimate, proof = lanczos_bound(
                matrix.__matmul__, matrix.diagonal(), key, floor - cost, slack, size, proof
            )
            bound += error
    # Where M(x) = 0 nothing rounds, but the size of the data still says what "zero" means.
    resolution = eps * inner(jnp.abs(x), scales.norms) / math.sqrt(n * problem.m)
    if is_constrained(problem):  # Without B, such a problem has no scale of its own at all.
        resolution += jnp.where(scales.offset_norm > 0, 0, eps * scales.norms[0])
    value = bound + cost + (allowance + resolution)
    value = jnp.where(jnp.isnan(value), jnp.inf, value)
    return Upper(value, estimate + cost, allowance + error + resolution, proof)
