"""The default solver."""

from typing import Any

import jax
from jax import lax

from jaxsmp._pytree import pytree, static
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution
from jaxsmp.solvers import refinement
from jaxsmp.solvers.base import Candidate, Plan, Solver
from jaxsmp.solvers.mirror_prox import MirrorProx
from jaxsmp.solvers.start import choose_rank


@pytree
class Auto(Solver):
    """`MirrorProx`, then quasi-Newton refinement of its factor."""

    rank: int | None = static(default=None)
    opening: int = static(default=10)

    def configure(self, problem: Problem, plan: Plan) -> Solver:
        opening = 0 if plan.warm_rank else min(10, plan.max_steps - 1)
        return Auto(choose_rank(problem, plan, self.rank), opening)

    def round_length(self) -> int:
        return 30

    def steps_in_init(self) -> int:
        return self.opening

    def patience(self) -> int:
        return 5000

    def init(self, problem: Problem, key: jax.Array, warm: Solution | None = None) -> Any:
        first = MirrorProx(self.rank)
        state = first.init(problem, key, warm)
        if self.opening:
            state, _ = lax.scan(
                lambda s, k: (first.step(problem, s, k), None),
                state,
                jax.random.split(key, self.opening),
            )
        return refinement.begin(problem, state)

    def step(self, problem: Problem, state: Any, key: jax.Array) -> Any:
        return refinement.step(problem, state)

    def candidate(self, problem: Problem, state: Any) -> Candidate:
        return refinement.candidate(state)
