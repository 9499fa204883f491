"""The decision to go on or to stop, and why."""

import jax
import jax.numpy as jnp

from jaxsmp._pytree import replace
from jaxsmp.certificate.fixed_diagonal import is_constrained
from jaxsmp.certificate.scales import finest_scale
from jaxsmp.linalg.basics import epsilon
from jaxsmp.problem import Problem
from jaxsmp.solution import Status
from jaxsmp.solvers.record import RUNNING, Limits, Look, Record
from jaxsmp.solvers.tolerance import Tolerance, is_zero, standing


def judged(
    problem: Problem, record: Record, look: Look, tolerance: Tolerance, limits: Limits
) -> Record:
    """The record with the status that its bounds call for."""
    best, allowance = record.solution, record.allowance + look.allowance
    found = standing(tolerance, best.x, best.lower, best.value, (look.allowance, record.allowance))
    expected = jnp.maximum(best.value, look.saddle) - look.outlook
    gap, eps = jnp.fmin(best.value - best.lower, expected), epsilon(best.value)
    progress = look.confirmed & (gap < 0.8 * record.progress_gap)
    progress_at = jnp.where(progress, best.steps, record.progress_at)
    near_rounding = gap <= allowance * eps**-0.25
    stalled = look.exhausted
    if limits.patience is not None:
        patience = jnp.where(near_rounding, limits.patience // 4, limits.patience)
        stalled |= look.confirmed & (best.steps > 3 * progress_at + patience)

    def finest() -> jax.Array:
        known = tolerance.view.finest
        return finest_scale(problem, record.scales, best.x) if known is None else known

    # While the gap still falls, the next check may yet tell a small optimum from zero.
    waiting = progress & ~stalled & (found.gap <= found.zero_gap) & (best.steps < limits.max_steps)
    at_zero = is_zero(found, stalled, finest) & ~waiting
    # A feasible Y would make the optimum at least λ_min(B).
    least = -record.scales.offset_rounding / eps - allowance
    unbounded = is_constrained(problem) & (best.value < least)
    spoilt = found.spoilt & (found.zero_gap < 0)
    if record.restoration is not None:
        spoilt |= ~record.restoration.constraints.complete
    hopeless = (found.room < allowance) & (gap <= 3 * allowance) & ~waiting
    hopeless |= (spoilt & (gap <= found.goal)) | (stalled & (near_rounding | spoilt))
    out_of_steps = best.steps >= limits.max_steps

    status = jnp.int32(RUNNING)
    for condition, code in (  # Later lines take precedence.
        (stalled, Status.STALLED),
        (out_of_steps, Status.MAX_STEPS),
        (hopeless, Status.PRECISION_LIMIT),
        (found.met | at_zero, Status.CONVERGED),
        (unbounded, Status.UNBOUNDED),
    ):
        status = jnp.where(condition, code.value, status)
    if not limits.early_stopping:
        status = jnp.where(out_of_steps, status, RUNNING)
    status = jnp.where(best.status_code == RUNNING, status, best.status_code)
    solution = replace(
        best,
        status_code=status,
        lower=jnp.where(unbounded, -jnp.inf, best.lower),
        at_zero=at_zero & (status == Status.CONVERGED.value),
    )
    return record._replace(
        solution=solution,
        goal=found.goal,
        progress_at=progress_at,
        progress_gap=jnp.where(progress, gap, record.progress_gap),
    )
