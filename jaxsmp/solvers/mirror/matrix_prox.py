"""Algorithm 2 of the paper, for any way of getting Y = exp(V)/Tr exp(V) from V."""

import abc
from typing import Any, NamedTuple

import jax

from jaxsmp.domains.setups.base import Mirrored
from jaxsmp.problem import Problem
from jaxsmp.solvers.mirror.constants import step_size
from jaxsmp.solvers.mirror.ergodic import ErgodicSolver, ErgodicState, Start, objective_gradient
from jaxsmp.solvers.mirror.extragradient import mirror_prox_step, scheduled
from jaxsmp.solvers.mirror.logarithm import Exponent, Logarithm

Pair = tuple[Mirrored, Logarithm]


class DualIterate(NamedTuple):
    log: Logarithm
    memory: Any  # What the exponential remembers between calls.


class MatrixMirrorProx(ErgodicSolver):
    """Mirror-Prox on the domain times the spectahedron, with the matrix entropy."""

    @abc.abstractmethod
    def exponential(
        self, V: Exponent, steps: jax.Array, memory: Any, key: jax.Array
    ) -> tuple[jax.Array, Any]:
        """A unit factor of exp(V)/Tr exp(V), or of an estimate of it, and the next memory."""

    def first_memory(self, start: Start) -> Any:
        """What the first call of `exponential` is given."""
        return None

    def own_state(self, start: Start) -> DualIterate:
        log = Logarithm.starting_at(start.x, start.factor, start.retreat)
        return DualIterate(log, self.first_memory(start))

    def step(self, problem: Problem, state: ErgodicState, key: jax.Array) -> ErgodicState:
        constants = state.constants
        size = step_size(constants)
        if self.step_size is not None:
            size = scheduled(self.step_size, problem.dtype, state.steps)
        x_step, y_step = size * constants.x_diameter**2, size * constants.y_diameter**2

        def oracle(query: Pair, memory: Any, key: jax.Array) -> tuple[Any, Any]:
            x, V = query[0].point, query[1].assembled(problem)
            factor, memory = self.exponential(V, state.steps, memory, key)
            return (objective_gradient(problem, x, factor), x, factor), memory

        def prox(start: Pair, answer: tuple[jax.Array, ...]) -> Pair:
            gradient, x, _ = answer
            return state.setup.prox(start[0], x_step * gradient), start[1].prox(problem, x, y_step)

        (x, log), _, (_, leading_x, factor), memory = mirror_prox_step(
            (state.x, state.own.log), oracle, prox, key, state.own.memory
        )
        state = state._replace(x=x, own=DualIterate(log, memory))
        return state.advanced(problem, leading_x, factor, size)
