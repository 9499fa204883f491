"""Any family of matrices as one array, for the methods that factorise."""

import jax
import jax.numpy as jnp

from jaxsmp.operators import Dense
from jaxsmp.problem import Problem


def stacked(problem: Problem) -> jax.Array:
    """The (m, n, n) array of the A_j."""
    if isinstance(problem.A, Dense):
        return problem.A.matrices
    axes = jnp.eye(problem.m, dtype=problem.dtype)
    return jax.vmap(lambda axis: problem.A.at(axis).dense())(axes)
