"""What a run remembers between checks: the best answer, its history, and when to look again."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp._pytree import replace, select
from jaxsmp.certificate.constraints import constraints_of
from jaxsmp.certificate.lower import needs_restoration
from jaxsmp.certificate.restoration import Restoration
from jaxsmp.certificate.scales import Scales, measure
from jaxsmp.linalg.basics import generic_vector, normalise
from jaxsmp.problem import Problem
from jaxsmp.solution import History, Solution, Status
from jaxsmp.solvers.base import Candidate
from jaxsmp.solvers.tolerance import Tolerance

RUNNING = Status.INTERRUPTED.value
"""The status during a run is the one it would have if it were cut off."""

_HISTORY_LENGTH = 512


class Limits(NamedTuple):
    """The static limits of a run."""

    max_steps: int
    patience: int | None
    early_stopping: bool


class Look(NamedTuple):
    """What a check has found out before its upper bound."""

    x: jax.Array
    key: jax.Array
    saddle: jax.Array
    allowance: jax.Array  # The rounding in the lower bound.
    outlook: (
        jax.Array
    )  # What the lower bound would be at least, with a Y that is yet to be restored.
    residual: jax.Array  # The candidate's, or NaN.
    exhausted: jax.Array
    confirmed: jax.Array  # Whether the upper bound is taken.


class Record(NamedTuple):
    """The best answer so far, and what the checks have learnt."""

    solution: Solution
    scales: Scales
    probe: jax.Array  # (n, 1): the power method goes on from here.
    allowance: jax.Array  # The rounding in the best upper bound.
    gap_per_residual: jax.Array
    confirmed_at: jax.Array
    progress_at: jax.Array  # When the gap last fell by a good share,
    progress_gap: jax.Array  # and to what.
    goal: jax.Array  # The gap that would have ended the run at the last check.
    restoration: Restoration | None  # For constraints on Y of no known structure.


def new_record(problem: Problem, candidate: Candidate, tolerance: Tolerance, steps: int) -> Record:
    """The record before the first check."""
    dtype = problem.dtype
    valid = problem.valid() & (tolerance.rtol >= 0) & (tolerance.atol >= 0)
    zero, infinity, count = jnp.zeros((), dtype), jnp.full((), jnp.inf, dtype), jnp.int32(0)
    blank = jnp.full(_HISTORY_LENGTH, infinity)
    solution = Solution(
        x=jnp.where(valid, candidate.x, jnp.nan),
        value=infinity,
        lower=-infinity,
        factor=jnp.where(valid, normalise(candidate.factor), jnp.nan),
        status_code=jnp.where(valid, RUNNING, Status.INVALID_INPUT.value).astype(jnp.int32),
        certified=jnp.asarray(False),
        steps=jnp.int32(steps),
        history=History(jnp.zeros(_HISTORY_LENGTH, jnp.int32), -blank, blank, count),
        at_zero=jnp.asarray(False),
        violation=zero,
    )
    probe, scales, restoration = generic_vector(problem.n, dtype), measure(problem), None
    if needs_restoration(problem):
        restoration = Restoration(constraints_of(problem, scales), count, infinity)
    return Record(
        solution, scales, probe, zero, zero + 1, count, count, infinity, zero, restoration
    )


def logged(solution: Solution) -> Solution:
    """The solution with its bounds appended to its history."""
    history = solution.history
    # The last quarter of the history is shared out evenly in the logarithm of the steps.
    start = 3 * _HISTORY_LENGTH // 4
    growth = (solution.steps / jnp.maximum(history.steps[start], 1)).astype(jnp.float32)
    thinned = start + 1 + (16 * jnp.log2(jnp.maximum(growth, 1))).astype(jnp.int32)
    slot = jnp.minimum(history.count, jnp.minimum(thinned, _HISTORY_LENGTH - 1))
    later = jnp.arange(_HISTORY_LENGTH, dtype=jnp.int32) >= slot
    entries = solution.steps, solution.lower, solution.value
    columns = select(later, entries, (history.steps, history.lower, history.value))
    return replace(solution, history=History(*columns, count=slot + 1))
