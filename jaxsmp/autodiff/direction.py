"""A tangent of a problem that holds only the arrays which really move."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero

from jaxsmp._pytree import pytree, replace, static
from jaxsmp.problem import Problem


@pytree
class Direction:
    """The tangents of some of a problem's leaves. The others cost neither time nor memory."""

    tangents: tuple[jax.Array, ...]
    places: tuple[int, ...] = static()
    moves_domain: bool = static()

    def push(self, function: Callable[[Problem], Any], problem: Problem) -> Any:
        """The derivative of `function` at `problem` in this direction."""
        leaves, structure = jax.tree.flatten(problem)

        def of_moving(*moving: jax.Array) -> Any:
            given = dict(zip(self.places, moving, strict=True))
            moved = [given.get(place, leaf) for place, leaf in enumerate(leaves)]
            return function(jax.tree.unflatten(structure, moved))

        return jax.jvp(of_moving, tuple(leaves[place] for place in self.places), self.tangents)[1]

    def only_if(self, condition: jax.Array) -> "Direction":
        """This direction, or zero. In reverse mode that discards a cotangent, even a NaN."""
        return replace(self, tangents=tuple(jnp.where(condition, t, 0) for t in self.tangents))


def direction_of(tangent: Problem) -> Direction:
    """The direction in the tangent that a rule with symbolic zeros receives."""

    def moving(tree: Any) -> dict[int, jax.Array]:
        return {
            place: leaf
            for place, leaf in enumerate(jax.tree.leaves(tree))
            if not isinstance(leaf, SymbolicZero) and leaf.dtype != jax.dtypes.float0
        }

    found = moving(tangent)
    return Direction(tuple(found.values()), tuple(found), bool(moving(tangent.domain)))
