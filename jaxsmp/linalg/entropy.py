"""The von Neumann entropy of Y = U Uᵀ, from the small Gram matrix of its factor."""

import jax
import jax.numpy as jnp
from jax.scipy.special import entr

from jaxsmp.linalg.basics import dot, epsilon
from jaxsmp.linalg.dense_bounds import decomposition_error
from jaxsmp.linalg.factorise import eigh


def factor_entropy(factor: jax.Array) -> tuple[jax.Array, jax.Array]:
    """−Tr Y log Y and the (n, r) product −log(Y)·U, for a factor of unit norm."""
    weights, basis = eigh(dot(factor.T, factor))
    # Weights below rounding are noise, and their logarithms would be too.
    logs = -jnp.log(jnp.maximum(weights, epsilon(weights)))
    return dot(jnp.maximum(weights, 0), logs), dot(factor, dot(basis * logs[None], basis.T))


def least_entropy(factor: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A lower bound on −Tr Y log Y for a factor of unit norm, and how far off it may be."""
    gram = dot(factor.T, factor)
    weights, basis = eigh(gram)
    # Forming the Gram matrix rounds each entry in proportion to the lengths of its columns.
    error = decomposition_error(gram, basis, weights, basis) + 2 * epsilon(gram)
    # −t·log t is concave, so on an interval it is least at an end.
    ends = entr(jnp.clip(jnp.stack([weights - error, weights + error]), 0, 1))
    return ends.min(0).sum(), (ends.max(0) - ends.min(0)).sum() / 2
