"""The setup that every domain has: its steps are projections."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp._pytree import pytree
from jaxsmp.domains.norms import p_norm
from jaxsmp.domains.setups.base import DomainSetup, Mirrored
from jaxsmp.linalg.basics import inner


@pytree
class Euclidean(DomainSetup):
    """ω = ‖x − anchor‖²/2 in the ℓ_2 norm, where `reach` is the largest ‖x − anchor‖."""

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


def euclidean_setup(domain: Any, low: jax.Array, high: jax.Array) -> Euclidean:
    """The setup about the middle of a domain's bounding box.

    The box's own corner can be √m times too far, which would unbalance the steps. So the reach is
    that of a locally farthest point, found by projecting from far outside again and again.
    """
    anchor = domain.project((low + high) / 2)
    corner = jnp.where(high - anchor >= anchor - low, high - anchor, low - anchor)
    axis = jnp.where(jnp.arange(len(corner)) == jnp.argmax(jnp.abs(corner)), corner, 0)

    def outwards(_: int, offset: jax.Array) -> jax.Array:
        return domain.project(anchor + 100 * offset) - anchor

    def climb(offset: jax.Array) -> jax.Array:
        return p_norm(lax.fori_loop(0, 8, outwards, offset), 2)

    reach = jnp.maximum(lax.map(climb, jnp.stack([corner, axis])).max(), p_norm(axis, 2))
    return Euclidean(domain, jnp.zeros_like(anchor), anchor, reach)
