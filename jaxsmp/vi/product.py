"""The product of several setups, weighted as in section 3.2 of the paper."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxsmp._pytree import pytree
from jaxsmp.domains.norms import p_norm
from jaxsmp.domains.setups.base import Mirrored, Setup


def _is_setup(node: Any) -> bool:
    return isinstance(node, Setup)


def as_setup(setups: Any) -> Setup:
    """One setup as it is, or the product of a pytree of them."""
    if isinstance(setups, Setup):
        return setups
    blocks = jax.tree.leaves(setups, is_leaf=lambda node: _is_setup(node) or hasattr(node, "setup"))
    if not blocks or not all(map(_is_setup, blocks)):
        raise TypeError(
            f"setups must be a Setup or a pytree of them, but is {setups!r}. Make one from a "
            "domain with jaxsmp.vi.setup(domain, shape)."
        )
    return Product(setups, jax.tree.map(_squared_diameter, setups, is_leaf=_is_setup))


def _squared_diameter(block: Setup) -> jax.Array:
    squared = block.diameter() ** 2
    return jnp.where(squared > 0, squared, 1)


def _scaled(tree: Any, scale: jax.Array) -> Any:
    return jax.tree.map(lambda leaf: scale * leaf, tree)


@pytree
class Product(Setup):
    """ω = Σ ω_i/Ω_i² with the norm √(Σ ‖z_i‖²/Ω_i²), for points shaped like the tree `blocks`."""

    blocks: Any
    squares: Any  # Ω_i², in the same tree

    def _each(self, function: Callable[..., Any], *trees: Any) -> Any:
        return jax.tree.map(function, self.blocks, self.squares, *trees, is_leaf=_is_setup)

    def _numbers(self, function: Callable[..., jax.Array], *trees: Any) -> jax.Array:
        return jnp.stack(jax.tree.leaves(self._each(function, *trees)))

    def zeros(self) -> Any:
        return self._each(lambda block, _: block.zeros())

    def value(self, point: Any) -> jax.Array:
        return self._numbers(lambda block, square, z: block.value(z) / square, point).sum()

    def slope(self, point: Any) -> Any:
        return self._each(lambda block, square, z: _scaled(block.slope(z), 1 / square), point)

    def mirror(self, dual: Any) -> Mirrored:
        parts = self._each(lambda block, square, e: block.mirror(_scaled(e, square)), dual)
        return Mirrored(
            self._each(lambda _, square, part: part.point, parts),
            self._each(lambda _, square, part: _scaled(part.dual, 1 / square), parts),
        )

    def diameter(self) -> jax.Array:
        return jnp.sqrt(self._numbers(lambda _, square: jnp.ones_like(square)).sum())

    def dual_norm(self, gradient: Any) -> jax.Array:
        def weighted(block: Setup, square: jax.Array, part: Any) -> jax.Array:
            return jnp.sqrt(square) * block.dual_norm(part)

        return p_norm(self._numbers(weighted, gradient), 2)

    def linear_min(self, gradient: Any) -> jax.Array:
        return self._numbers(lambda block, _, part: block.linear_min(part), gradient).sum()
