"""The duality-gap check: both bounds for a candidate, and the decision to go on or to stop."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp._control import on_demand
from jaxsmp._pytree import replace, select
from jaxsmp.certificate.fixed_diagonal import is_constrained
from jaxsmp.certificate.lower import Lower, lower_bound
from jaxsmp.certificate.upper import Upper, upper_bound
from jaxsmp.linalg.basics import epsilon, normalise, positive
from jaxsmp.linalg.power import top_eigenpair
from jaxsmp.problem import Problem
from jaxsmp.scales import Scales, measure
from jaxsmp.solution import History, Solution, Status
from jaxsmp.solvers.base import Candidate, Feedback

RUNNING = Status.INTERRUPTED.value
"""The status during a run is the one it would have if it were cut off."""

_ALWAYS_CONFIRM_UP_TO = 40  # At such orders, all eigenvalues cost no more than the screen.
_HISTORY_LENGTH = 512


class Tolerance(NamedTuple):
    """A run ends at gap <= atol + rtol·|value|. An `atol` of None asks for the default."""

    rtol: jax.Array
    atol: jax.Array
    default_atol: jax.Array


class Limits(NamedTuple):
    """The static limits of a run."""

    max_steps: int
    patience: int | None
    early_stopping: bool


class Record(NamedTuple):
    """The best answer so far, and what the checks have learnt."""

    solution: Solution
    scales: Scales
    probe: jax.Array  # (n, 1): the power method goes on from here.
    allowance: jax.Array  # The rounding in the last upper bound.
    gap_per_residual: jax.Array
    confirmed_at: jax.Array
    progress_at: jax.Array  # When the gap last fell by a good share, and to what.
    progress_gap: jax.Array
    goal: jax.Array  # The gap that would have ended the run at the last check.


def new_record(
    problem: Problem, candidate: Candidate, tolerance: Tolerance, key: jax.Array, steps: int
) -> Record:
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
    )
    probe = jax.random.normal(key, (problem.n, 1), dtype)
    return Record(solution, measure(problem), probe, zero, zero, count, count, infinity, zero)


def check(
    problem: Problem,
    record: Record,
    candidate: Candidate,
    tolerance: Tolerance,
    limits: Limits,
    key: jax.Array,
) -> tuple[Record, Feedback]:
    """The record after a look at this candidate.

    The lower bound is cheap and always taken. The upper bound is confirmed when estimates say
    that the run may end, and otherwise whenever the steps have doubled.
    """
    x, best, scales = candidate.x, record.solution, record.scales
    lower = lower_bound(problem, scales, x, candidate.factor, candidate.mean)
    # An estimate does not stay valid, so only a true bound is kept over a later one.
    better = (lower.value > best.lower) | (~best.certified & jnp.isfinite(lower.value))
    new = replace(best, lower=lower.value, factor=lower.factor, certified=lower.certified)
    best = select(better, new, best)

    def goal(value: jax.Array, allowance: jax.Array) -> jax.Array:
        zero = (allowance + lower.allowance) / (100 * epsilon(x) ** 0.5)
        at_zero = tolerance.default_atol & (jnp.abs(value) <= zero)
        return tolerance.atol + jnp.where(at_zero, zero, 0) + tolerance.rtol * jnp.abs(value)

    def confirm(floor: jax.Array) -> Upper:
        nearest = jnp.minimum(jnp.abs(floor), jnp.abs(best.lower))
        target = best.lower + goal(nearest, record.allowance)
        target = jnp.where(target > floor, target, floor + (floor - best.lower) / 8)
        return upper_bound(
            problem,
            scales,
            x,
            key,
            floor,
            jnp.fmin(target, floor + jnp.abs(floor) + record.allowance / epsilon(x)),
        )

    if problem.n <= _ALWAYS_CONFIRM_UP_TO:
        upper, confirmed = confirm(lower.saddle), jnp.asarray(True)
    else:
        floor, guess, record = _screen(problem, record, candidate, lower)
        elapsed = best.steps - record.confirmed_at
        reachable = jnp.maximum(goal(guess, record.allowance), 4 * record.allowance)
        hopeful = (guess - best.lower <= reachable) & (elapsed >= record.confirmed_at // 16)
        overdue = (elapsed >= record.confirmed_at) | (best.steps >= limits.max_steps)
        confirmed = hopeful | overdue | candidate.exhausted
        unknown = Upper(jnp.full_like(floor, jnp.inf), guess, record.allowance)
        upper = on_demand(confirmed, lambda _: confirm(floor), unknown)
    y_gap = jnp.maximum(upper.estimate - lower.saddle, 0)
    record = record._replace(
        allowance=upper.allowance,
        confirmed_at=jnp.where(confirmed, best.steps, record.confirmed_at),
    )
    if candidate.residual is not None:
        ratio = y_gap / positive(candidate.residual)
        record = record._replace(
            gap_per_residual=jnp.where(confirmed, ratio, record.gap_per_residual)
        )
    best = select(upper.value < best.value, replace(best, x=x, value=upper.value), best)
    best = replace(
        best, lower=jnp.where(best.certified, best.lower, jnp.minimum(best.lower, best.value))
    )
    record = record._replace(solution=_logged(best), goal=goal(best.value, upper.allowance))
    record = _judged(
        problem, record, limits, confirmed, candidate, upper.allowance + lower.allowance
    )
    return record, Feedback(
        goal(upper.estimate, upper.allowance), lower.saddle - lower.value, y_gap
    )


def _screen(
    problem: Problem, record: Record, candidate: Candidate, lower: Lower
) -> tuple[jax.Array, jax.Array, Record]:
    """A value that the objective at x does not fall below, and a guess at that objective."""
    product = problem.matrix(candidate.x).__matmul__
    # A solver that reports a residual already holds a good part of the top eigenspace.
    budget = 30 if candidate.residual is None else 4
    top, probe = top_eigenpair(product, record.probe, record.goal / 100, budget)
    floor = guess = jnp.fmax(top + problem.cost(candidate.x), lower.saddle)
    if candidate.residual is not None:
        guess = jnp.maximum(floor, lower.saddle + record.gap_per_residual * candidate.residual)
    probe = jnp.where(jnp.isfinite(top), probe, record.probe)
    return floor, guess, record._replace(probe=probe)


def _logged(solution: Solution) -> Solution:
    """The solution with its bounds appended to its history."""
    history = solution.history
    # Once the history is full, its last quarter is shared out evenly in the logarithm of the steps.
    start = 3 * _HISTORY_LENGTH // 4
    growth = solution.steps / jnp.maximum(history.steps[start], 1)
    thinned = start + 1 + (16 * jnp.log2(jnp.maximum(growth, 1))).astype(jnp.int32)
    slot = jnp.minimum(history.count, jnp.minimum(thinned, _HISTORY_LENGTH - 1))
    later = jnp.arange(_HISTORY_LENGTH) >= slot
    entries = solution.steps, solution.lower, solution.value
    columns = select(later, entries, (history.steps, history.lower, history.value))
    return replace(solution, history=History(*columns, count=slot + 1))


def _judged(
    problem: Problem,
    record: Record,
    limits: Limits,
    confirmed: jax.Array,
    candidate: Candidate,
    allowance: jax.Array,
) -> Record:
    """The record with the status that its bounds call for."""
    best = record.solution
    gap, eps = best.value - best.lower, epsilon(best.value)
    progress = confirmed & (gap < 0.8 * record.progress_gap)
    progress_at = jnp.where(progress, best.steps, record.progress_at)
    stalled = jnp.asarray(candidate.exhausted)
    near_rounding = gap <= allowance * eps**-0.25
    if limits.patience is not None:
        patience = jnp.where(near_rounding, limits.patience // 4, limits.patience)
        stalled |= confirmed & (best.steps > 3 * progress_at + patience)
    # A feasible Y would make the optimum at least λ_min(B).
    unbounded = is_constrained(problem) & (
        best.value < -record.scales.offset_rounding / eps - allowance
    )
    hopeless = (record.goal < allowance) & (gap <= 3 * allowance)
    out_of_steps = best.steps >= limits.max_steps
    status = jnp.int32(RUNNING)
    for condition, code in (  # Later lines take precedence.
        (stalled, Status.STALLED),
        (out_of_steps, Status.MAX_STEPS),
        (hopeless | (stalled & near_rounding), Status.PRECISION_LIMIT),
        (jnp.isfinite(gap) & (gap <= record.goal), Status.CONVERGED),
        (unbounded, Status.UNBOUNDED),
    ):
        status = jnp.where(condition, code.value, status)
    if not limits.early_stopping:
        status = jnp.where(out_of_steps, status, RUNNING)
    status = jnp.where(best.status_code == RUNNING, status, best.status_code)
    return record._replace(
        solution=replace(
            best, status_code=status, lower=jnp.where(unbounded, -jnp.inf, best.lower)
        ),
        progress_at=progress_at,
        progress_gap=jnp.where(progress, gap, record.progress_gap),
    )
