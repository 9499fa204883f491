"""Setups for ℓ_p balls, whose diameters grow at most like the logarithm of the dimension."""

import math
from typing import Any

import jax
import jax.numpy as jnp

from jaxsmp._pytree import pytree, static
from jaxsmp.domains.norms import abs_power, conjugate, largest_entry, p_norm
from jaxsmp.domains.roots import rising_root
from jaxsmp.domains.setups.base import DomainSetup, Mirrored
from jaxsmp.domains.setups.entropy import entropy_diameter
from jaxsmp.domains.setups.euclidean import Euclidean
from jaxsmp.linalg.basics import epsilon, inner


def ball_setup(ball: Any, origin: jax.Array, spare: int = 0) -> DomainSetup:
    """The setup for a `Ball` of vectors like `origin`. `spare` is that of `SignedEntropy`."""
    p = ball.p
    if p == 1:
        return SignedEntropy(ball, origin, spare)
    # Very near p = 1, the squared norm's diameter costs more than a change to the ℓ_2 norm.
    if p == 2 or 2 * len(origin) ** (1 / p - 1 / 2) < (p - 1) ** -0.5:
        return Euclidean(ball, origin, origin, ball.radius)
    return SquaredNorm(ball, origin)


def _aligned(vector: jax.Array, p: float) -> jax.Array:
    """The vector of unit conjugate norm whose product with `vector` is ‖vector‖_p."""
    powers = jnp.sign(vector) * abs_power(vector / largest_entry(vector), p - 1)
    return powers / jnp.maximum(p_norm(powers, conjugate(p)), 0.5)


@pytree
class SquaredNorm(DomainSetup):
    """ω = ‖x‖_p²/(2(p − 1)) in the ℓ_p norm, for 1 < p <= 2."""

    def value(self, point: jax.Array) -> jax.Array:
        return p_norm(point, self.domain.p) ** 2 / (2 * (self.domain.p - 1))

    def slope(self, point: jax.Array) -> jax.Array:
        p = self.domain.p
        return p_norm(point, p) / (p - 1) * _aligned(point, p)

    def mirror(self, dual: jax.Array) -> Mirrored:
        p, radius = self.domain.p, self.domain.radius
        length = (p - 1) * self.dual_norm(dual)
        point = jnp.minimum(length, radius) * _aligned(dual, conjugate(p))
        return Mirrored(point, dual * (radius / jnp.maximum(length, radius)))

    def diameter(self) -> jax.Array:
        return self.domain.radius / math.sqrt(self.domain.p - 1)

    def exponent(self) -> float:
        return self.domain.p


@pytree
class SignedEntropy(DomainSetup):
    """In the ℓ_1 norm: radius² times the least Σ u log u + v log v with x = radius·(u − v).

    u, v and `spare` further entries form a probability vector. For singular values, the spare
    entries are the zero eigenvalues of [[0, X], [Xᵀ, 0]], which makes ω a matrix entropy.
    """

    spare: int = static(default=0)

    def _logits(self, dual: jax.Array) -> jax.Array:
        angles = dual / self.domain.radius
        return jnp.concatenate([angles, -angles, jnp.zeros(self.spare, dual.dtype)])

    def value(self, point: jax.Array) -> jax.Array:
        logs = jax.nn.log_softmax(self._logits(self.slope(point)))
        return self.domain.radius**2 * inner(jnp.exp(logs), logs)

    def slope(self, point: jax.Array) -> jax.Array:
        # At the least entropy all products u·v are equal; `level` is the log of 2√(u·v).
        room = 16 * epsilon(point)
        unit = point / jnp.maximum(self.domain.radius, jnp.abs(point).sum() * (1 + room))

        def log_mass(level: jax.Array) -> jax.Array:
            floor = jnp.exp(level)
            return jnp.log(jnp.hypot(floor, unit).sum() + floor * (self.spare / 2))

        high = jnp.asarray(-math.log(len(point) + self.spare / 2), point.dtype)
        level = rising_root(log_mass, high + math.log(room / 2), high)
        return self.domain.radius * jnp.arcsinh(unit * jnp.exp(-level))

    def mirror(self, dual: jax.Array) -> Mirrored:
        shares, m = jax.nn.softmax(self._logits(dual)), len(dual)
        return Mirrored(self.domain.radius * (shares[:m] - shares[m : 2 * m]), dual)

    def diameter(self) -> jax.Array:
        return self.domain.radius * entropy_diameter(2 * len(self.origin) + self.spare)

    def exponent(self) -> float:
        return 1
