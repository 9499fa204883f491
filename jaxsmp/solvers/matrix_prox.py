"""Algorithm 2 of the paper, for any way of getting Y = exp(V)/Tr exp(V) from V.

V is a weighted sum of matrices M(x), so it equals Γ·M(x̄) for the weights' sum Γ and the
weighted mean x̄. One `RunningMean` of x therefore holds the whole matrix logarithm.
"""

import abc
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp.domains.setups.base import Mirrored
from jaxsmp.operators.matrix import Matrix
from jaxsmp.problem import Problem
from jaxsmp.solvers.averaging import AveragingSolver, AveragingState, Start, objective_gradient
from jaxsmp.solvers.constants import Constants, step_size
from jaxsmp.solvers.extragradient import RunningMean, mirror_prox_step, scheduled

Pair = tuple[Mirrored, RunningMean]


class Logarithm(NamedTuple):
    """V = mean.weight·M(mean.value), and what the exponential remembers between calls."""

    mean: RunningMean
    memory: Any


class MatrixMirrorProx(AveragingSolver):
    """Mirror-Prox on the domain times the spectahedron, with the matrix entropy."""

    @abc.abstractmethod
    def exponential(
        self, matrix: Matrix, scale: jax.Array, count: jax.Array, memory: Any, key: jax.Array
    ) -> tuple[jax.Array, Any]:
        """A unit factor of exp(V)/Tr exp(V) for V = scale·matrix, and the next memory."""

    def first_memory(self, start: Start) -> Any:
        """What the first call of `exponential` is given."""
        return None

    def own_state(self, problem: Problem, constants: Constants, start: Start) -> Logarithm:
        # At Γ = ln n/gap, exp(Γ·M(x)) is at most twice as far from an optimal Y as I/n can be.
        # The limit keeps the series no longer than it would be in a run of its own.
        spread = constants.y_diameter**2
        reached = step_size(constants) * spread * jnp.maximum(start.steps, 1000)
        scale = jnp.fmin(spread / 2 / start.gap, reached)
        if problem.smoothing is not None:
            scale = jnp.minimum(scale, 1 / problem.smoothing)
        return Logarithm(RunningMean.starting_at(start.x, scale), self.first_memory(start))

    def step(self, problem: Problem, state: AveragingState, key: jax.Array) -> AveragingState:
        constants = state.constants
        size = step_size(constants)
        if self.step_size is not None:
            size = scheduled(self.step_size, problem.dtype, state.count)
        x_step, y_step = size * constants.x_diameter**2, size * constants.y_diameter**2

        def oracle(query: Pair, memory: Any, key: jax.Array) -> tuple[Any, Any]:
            x, log = query[0].point, query[1]
            matrix = problem.matrix(log.value)
            factor, memory = self.exponential(matrix, log.weight, state.count, memory, key)
            return (objective_gradient(problem, x, factor), x, factor), memory

        def prox(start: Pair, answer: tuple[jax.Array, ...]) -> Pair:
            gradient, x, _ = answer
            log = start[1].add(x, y_step)  # V + γΩ_Y²·M(x)
            if problem.smoothing is not None:
                log = log._replace(weight=log.weight / (1 + y_step * problem.smoothing))
            return state.setup.prox(start[0], x_step * gradient), log

        (x, log), _, (_, leading_x, factor), memory = mirror_prox_step(
            (state.x, state.own.mean), oracle, prox, key, state.own.memory
        )
        state = state._replace(x=x, own=Logarithm(log, memory))
        return state.advanced(problem, leading_x, factor, size)
