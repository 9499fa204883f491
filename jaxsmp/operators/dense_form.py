"""Any family of matrices as one array, for the methods that factorise."""

import jax
import jax.numpy as jnp

from jaxsmp.linalg.basics import dot
from jaxsmp.operators import Dense, Operator


def stacked(A: Operator, dtype: jnp.dtype) -> jax.Array:
    """The (m, n, n) array of the A_j."""
    if isinstance(A, Dense):
        return A.matrices
    axes = jnp.eye(A.m, dtype=dtype)
    return jax.vmap(lambda axis: A.at(axis).dense())(axes)


def congruent(stack: jax.Array, left: jax.Array, right: jax.Array, scales: jax.Array) -> jax.Array:
    """scales[j]·leftᵀ·A_j·right for a stack of symmetric A_j, as two large products."""
    m, n, _ = stack.shape
    half = dot(stack.reshape(m * n, n), left).reshape(m, n, n).mT * scales[:, None, None]
    return dot(half.reshape(m * n, n), right).reshape(m, n, n)
