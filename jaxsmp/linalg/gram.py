"""Gram matrices of linear maps that are known by their products."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import dot

_BATCH_ENTRIES = 2**20  # Of the images that are held at one time.


def gram_in_basis(
    normal: Callable[[jax.Array], jax.Array], basis: jax.Array, image_size: int
) -> jax.Array:
    """T·FᵀF·Tᵀ for the rows T of `basis`, where `normal(x)` is FᵀF·x.

    F is applied to each row afresh. So if the rows cancel κ-fold under F, rounding grows like κ,
    where a stored FᵀF would make it κ².
    """
    count, m = basis.shape
    batches = -(-count // max(1, min(64, _BATCH_ENTRIES // image_size)))
    rows = jnp.pad(basis, ((0, -count % batches), (0, 0))).reshape(batches, -1, m)
    return dot(lax.map(jax.vmap(normal), rows).reshape(-1, m)[:count], basis.T)
