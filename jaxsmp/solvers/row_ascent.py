"""L-BFGS on a factor whose rows keep the lengths that a fixed diagonal asks for.

This is the refinement in the limit σ → ∞, which max-cut and its kin allow in closed form: Y is
feasible at every step, and x holds the multipliers of the row lengths (Burer and Monteiro,
Math. Program. 95, 2003).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp._pytree import pytree
from jaxsmp.certificate.fixed_diagonal import FixedDiagonal, fixed_diagonal
from jaxsmp.linalg.basics import epsilon, inner, positive
from jaxsmp.linalg.lbfgs import Ascent, ascend, new_ascent
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution
from jaxsmp.solvers.base import Candidate, Feedback
from jaxsmp.solvers.opening import OpenedSolver

_MEMORY = 3


class RowAscentState(NamedTuple):
    factor: jax.Array
    groups: FixedDiagonal
    width: jax.Array  # The unit of the function.
    multipliers: jax.Array  # One for each group.
    stiffness: jax.Array  # (n,): each row's curvature in that unit, as a preconditioner.
    ascent: Ascent
    fresh: jax.Array


@pytree
class RowAscent(OpenedSolver):
    """The quasi-Newton refinement for a fixed diagonal. A step is one product with B."""

    def round_length(self) -> int:
        return 20

    def patience(self) -> int:
        return 600 if self._may_grow else 4000

    def init(
        self, problem: Problem, key: jax.Array, warm: Solution | None = None
    ) -> RowAscentState:
        first, groups = self.open(problem, key, warm), fixed_diagonal(problem)
        width = jnp.maximum(first.width.value, first.least_width)
        ascent = new_ascent(first.factor.size, _MEMORY, jnp.full_like(width, 0.5))
        factor, ones = groups.repair(first.factor), jnp.ones(problem.n, width.dtype)
        return RowAscentState(
            factor, groups, width, 0 * groups.traces, ones, ascent, jnp.bool(True)
        )

    def step(self, problem: Problem, state: RowAscentState, key: jax.Array) -> RowAscentState:
        groups, fresh = state.groups, state.fresh
        factor = state.factor + jnp.where(fresh, 0, state.ascent.move.reshape(state.factor.shape))
        scales = groups.row_scales(factor)[:, None]
        feasible = factor * scales
        image = problem.offset() @ feasible
        shares = groups.total(jnp.sum(feasible * image, 1))
        multipliers = shares / positive(groups.traces)
        slopes = image - groups.spread(multipliers)[:, None] * feasible
        gradient = slopes * (2 / state.width * scales)
        scaled = gradient / state.stiffness[:, None]
        noise = 16 * epsilon(shares) * (1 + jnp.abs(shares).sum() / state.width)
        value = shares.sum() / state.width
        ascent, _ = ascend(state.ascent, value, gradient.ravel(), scaled.ravel(), noise, fresh)
        return state._replace(
            factor=factor, multipliers=multipliers, ascent=ascent, fresh=jnp.bool(False)
        )

    def candidate(self, problem: Problem, state: RowAscentState) -> Candidate:
        groups, m = state.groups, problem.m
        # A row of length zero has no multiplier, and infeasible lengths leave x free to run off.
        far = state.width / epsilon(state.width) ** (1 / 3)
        multipliers = jnp.where(groups.traces > 0, state.multipliers, far)
        excess = groups.traces.sum() - 1
        level = jnp.where(groups.feasible, 0, far * jnp.sign(excess))
        level = level if len(multipliers) == m else multipliers[m]
        x = (level - multipliers[:m]) / groups.weights
        return Candidate(x, state.factor, residual=jnp.sqrt(state.ascent.energy))

    def review(self, problem: Problem, state: RowAscentState, feedback: Feedback) -> RowAscentState:
        """Refresh the preconditioner, which evens out the degrees of a graph."""
        curvature = jnp.abs(state.groups.spread(state.multipliers) - problem.offset().diagonal())
        curvature /= state.width
        stiffness = curvature + 0.05 * curvature.mean() + epsilon(curvature)
        # The memory belongs to one preconditioner, so only a real change is worth losing it.
        drift = stiffness / state.stiffness
        renew = drift.max() > 3 * drift.min()
        stiffness = stiffness / inner(stiffness, jnp.full_like(stiffness, 1 / problem.n))
        factor = jnp.where(renew, state.groups.repair(state.factor), state.factor)
        inverse = jnp.where(renew, 0, state.ascent.inverse)
        return state._replace(
            factor=factor,
            stiffness=jnp.where(renew, stiffness, state.stiffness),
            ascent=state.ascent._replace(inverse=inverse),
            fresh=state.fresh | renew,
        )
