"""A setup for matrices, from one for their singular values."""

import jax

from jaxsmp._pytree import pytree, static
from jaxsmp.domains.norms import singular_values, thin_svd
from jaxsmp.domains.setups.base import DomainSetup, Mirrored
from jaxsmp.linalg.basics import dot


@pytree
class Spectral(DomainSetup):
    """The function and norm of `values`, applied to σ(X), for X flattened by rows."""

    shape: tuple[int, int] = static()
    values: DomainSetup

    def value(self, point: jax.Array) -> jax.Array:
        return self.values.value(singular_values(point.reshape(self.shape)))

    def slope(self, point: jax.Array) -> jax.Array:
        left, values, right = thin_svd(point.reshape(self.shape))
        return dot(left * self.values.slope(values)[None], right).ravel()

    def mirror(self, dual: jax.Array) -> Mirrored:
        left, values, right = thin_svd(dual.reshape(self.shape))
        parts = self.values.mirror(values)
        return Mirrored(*(dot(left * part[None], right).ravel() for part in parts))

    def diameter(self) -> jax.Array:
        return self.values.diameter()

    def exponent(self) -> float:
        return self.values.exponent()

    def dual_norm(self, gradient: jax.Array) -> jax.Array:
        return self.values.dual_norm(singular_values(gradient.reshape(self.shape)))
