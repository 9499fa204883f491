"""Matrices whose singular values have bounded ℓ_p norm."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxsmp._arrays import as_size
from jaxsmp._pytree import assign, pytree, static
from jaxsmp.domains.ball import Ball, unchecked_ball
from jaxsmp.domains.base import Domain
from jaxsmp.domains.norms import p_norm, singular_values, thin_svd
from jaxsmp.domains.numbers import as_exponent, as_positive
from jaxsmp.domains.setups.balls import ball_setup
from jaxsmp.domains.setups.base import DomainSetup
from jaxsmp.domains.setups.spectral import Spectral
from jaxsmp.domains.singular_projection import project_singular_values
from jaxsmp.linalg.dense_bounds import decomposition_error


@pytree
class SchattenBall(Domain):
    """Matrices X of this shape with ‖σ(X)‖_p <= radius; x is X flattened by rows.

    p = 1 bounds the nuclear norm and p = 2 the Frobenius norm. The radius may be traced; `shape`
    and 1 <= p <= 2 are static.
    """

    shape: tuple[int, int] = static()
    radius: jax.Array
    p: float = static()

    def __init__(self, shape: tuple[int, int], radius: Any, p: float) -> None:
        if not isinstance(shape, tuple | list) or len(shape) != 2:
            raise ValueError(f"SchattenBall's shape must be (rows, columns), but is {shape!r}.")
        assign(
            self,
            shape=tuple(as_size("Each side of SchattenBall's shape", side) for side in shape),
            radius=as_positive("SchattenBall's radius", radius),
            p=as_exponent("SchattenBall's p", p),
        )

    @property
    def _ball(self) -> Ball:
        """The set of the singular values; for p = 2, also that of the entries."""
        return unchecked_ball(self.radius, self.p)

    def project(self, point: jax.Array) -> jax.Array:
        if self.p == 2:
            return self._ball.project(point)
        unit = point.reshape(self.shape) / self.radius
        wide = self.shape[0] < self.shape[1]
        nearest = project_singular_values(unit.T if wide else unit, self.p)
        return self.radius * (nearest.T if wide else nearest).ravel()

    def metric(self, weights: jax.Array) -> jax.Array:
        return weights if self.p == 2 else super().metric(weights)

    def project_in(self, point: jax.Array, weights: jax.Array) -> jax.Array:
        return self._ball.project_in(point, weights) if self.p == 2 else self.project(point)

    def linear_min(self, gradient: jax.Array) -> jax.Array:
        if self.p == 2:
            return self._ball.linear_min(gradient)
        return self._ball.linear_min(singular_values(gradient.reshape(self.shape)))

    def safe_linear_min(self, gradient: jax.Array, error: jax.Array) -> jax.Array:
        if self.p == 2:
            return self._ball.safe_linear_min(gradient, error)
        matrix = gradient.reshape(self.shape)
        left, values, right = thin_svd(matrix)
        rounding = decomposition_error(matrix, left, values, right.T)
        # The dual norm of the error is at most its Frobenius norm.
        return self._ball.safe_linear_min(values, rounding) - self.radius * p_norm(error, 2)

    def setup(self, m: int, dtype: Any) -> DomainSetup:
        if self.p == 2:
            return self._ball.setup(m, dtype)
        short, long = sorted(self.shape)
        values = ball_setup(self._ball, jnp.zeros(short, dtype), spare=long - short)
        return Spectral(self, jnp.zeros(m, dtype), self.shape, values)

    def check(self, m: int) -> None:
        if self.shape[0] * self.shape[1] != m:
            raise ValueError(
                f"SchattenBall's shape {self.shape} has {self.shape[0] * self.shape[1]} entries, "
                f"but A has {m} matrices; give one matrix for each entry, row by row."
            )

    def valid(self, m: int) -> jax.Array:
        return self._ball.valid(m)
