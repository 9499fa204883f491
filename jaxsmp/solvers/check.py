"""The duality-gap check: both bounds for a candidate, the costly ones only when they may pay."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp._control import on_demand
from jaxsmp._pytree import replace, select
from jaxsmp.certificate.lower import Lower, lower_bound
from jaxsmp.certificate.restoration import descended, restored_bound, shortfall_of
from jaxsmp.certificate.upper import Upper, upper_bound
from jaxsmp.linalg.basics import positive
from jaxsmp.linalg.lanczos import Proof
from jaxsmp.linalg.power import top_eigenpair
from jaxsmp.problem import Problem
from jaxsmp.solvers.base import Candidate, Feedback
from jaxsmp.solvers.record import RUNNING, Limits, Look, Record, logged
from jaxsmp.solvers.tolerance import Tolerance, standing
from jaxsmp.solvers.verdict import judged

_ALWAYS_CONFIRM_UP_TO = 40  # At such orders, all eigenvalues cost no more than the screen.
_RESTORATION_STEPS = 100  # About what the cheapest restoration costs; its proof costs m more.


class Pending(NamedTuple):
    """The last check, whose proof may have paused. If so, `resume` must finish it."""

    look: Look
    atol: jax.Array  # With what the solver's own stopping rule added.
    proof: Proof


def check(
    problem: Problem,
    record: Record,
    candidate: Candidate,
    tolerance: Tolerance,
    limits: Limits,
    key: jax.Array,
    last: jax.Array,
    proof: Proof | None = None,
) -> tuple[Record, Feedback, Pending | None]:
    """The record after a look at this candidate; `last` says that there will be no other.

    The lower bound is cheap and always taken. The upper bound is confirmed when estimates say
    that the run may end, and otherwise whenever the steps have doubled. With a `proof`, the check
    may stop short and leave the rest pending.
    """
    last |= (record.solution.steps >= limits.max_steps) | candidate.exhausted
    if record.restoration is not None:
        candidate = candidate._replace(factor=record.restoration.constraints.flat(candidate.factor))
    x, scales = candidate.x, record.scales
    lower = lower_bound(problem, scales, x, candidate.factor, candidate.mean)
    record, outlook = _with_lower(record, lower), lower.value

    def goal(value: jax.Array, allowance: jax.Array = record.allowance) -> jax.Array:
        known = record.solution.lower
        known = jnp.where(jnp.isfinite(known), known, lower.saddle)
        return standing(tolerance, x, known, value, (lower.allowance, allowance)).goal

    if record.restoration is not None:
        x = descended(problem, scales, record.restoration.constraints, x, goal(lower.saddle))
    small = problem.n <= _ALWAYS_CONFIRM_UP_TO
    if small:
        upper = upper_bound(problem, scales, x, key, lower.saddle, lower.saddle)
        floor = guess = upper.estimate
    else:
        floor, guess, record = _screen(problem, record, candidate, lower)
    if record.restoration is not None:
        record, lower, outlook = _with_restored(problem, record, x, lower, guess, goal(guess), last)
    confirmed = jnp.asarray(True)
    if not small:
        confirmed = last | _is_due(record, guess, goal(guess))
        target = _target(record, outlook, floor, guess, goal)
        upper = on_demand(
            confirmed,
            lambda _: upper_bound(problem, scales, x, key, floor, target, proof),
            Upper(jnp.full_like(floor, jnp.inf), guess, record.allowance, proof),
        )

    residual = jnp.nan * floor if candidate.residual is None else candidate.residual
    exhausted = jnp.asarray(candidate.exhausted)
    look = Look(x, key, lower.saddle, lower.allowance, outlook, residual, exhausted, confirmed)
    feedback = Feedback(goal(lower.saddle, upper.allowance))
    record, pending = _concluded(problem, record, look, upper, tolerance, limits)
    return record, feedback, pending


def _is_due(record: Record, guess: jax.Array, goal: jax.Array) -> jax.Array:
    """Whether to confirm the upper bound: the run may end, or its steps have doubled."""
    elapsed = record.solution.steps - record.confirmed_at
    hopeful = guess - record.solution.lower <= jnp.maximum(goal, 4 * record.allowance)
    return elapsed >= jnp.where(hopeful, record.confirmed_at // 16, record.confirmed_at)


def _target(
    record: Record,
    outlook: jax.Array,
    floor: jax.Array,
    guess: jax.Array,
    goal: Callable[[jax.Array], jax.Array],
) -> jax.Array:
    """The upper bound to aim for: the largest that would do, since a smaller one costs more."""
    known = jnp.maximum(record.solution.lower, outlook)
    known = jnp.where(jnp.isfinite(known), known, floor)
    reachable = goal(jnp.where(jnp.abs(floor) < jnp.abs(known), floor, known))
    target = jnp.where(known + reachable > floor, known + reachable, floor + (floor - known) / 8)
    # Far from the end, a loose bound is enough.
    far = guess - known > 3 * jnp.maximum(reachable, 4 * record.allowance)
    return jnp.where(far, jnp.maximum(target, guess), target)


def resume(
    problem: Problem, record: Record, pending: Pending, tolerance: Tolerance, limits: Limits
) -> tuple[Record, Pending | None]:
    """Go on with a check whose proof has paused."""
    look, _, proof = pending
    upper = upper_bound(problem, record.scales, look.x, look.key, look.saddle, look.saddle, proof)
    return _concluded(problem, record, look, upper, tolerance, limits)


def _concluded(
    problem: Problem, record: Record, look: Look, upper: Upper, tolerance: Tolerance, limits: Limits
) -> tuple[Record, Pending | None]:
    done = judged(problem, _with_upper(record, look, upper), look, tolerance, limits)
    if upper.proof is None:
        return done, None
    return select(upper.proof.paused, record, done), Pending(look, tolerance.atol, upper.proof)


def _with_lower(record: Record, lower: Lower) -> Record:
    best = record.solution
    # Until there is a bound, the latest factor is the best one to go on from.
    better = (lower.value > best.lower) | (jnp.isinf(best.lower) & jnp.isfinite(lower.saddle))
    better |= lower.certified & ~best.certified & jnp.isfinite(lower.value)
    value = jnp.where(jnp.isnan(lower.value), -jnp.inf, lower.value)
    new = replace(best, lower=value, factor=lower.factor, certified=lower.certified)
    new = replace(new, violation=lower.violation)
    return record._replace(solution=select(better & (best.status_code == RUNNING), new, best))


def _with_upper(record: Record, look: Look, upper: Upper) -> Record:
    best = record.solution
    improved = (upper.value < best.value) & (best.status_code == RUNNING)
    best = select(improved, replace(best, x=look.x, value=upper.value), best)
    # An estimate that is above a true upper bound has been refuted.
    refuted = ~best.certified & (best.lower > best.value)
    excess = upper.estimate - look.saddle
    ratio = jnp.where(excess > upper.allowance, excess, 0) / positive(look.residual)
    # A bound that held at the first try gives no estimate, so the old one only shrinks.
    ratio = jnp.where(ratio > 0, ratio, record.gap_per_residual / 2)
    return record._replace(
        solution=logged(replace(best, lower=jnp.where(refuted, -jnp.inf, best.lower))),
        allowance=jnp.where(improved, upper.allowance, record.allowance),
        confirmed_at=jnp.where(look.confirmed, best.steps, record.confirmed_at),
        gap_per_residual=jnp.where(look.confirmed & (ratio < 1e6), ratio, record.gap_per_residual),
    )


def _with_restored(
    problem: Problem,
    record: Record,
    x: jax.Array,
    lower: Lower,
    guess: jax.Array,
    goal: jax.Array,
    last: jax.Array,
) -> tuple[Record, Lower, jax.Array]:
    """The record and the bound after Y is restored, if that may pay; and `Look.outlook`."""
    assert record.restoration is not None
    (constraints, restored_at, earlier), best = record.restoration, record.solution
    residual, rounding, worth = shortfall_of(problem, constraints, x, lower)
    elapsed, reachable = (
        best.steps - restored_at,
        jnp.maximum(goal, 3 * (record.allowance + lower.allowance)),
    )
    hopeful = (jnp.minimum(guess, best.value) - lower.saddle <= reachable) & (
        (residual <= jnp.maximum(earlier / 3, rounding)) | (elapsed >= restored_at // 2)
    )
    overdue = elapsed >= jnp.maximum(restored_at, _RESTORATION_STEPS + problem.m)
    due = (hopeful | overdue | last) & constraints.complete & ~(lower.value > -jnp.inf)
    effort = jnp.clip(best.steps, _RESTORATION_STEPS, 10 * _RESTORATION_STEPS)
    restored = on_demand(
        due,
        lambda _: restored_bound(
            problem, record.scales, constraints, x, lower.factor, goal, effort
        ),
        lower,
    )
    restoration = record.restoration._replace(
        steps=jnp.where(due, best.steps, restored_at), residual=jnp.where(due, residual, earlier)
    )
    record = _with_lower(record, select(jnp.isfinite(restored.value), restored, lower))
    outlook = lower.saddle - lower.allowance - (residual + rounding) * worth
    allowance = jnp.where(best.certified, lower.allowance, lower.allowance + rounding * worth)
    return record._replace(restoration=restoration), lower._replace(allowance=allowance), outlook


def _screen(
    problem: Problem, record: Record, candidate: Candidate, lower: Lower
) -> tuple[jax.Array, jax.Array, Record]:
    """A value that the objective at x does not fall below, and a guess at that objective."""
    if candidate.residual is not None:
        # The factor is near the top eigenspace already, and its residual says how near.
        return lower.saddle, lower.saddle + record.gap_per_residual * candidate.residual, record
    product = problem.matrix(candidate.x).__matmul__
    top, probe = top_eigenpair(product, record.probe, record.goal / 100, max_steps=30)
    floor = jnp.fmax(top + problem.cost(candidate.x), lower.saddle)
    return floor, floor, record._replace(probe=jnp.where(jnp.isfinite(top), probe, record.probe))
