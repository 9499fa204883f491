"""The decision to go on or to stop, and why."""

import jax
import jax.numpy as jnp

from jaxsmp._pytree import replace
from jaxsmp.certificate.fixed_diagonal import is_constrained
from jaxsmp.linalg.basics import epsilon
from jaxsmp.problem import Problem
from jaxsmp.solution import Status
from jaxsmp.solvers.record import RUNNING, Limits, Record, Tolerance


def allowed_gap(
    tolerance: Tolerance, lower: jax.Array, value: jax.Array, allowance: jax.Array
) -> jax.Array:
    """The gap that ends a run at these bounds, given the rounding at the best x."""
    # No relative tolerance can be met at 0. "Zero" is 30 allowances in float32, 7e5 in float64.
    zero = allowance / (100 * epsilon(value) ** 0.5)
    at_zero = (lower <= allowance) & (value >= -allowance) & (value <= zero)
    extra = jnp.where(tolerance.default_atol & at_zero, zero, 0)
    return tolerance.atol + extra + tolerance.rtol * jnp.abs(value)


def judged(
    problem: Problem,
    record: Record,
    limits: Limits,
    confirmed: jax.Array,
    exhausted: jax.Array | bool,
    allowance: jax.Array,
) -> Record:
    """The record with the status that its bounds call for."""
    best = record.solution
    gap, eps = best.value - best.lower, epsilon(best.value)
    progress = confirmed & (gap < 0.8 * record.progress_gap)
    progress_at = jnp.where(progress, best.steps, record.progress_at)
    near_rounding = gap <= allowance * eps**-0.25
    stalled = jnp.asarray(exhausted)
    if limits.patience is not None:
        patience = jnp.where(near_rounding, limits.patience // 4, limits.patience)
        stalled |= confirmed & (best.steps > 3 * progress_at + patience)
    # A feasible Y would make the optimum at least λ_min(B).
    least = -record.scales.offset_rounding / eps - allowance
    unbounded = is_constrained(problem) & (best.value < least)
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
    lower = jnp.where(unbounded, -jnp.inf, best.lower)
    return record._replace(
        solution=replace(best, status_code=status, lower=lower),
        progress_at=progress_at,
        progress_gap=jnp.where(progress, gap, record.progress_gap),
    )
