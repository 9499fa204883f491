"""The default solver."""

from typing import Any

import jax

from jaxsmp._pytree import pytree, static
from jaxsmp.certificate.structures import structure_of
from jaxsmp.certificate.structures.fixed_diagonal import FixedDiagonal
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution
from jaxsmp.solvers.base import Candidate, Plan, Solver
from jaxsmp.solvers.factor.refinement import Refinement
from jaxsmp.solvers.factor.row_ascent import RowAscent
from jaxsmp.solvers.interior.method import InteriorPoint, suits


@pytree
class Auto(Solver):
    """The fastest method here for the problem's shape and structure.

    That is a few `MirrorProx` steps and then quasi-Newton refinement of their factor. Where the
    constraints fix the diagonal of Y, the refinement needs no opening. Small problems on
    polyhedral domains take interior-point steps instead.

    Attributes:
        rank: fixes the number of columns of the factor, and rules out interior-point steps. By
            default it is chosen, and grown after a stall where values are concrete.
    """

    rank: int | None = static(default=None)

    def _method(self, problem: Problem) -> Solver:
        if structure_of(problem) is FixedDiagonal and not problem.objective.full_rank:
            return RowAscent(self.rank)
        if self.rank is None and suits(problem):
            return InteriorPoint(fallback=Refinement(problem.n, opening=0))
        return Refinement(self.rank)

    def configure(self, problem: Problem, plan: Plan) -> Solver:
        return self._method(problem).configure(problem, plan)

    def init(self, problem: Problem, key: jax.Array, warm: Solution | None = None) -> Any:
        return self._method(problem).init(problem, key, warm)

    def step(self, problem: Problem, state: Any, key: jax.Array) -> Any:
        return self._method(problem).step(problem, state, key)

    def candidate(self, problem: Problem, state: Any) -> Candidate:
        return self._method(problem).candidate(problem, state)
