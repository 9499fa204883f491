"""Products, norms and sums whose accuracy does not depend on the backend."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

Product = Callable[[jax.Array], jax.Array]
"""Multiplies a symmetric (n, n) matrix with an (n, r) block."""


def dot(a: jax.Array, b: jax.Array) -> jax.Array:
    """`a @ b` at full precision, which accelerators do not use by default."""
    return jnp.matmul(a, b, precision="highest")


def inner(a: jax.Array, b: jax.Array) -> jax.Array:
    """The Frobenius inner product."""
    return dot(a.ravel(), b.ravel())


def epsilon(like: Any) -> float:
    """The spacing of the floating-point numbers at 1, for an array or a dtype."""
    return float(jnp.finfo(jnp.result_type(like)).eps)


def positive(value: jax.Array) -> jax.Array:
    """`value`, raised to a number that is safe to divide by."""
    return jnp.maximum(value, float(jnp.finfo(value.dtype).tiny) * 1e4)


def norm(a: jax.Array, axis: int | None = None) -> jax.Array:
    """The Euclidean norm, without overflow or underflow in the squares."""
    largest = positive(jnp.max(jnp.abs(a), axis=axis, keepdims=True, initial=0))
    return jnp.squeeze(largest, axis) * jnp.sqrt(jnp.sum((a / largest) ** 2, axis=axis))


def normalise(a: jax.Array) -> jax.Array:
    """`a` scaled to unit Frobenius norm; its entries must be of moderate size."""
    return a * jax.lax.rsqrt(positive(inner(a, a)))


def careful_sum(
    terms: jax.Array,
    total: Product = lambda terms: terms.sum(-1),
    spread: Product = lambda sums: sums[..., None],
) -> tuple[jax.Array, jax.Array]:
    """Sums of `terms` and of their absolute values; the first is right to an ulp of the second.

    `total` adds up groups of terms, and `spread` hands each group's number back to its terms.
    A long float32 sum of like terms drifts, by an amount that depends on the order of adding.
    So each term is split into a multiple of a power of two, and these add up exactly in any
    order, and a small rest (Rump, Ogita and Oishi, "Accurate floating-point summation", 2008).
    """
    size = total(jnp.abs(terms))
    _, exponent = jnp.frexp(positive(size * epsilon(terms)))
    grid = spread(jnp.ldexp(jnp.ones_like(size), exponent))
    coarse = jnp.round(terms / grid) * grid
    return total(coarse) + total(terms - coarse), size
