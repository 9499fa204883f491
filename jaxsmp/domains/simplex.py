"""Nonnegative vectors with a given sum."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import logsumexp, xlogy

from jaxsmp._pytree import assign, pytree
from jaxsmp.domains.base import Domain, Polyhedron
from jaxsmp.domains.entropy import entropy_project
from jaxsmp.domains.numbers import as_positive
from jaxsmp.linalg.basics import positive


@pytree
class Simplex(Domain):
    """x >= 0 with Σ x = total. Regularization on it is the entropy Σ x log x."""

    total: jax.Array
    nonnegative: ClassVar[bool] = True

    def __init__(self, total: Any = 1) -> None:
        assign(self, total=as_positive("Simplex's total", total))

    def project(self, point: jax.Array) -> jax.Array:
        return self.project_in(point, jnp.ones_like(point))

    def metric(self, weights: jax.Array) -> jax.Array:
        return weights

    def project_in(self, point: jax.Array, weights: jax.Array) -> jax.Array:
        heights = point * weights
        support = _support(*lax.stop_gradient((heights, weights, self.total)))
        x = jnp.where(support, _above_level(heights, weights, self.total, support) / weights, 0)
        return x * (self.total / x.sum())

    def linear_min(self, gradient: jax.Array) -> jax.Array:
        return self.total * gradient.min()

    def center(self, m: int, dtype: Any) -> jax.Array:
        return jnp.full(m, self.total / m, dtype)

    def penalty(self, x: jax.Array) -> jax.Array:
        return xlogy(x, positive(x)).sum()

    def penalised_project(self, point: jax.Array, weights: jax.Array, rho: jax.Array) -> jax.Array:
        smooth = entropy_project(point, weights, jnp.where(rho > 0, rho, 1), self.total)
        return jnp.where(rho > 0, smooth, self.project_in(point, weights))

    def penalised_min(self, gradient: jax.Array, error: jax.Array, rho: jax.Array) -> jax.Array:
        return self.total * rho * (jnp.log(self.total) - logsumexp((error - gradient) / rho))

    def polyhedron(self, m: int) -> Polyhedron:
        return Polyhedron(lower=jnp.zeros(m, self.total.dtype), total=self.total)

    def valid(self, m: int) -> jax.Array:
        return super().valid(m) & (self.total > 0)


def _above_level(
    heights: jax.Array, weights: jax.Array, total: jax.Array, support: jax.Array
) -> jax.Array:
    """heights − level, for the level at which these over the weights sum to `total`."""
    widths = jnp.where(support, 1 / weights, 0)
    # The widest entry is the most sensitive to cancellation, so measure from its height.
    heights -= lax.stop_gradient(jnp.where(widths == widths.max(), heights, -jnp.inf).max())
    return heights - (jnp.sum(heights * widths) - total) / widths.sum()


def _support(heights: jax.Array, weights: jax.Array, total: jax.Array) -> jax.Array:
    """The positive entries of the projection, by Michelot's method: a few passes and no sort."""

    def shrink(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        support = carry[0]
        kept = support & (_above_level(heights, weights, total, support) >= 0)
        return kept, (kept != support).any()

    start = jnp.ones(heights.shape, bool), jnp.asarray(True)
    return lax.while_loop(lambda carry: carry[1], shrink, start)[0]
