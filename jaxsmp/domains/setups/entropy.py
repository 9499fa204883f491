"""The entropy on sets of nonnegative vectors with a fixed sum, in the log domain."""

import math

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import xlogy

from jaxsmp._pytree import pytree
from jaxsmp.domains.setups.base import DomainSetup, Mirrored
from jaxsmp.linalg.basics import epsilon, positive


def entropy_diameter(outcomes: int) -> float:
    """√(2 ln outcomes). One outcome counts as two, so that step sizes stay finite."""
    return math.sqrt(2 * math.log(max(outcomes, 2)))


@pytree
class Entropy(DomainSetup):
    """ω = total·Σ x log(x/total) in the ℓ_1 norm, on a simplex."""

    total: jax.Array

    def value(self, point: jax.Array) -> jax.Array:
        return self.total * xlogy(point, positive(point / self.total)).sum()

    def slope(self, point: jax.Array) -> jax.Array:
        # A constant is left out, as it has no effect on a set with a fixed sum.
        return self.total * jnp.log(jnp.maximum(point / self.total, epsilon(point) ** 2))

    def mirror(self, dual: jax.Array) -> Mirrored:
        logs = jax.nn.log_softmax(dual / self.total)
        return Mirrored(self.total * jnp.exp(logs), self.total * logs)

    def diameter(self) -> jax.Array:
        return self.total * entropy_diameter(len(self.origin))

    def exponent(self) -> float:
        return 1


@pytree
class CappedEntropy(Entropy):
    """The same function where each entry also has a cap."""

    caps: jax.Array

    def mirror(self, dual: jax.Array) -> Mirrored:
        def log_shares(full: jax.Array, logs: jax.Array, caps: jax.Array) -> jax.Array:
            """Full entries sit at their caps, and the others share the rest."""
            rest = jnp.maximum(1 - jnp.where(full, caps, 0).sum(), epsilon(caps))
            free = jax.nn.log_softmax(jnp.where(full & ~full.all(), -jnp.inf, logs))
            return jnp.where(full, jnp.log(caps), free + jnp.log(rest))

        data = dual / self.total, self.caps / self.total
        fixed = lax.stop_gradient(data)

        def fill(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            # Capping some entries only raises the others, so none ever leaves its cap.
            over = ~carry[0] & (log_shares(carry[0], *fixed) > jnp.log(fixed[1]))
            return carry[0] | over, over.any()

        start = jnp.zeros(dual.shape, bool), jnp.asarray(True)
        logs = log_shares(lax.while_loop(lambda carry: carry[1], fill, start)[0], *data)
        return Mirrored(jnp.minimum(self.total * jnp.exp(logs), self.caps), self.total * logs)

    def diameter(self) -> jax.Array:
        growth = jnp.minimum(self.caps, self.total) / self.center().point
        return self.total * jnp.sqrt(2 * jnp.log(jnp.maximum(growth.max(), 1)))
