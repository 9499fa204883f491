"""Solvers that refine the factor which a few Mirror-Prox steps leave."""

import jax
from jax import lax

from jaxsmp._pytree import pytree, replace, static
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution
from jaxsmp.solvers.base import Plan, Solver
from jaxsmp.solvers.factor_solver import FactorSolver
from jaxsmp.solvers.mirror_prox import MirrorProx, MirrorProxState


@pytree
class OpenedSolver(FactorSolver):
    """`init` takes `opening` Mirror-Prox steps, unless it is given a warm start."""

    opening: int = static(default=3)

    def configure(self, problem: Problem, plan: Plan) -> Solver:
        opening = 0 if plan.warm_rank else min(self.opening, plan.max_steps - 1)
        return replace(super().configure(problem, plan), opening=opening)

    def steps_in_init(self) -> int:
        return self.opening

    def open(self, problem: Problem, key: jax.Array, warm: Solution | None) -> MirrorProxState:
        """The state of Mirror-Prox after the opening."""
        method, (init_key, key) = MirrorProx(self.columns(problem)), jax.random.split(key)
        state = method.init(problem, init_key, warm)
        if warm is not None or not self.opening:
            return state
        keys = jax.random.split(key, self.opening)
        return lax.scan(lambda state, key: (method.step(problem, state, key), None), state, keys)[0]
