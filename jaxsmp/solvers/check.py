"""The duality-gap check: both bounds for a candidate, the costly one only when it may pay."""

import jax
import jax.numpy as jnp

from jaxsmp._control import on_demand
from jaxsmp._pytree import replace, select
from jaxsmp.certificate.lower import Lower, lower_bound
from jaxsmp.certificate.upper import Upper, upper_bound
from jaxsmp.linalg.basics import positive
from jaxsmp.linalg.power import top_eigenpair
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution
from jaxsmp.solvers.base import Candidate, Feedback
from jaxsmp.solvers.record import RUNNING, Limits, Record, Tolerance, logged
from jaxsmp.solvers.verdict import allowed_gap, judged

_ALWAYS_CONFIRM_UP_TO = 40  # At such orders, all eigenvalues cost no more than the screen.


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
    x, scales = candidate.x, record.scales
    lower = lower_bound(problem, scales, x, candidate.factor, candidate.mean)
    best = _with_lower(record.solution, lower)

    def goal(value: jax.Array, allowance: jax.Array = record.allowance) -> jax.Array:
        # Without B the domain alone sets the scale, and the lower bound's rounding reflects it.
        allowance += jnp.where(scales.offset_norm > 0, allowance, lower.allowance)
        return allowed_gap(tolerance, best.lower, value, allowance)

    def confirm(floor: jax.Array, aim: jax.Array) -> Upper:
        target = best.lower + goal(jnp.minimum(jnp.abs(floor), jnp.abs(best.lower)))
        target = jnp.where(target > floor, target, floor + (floor - best.lower) / 8)
        return upper_bound(problem, scales, x, key, floor, jnp.maximum(target, aim))

    if problem.n <= _ALWAYS_CONFIRM_UP_TO:
        upper, confirmed = confirm(lower.saddle, lower.saddle), jnp.asarray(True)
    else:
        floor, guess, record = _screen(problem, record, candidate, lower)
        elapsed = best.steps - record.confirmed_at
        reachable = jnp.maximum(goal(guess), 4 * record.allowance)
        hopeful = (guess - best.lower <= reachable) & (elapsed >= record.confirmed_at // 16)
        overdue = (elapsed >= record.confirmed_at) | (best.steps >= limits.max_steps)
        confirmed = hopeful | overdue | candidate.exhausted
        unknown = Upper(jnp.full_like(floor, jnp.inf), guess, record.allowance)
        # Far from the end, a loose bound is enough, and much cheaper.
        aim = jnp.where(guess - best.lower > 3 * reachable, guess, floor)
        upper = on_demand(confirmed, lambda _: confirm(floor, aim), unknown)

    improved = upper.value < best.value
    best = select(improved, replace(best, x=x, value=upper.value), best)
    allowance = jnp.where(improved, upper.allowance, record.allowance)
    # An estimate that is above a true upper bound has been refuted.
    best = replace(
        best, lower=jnp.where(~best.certified & (best.lower > best.value), -jnp.inf, best.lower)
    )
    best = select(best.status_code == RUNNING, best, record.solution)
    record = record._replace(
        solution=logged(best),
        goal=goal(best.value, allowance),
        allowance=allowance,
        confirmed_at=jnp.where(confirmed, best.steps, record.confirmed_at),
    )
    if candidate.residual is not None:
        excess = upper.estimate - lower.saddle
        ratio = jnp.where(excess > upper.allowance, excess, 0) / positive(candidate.residual)
        # A bound that held at the first try gives no estimate, so the old one only shrinks.
        ratio = jnp.where(ratio > 0, ratio, record.gap_per_residual / 2)
        known = confirmed & (ratio < 1e6)
        record = record._replace(gap_per_residual=jnp.where(known, ratio, record.gap_per_residual))
    allowance += lower.allowance
    record = judged(problem, record, limits, confirmed, candidate.exhausted, allowance)
    return record, Feedback(goal(lower.saddle, upper.allowance))


def _with_lower(best: Solution, lower: Lower) -> Solution:
    # An estimate does not stay valid, so only a true bound is kept over a later one.
    better = (lower.value > best.lower) | (~best.certified & jnp.isfinite(lower.value))
    new = replace(best, lower=lower.value, factor=lower.factor, certified=lower.certified)
    return select(better, new, best)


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
