"""Frozen dataclasses as pytrees, with constructors that may validate and convert."""

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp

T = TypeVar("T")


def static(**options: Any) -> Any:
    """A field that belongs to the structure of the tree, and is never traced."""
    return dataclasses.field(metadata={"static": True}, **options)


def assign(instance: T, **values: Any) -> T:
    """Set fields of a frozen instance that is still being built."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
    return instance


def replace(instance: T, **changes: Any) -> T:
    """A copy with some fields changed, made without running the constructor."""
    return assign(object.__new__(type(instance)), **{**vars(instance), **changes})


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass and register it.

    `jax.tree_util.register_dataclass` calls the constructor whenever JAX rebuilds a tree, also
    with batched arrays, axis numbers or placeholders as leaves. Here rebuilding only sets the
    fields, which leaves the constructor free to check and convert what the user gives.
    """
    cls = dataclasses.dataclass(frozen=True, eq=False)(cls)
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    fixed = [field.name for field in fields if field.metadata.get("static")]
    traced = [field.name for field in fields if not field.metadata.get("static")]

    def flatten(tree: T) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(tree, f) for f in traced], tuple(getattr(tree, f) for f in fixed)

    def flatten_with_keys(tree: T) -> tuple[list[Any], tuple[Any, ...]]:
        children, structure = flatten(tree)
        return list(zip(map(jax.tree_util.GetAttrKey, traced), children, strict=True)), structure

    def unflatten(structure: tuple[Any, ...], children: Any) -> T:
        values = dict(zip([*fixed, *traced], [*structure, *children], strict=True))
        return assign(object.__new__(cls), **values)

    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)
    return cls


def select(condition: jax.Array, if_true: T, if_false: T) -> T:
    """`jnp.where` over two trees of one structure."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def is_concrete(*trees: Any) -> bool:
    """Whether every leaf has a value that Python can look at."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))
