"""The paper's first baseline: Mirror-Prox with exact matrix exponentials."""

import jax
import jax.numpy as jnp

from jaxsmp._pytree import pytree
from jaxsmp.operators.matrix import Matrix
from jaxsmp.problem import Problem
from jaxsmp.solvers.matrix_prox import MatrixMirrorProx


def gibbs_factor(matrix: Matrix, scale: jax.Array) -> jax.Array:
    """An (n, n) factor of exp(V)/Tr exp(V) for V = scale·matrix, by an eigendecomposition."""
    values, vectors = jnp.linalg.eigh(matrix.dense(), symmetrize_input=False)
    return vectors * jnp.sqrt(jax.nn.softmax(scale * (values - values[-1])))[None]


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
        self, matrix: Matrix, scale: jax.Array, count: jax.Array, memory: None, key: jax.Array
    ) -> tuple[jax.Array, None]:
        return gibbs_factor(matrix, scale), None
