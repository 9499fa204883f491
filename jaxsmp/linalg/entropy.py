"""The von Neumann entropy of Y = U Uᵀ, from the small Gram matrix of its factor."""

import jax
import jax.numpy as jnp

from jaxsmp.linalg.basics import dot, epsilon
from jaxsmp.linalg.factorise import eigh


def factor_entropy(factor: jax.Array) -> tuple[jax.Array, jax.Array]:
    """−Tr Y log Y and the (n, r) product −log(Y)·U, for a factor of unit norm."""
    weights, basis = eigh(dot(factor.T, factor))
    # Weights below rounding are noise, and their logarithms would be too.
    logs = -jnp.log(jnp.maximum(weights, epsilon(weights)))
    return dot(jnp.maximum(weights, 0), logs), dot(factor, dot(basis * logs[None], basis.T))
