"""A primal-dual interior-point method, for small problems on polyhedral domains."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp._pytree import pytree, select
from jaxsmp.certificate.structures import structure_of
from jaxsmp.linalg.basics import epsilon
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution
from jaxsmp.solvers.base import Candidate, Plan, Solver
from jaxsmp.solvers.interior.iterate import Frame, Iterate, first_iterate
from jaxsmp.solvers.interior.step import predict_and_correct

_MOST_FAILURES = 5


def suits(problem: Problem) -> bool:
    """Whether `InteriorPoint` applies, and should be faster than refining a factor."""
    if problem.objective.full_rank or problem.domain.polyhedron(problem.m) is None:
        return False
    if structure_of(problem).cheaply_repaired:
        return False
    n, m = problem.n, problem.m
    # The work of a step. For m = 10 the limit falls near n = 90, where the refinement has become
    # a few times faster on easy problems, though its steps depend on the conditioning.
    return n**3 * (4 * m + 400) + 2 * (m * n) ** 2 + 7 * m**3 <= 3e8


class InteriorState(NamedTuple):
    """The state of `InteriorPoint`."""

    frame: Frame
    point: Iterate
    failures: jax.Array  # Steps that rounding spoilt; each makes the later ones more careful.


@pytree
class InteriorPoint(Solver):
    """Mehrotra's predictor-corrector method on the dense form of the problem.

    It takes 5 to 30 steps of about m·n³ + m²·n² + m³ operations, whatever the conditioning, and
    its factor has n columns. It needs a `Simplex`, `CappedSimplex`, `Box` or `Reals` (any domain
    with a `polyhedron`), and no smoothing.

    Attributes:
        fallback: a solver to go on with, outside jit, if this one stalls. Its rank must be n.
    """

    fallback: Solver | None = None

    def configure(self, problem: Problem, plan: Plan) -> Solver:
        smoothed = problem.objective.full_rank
        if smoothed or problem.domain.polyhedron(problem.m) is None:
            cause = "smoothing" if smoothed else type(problem.domain).__name__
            raise ValueError(f"InteriorPoint does not support {cause}. Use Auto().")
        return self

    def round_length(self) -> int:
        return 3

    def patience(self) -> int:
        return 60

    def init(self, problem: Problem, key: jax.Array, warm: Solution | None = None) -> InteriorState:
        return InteriorState(*first_iterate(problem, warm), jnp.int32(0))

    def step(self, problem: Problem, state: InteriorState, key: jax.Array) -> InteriorState:
        frame, point, failures = state
        eps, setbacks = epsilon(point.x), failures.astype(problem.dtype)
        trial, gap = predict_and_correct(problem, frame, point, eps * 4**setbacks, 0.8**setbacks)
        total = sum(part.sum() for part in trial)  # Not finite if any entry is not.
        sound = jnp.isfinite(total) & (gap > eps**3) & (failures < _MOST_FAILURES)
        return InteriorState(frame, select(sound, trial, point), failures + jnp.int32(~sound))

    def candidate(self, problem: Problem, state: InteriorState) -> Candidate:
        x = problem.domain.project_in(state.point.x, problem.scales.weights)
        return Candidate(x, state.point.factor, exhausted=state.failures >= _MOST_FAILURES)

    def escalate(self, problem: Problem) -> Solver | None:
        return self.fallback
