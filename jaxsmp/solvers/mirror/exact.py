"""The paper's first baseline: Mirror-Prox with exact matrix exponentials."""

import jax

from jaxsmp._pytree import pytree
from jaxsmp.problem import Problem
from jaxsmp.solvers.mirror.logarithm import Exponent
from jaxsmp.solvers.mirror.matrix_prox import MatrixMirrorProx


@pytree
class ExactMirrorProx(MatrixMirrorProx):
    """`StochasticMirrorProx` without noise, at two (n, n) eigendecompositions a step.

    `step_size` and `norm_rtol` are as for that solver. With the default step size γ, the gap
    after T steps is at most 1/(γT).
    """

    __init__ = MatrixMirrorProx.__init__

    def columns(self, problem: Problem) -> int:
        return problem.n

    def exponential(
        self, V: Exponent, steps: jax.Array, memory: None, key: jax.Array
    ) -> tuple[jax.Array, None]:
        return V.gibbs_factor(), None
