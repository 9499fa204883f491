"""The setup that every domain has: its steps are projections."""

import jax

from jaxsmp._pytree import pytree
from jaxsmp.domains.setups.base import DomainSetup, Mirrored
from jaxsmp.linalg.basics import inner


@pytree
class Euclidean(DomainSetup):
    """ω = ‖x − anchor‖²/2 in the ℓ_2 norm, on a domain that lies within `reach` of `anchor`."""

    anchor: jax.Array
    reach: jax.Array

    def value(self, point: jax.Array) -> jax.Array:
        return inner(point - self.anchor, point - self.anchor) / 2

    def slope(self, point: jax.Array) -> jax.Array:
        return point - self.anchor

    def mirror(self, dual: jax.Array) -> Mirrored:
        point = self.domain.project(self.anchor + dual)
        return Mirrored(point, self.slope(point))

    def diameter(self) -> jax.Array:
        return self.reach
