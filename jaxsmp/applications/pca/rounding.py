"""From the factor of the sparse PCA relaxation to a unit vector with exact zeros."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import dot, inner, norm, normalise
from jaxsmp.linalg.factorise import eigh


def round_component(covariance: jax.Array, penalty: jax.Array, factor: jax.Array) -> jax.Array:
    """A sparse unit vector v with a large vᵀΣv − penalty·‖v‖₁².

    The factor only picks the signs s of v. For those, the objective is the quadratic form of
    Σ − penalty·s sᵀ on their support, so v is exact, and has a derivative in Σ and the penalty.
    """
    covariance = (covariance + covariance.T) / 2
    frozen = lax.stop_gradient((covariance, penalty))
    signs = _best_truncation(*frozen, _leading_direction(lax.stop_gradient(factor)))

    def drop_flipped(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        signs = carry[0]
        agreement = signs * _best_with_signs(*frozen, signs)
        kept = jnp.where(agreement > 0, signs, 0)
        changed = (kept != signs).any() & kept.any()
        return jnp.where(changed, kept, signs), changed

    signs, _ = lax.while_loop(lambda carry: carry[1], drop_flipped, (signs, jnp.asarray(True)))
    vector = _best_with_signs(covariance, penalty, signs)
    return jnp.where(signs == 0, 0, vector * jnp.sign(vector[jnp.abs(vector).argmax()]))


def _leading_direction(factor: jax.Array) -> jax.Array:
    """The column of Y with the largest diagonal entry. Unlike an eigenvector, it never mixes
    components that tie."""
    return dot(factor, factor[jnp.sum(factor**2, 1).argmax()])


def _best_truncation(covariance: jax.Array, penalty: jax.Array, vector: jax.Array) -> jax.Array:
    """The signs of the k largest entries, for the k at which they have the best objective."""
    order = jnp.argsort(-jnp.abs(vector))
    v = normalise(vector[order])
    terms = covariance[order][:, order] * jnp.outer(v, v)
    variances = jnp.cumsum(2 * jnp.tril(terms).sum(1) - jnp.diagonal(terms))
    objectives = (variances - penalty * jnp.cumsum(jnp.abs(v)) ** 2) / jnp.cumsum(v**2)
    kept = jnp.arange(len(v)) <= objectives.argmax()
    return jnp.zeros_like(v).at[order].set(jnp.where(kept, jnp.sign(v), 0))


def _best_with_signs(covariance: jax.Array, penalty: jax.Array, signs: jax.Array) -> jax.Array:
    block = jnp.outer(signs, signs) ** 2 * covariance - penalty * jnp.outer(signs, signs)
    size = lax.stop_gradient(norm(block))
    # The variables that are left out get an eigenvalue below all others.
    vector = eigh(block / jnp.where(size > 0, size, 1) - 2 * jnp.diag(1 - signs**2))[1][:, -1]
    return jnp.where(inner(vector, signs) < 0, -vector, vector)
