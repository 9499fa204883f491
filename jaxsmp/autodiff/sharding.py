"""Data on a mesh with explicit axes, which is what `jax.make_mesh` gives by default."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.sharding import AxisType, NamedSharding, PartitionSpec

T = TypeVar("T")


def partitioned_freely(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`, with the compiler choosing where every intermediate lives.

    Explicit axes would need a sharding written at each sum over j. The result is replicated,
    except along an axis that `vmap` adds.
    """
    for leaf in jax.tree.leaves(arguments):
        mesh = jax.typeof(leaf).sharding.mesh if isinstance(leaf, jax.Array) else None
        if mesh is not None and AxisType.Explicit in mesh.axis_types:
            whole = NamedSharding(mesh, PartitionSpec())
            with jax.sharding.use_abstract_mesh(mesh):
                return jax.sharding.auto_axes(function, out_sharding=whole)(*arguments)  # type: ignore[no-any-return]
    return function(*arguments)


def may_be_sharded(array: jax.Array) -> bool:
    """Whether the array is on several devices, outside a `shard_map` over them."""
    return any(kind != AxisType.Manual for kind in jax.typeof(array).sharding.mesh.axis_types)
