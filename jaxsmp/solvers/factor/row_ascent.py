"""L-BFGS on a factor whose rows keep the lengths that a fixed diagonal asks for.

This is the refinement in the limit σ → ∞, which max-cut and its kin allow in closed form: Y is
feasible at every step, and x holds the multipliers of the row lengths (Burer and Monteiro,
Math. Program. 95, 2003).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp._pytree import pytree
from jaxsmp.certificate.structures.fixed_diagonal import FixedDiagonal
from jaxsmp.linalg.basics import epsilon, inner, largest, positive, sum_last
from jaxsmp.linalg.lbfgs import Ascent, ascend, new_ascent
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution
from jaxsmp.solvers.base import Candidate
from jaxsmp.solvers.factor.base import FactorSolver
from jaxsmp.solvers.start import first_point

_MEMORY = 3


class RowAscentState(NamedTuple):
    factor: jax.Array
    groups: FixedDiagonal
    width: jax.Array  # The unit of the function.
    multipliers: jax.Array  # One for each group.
    ascent: Ascent
    fresh: jax.Array


@pytree
class RowAscent(FactorSolver):
    """The quasi-Newton refinement for a fixed diagonal. A step is one product with B."""

    def round_length(self) -> int:
        return 20

    def patience(self) -> int:
        return 600 if self._may_grow else 4000

    def init(
        self, problem: Problem, key: jax.Array, warm: Solution | None = None
    ) -> RowAscentState:
        scales, groups = problem.scales, FixedDiagonal.of(problem)
        factor = groups.repaired(first_point(problem, key, self.columns(problem), warm)[1])
        width = jnp.where(scales.offset_norm > 0, scales.offset_norm / problem.n**0.5, 1)
        ascent = new_ascent(factor.size, _MEMORY, jnp.full_like(width, 0.5))
        return RowAscentState(factor, groups, width, 0 * groups.traces, ascent, jnp.bool(True))

    def step(self, problem: Problem, state: RowAscentState, key: jax.Array) -> RowAscentState:
        groups, fresh = state.groups, state.fresh
        factor = state.factor + jnp.where(fresh, 0, state.ascent.move.reshape(state.factor.shape))
        scales = groups.row_scales(factor)[:, None]
        feasible = factor * scales
        image = problem.offset() @ feasible
        shares = groups.total(sum_last(feasible * image))
        multipliers = shares / positive(groups.traces)
        slopes = image - groups.spread(multipliers)[:, None] * feasible
        gradient = (slopes * (2 / state.width * scales)).ravel()
        value = sum_last(shares) / state.width
        noise = 16 * epsilon(value) * (1 + jnp.abs(value))
        ascent, _ = ascend(state.ascent, value, gradient, noise, fresh)
        return state._replace(
            factor=factor, multipliers=multipliers, ascent=ascent, fresh=jnp.bool(False)
        )

    def candidate(self, problem: Problem, state: RowAscentState) -> Candidate:
        groups, m = state.groups, problem.m
        # A row of length zero has no multiplier, and infeasible lengths leave x free to run off.
        far = state.width / epsilon(state.width) ** (1 / 3)
        empty = groups.traces <= jnp.where(groups.feasible, 0, 2 * epsilon(far))
        multipliers = jnp.where(empty, far, state.multipliers)
        level = jnp.where(groups.feasible, 0, far * jnp.sign(groups.excess))
        level = level if len(multipliers) == m else multipliers[m]
        x = (level - multipliers[:m]) / groups.weights
        return Candidate(x, state.factor, residual=state.width * jnp.sqrt(state.ascent.energy))

    def review(self, problem: Problem, state: RowAscentState, goal: jax.Array) -> RowAscentState:
        """Even out the curvature of the rows, which follows the degrees in a graph.

        The function ignores the lengths of the rows, so choosing them is a free preconditioner.
        It also keeps L-BFGS from shrinking the gradient by lengthening the rows without end.
        """
        groups = state.groups
        rows = jnp.abs(groups.spread(state.multipliers) - problem.offset().diagonal()) / state.width
        curvature = groups.total(rows) / groups.total(jnp.ones_like(rows))
        stiffness = curvature / positive(inner(curvature, groups.traces)) + 0.05
        lengths = groups.row_scales(state.factor) * groups.spread(jnp.sqrt(stiffness))
        # The memory belongs to one set of lengths, so only a real change is worth losing it.
        renew = largest(jnp.abs(jnp.log(jnp.where(lengths > 0, lengths, 1)))) > 0.7
        inverse = jnp.where(renew, 0, state.ascent.inverse)
        return state._replace(
            factor=state.factor * jnp.where(renew, lengths, 1)[:, None],
            ascent=state.ascent._replace(inverse=inverse),
            fresh=state.fresh | renew,
        )
