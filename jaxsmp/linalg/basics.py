"""Products, norms and sums whose accuracy does not depend on the backend."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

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


def sum_last(a: jax.Array) -> jax.Array:
    """The sum over the last axis, as a product: XLA's CPU reductions compile and run slower."""
    return dot(a, jnp.ones(a.shape[-1], a.dtype))


def largest(a: jax.Array) -> jax.Array:
    """The largest entry, or NaN. For set-up code: one kernel, where `max` compiles to several."""
    return a.ravel()[jnp.argmax(a.ravel())] if a.size else jnp.zeros((), a.dtype)


def norm(a: jax.Array, axis: int | None = None) -> jax.Array:
    """The Euclidean norm, without overflow or underflow in the squares."""
    a = a.ravel() if axis is None else jnp.moveaxis(a, axis, -1)
    size = largest(jnp.abs(a)) if a.ndim == 1 else jnp.max(jnp.abs(a), -1, initial=0)
    size = jax.lax.stop_gradient(jnp.where(size > 0, size, 1))
    return size * jnp.sqrt(sum_last((a / size[..., None]) ** 2))


def generic_vector(n: int, dtype: Any) -> jax.Array:
    """A fixed (n, 1) vector with no structure, to start estimates that need no true randomness."""
    bits = jnp.arange(1, n + 1, dtype=jnp.uint32) * np.uint32(0x9E3779B1)
    bits = (bits ^ (bits >> 15)) * np.uint32(0x85EBCA6B)
    return ((bits ^ (bits >> 13)).astype(dtype) / 2.0**31 - 1)[:, None]


def normalise(a: jax.Array) -> jax.Array:
    """`a` scaled to unit Frobenius norm; its entries must be of moderate size."""
    return a * jax.lax.rsqrt(positive(inner(a, a)))


def careful_sum(
    terms: jax.Array,
    total: Product = sum_last,
    spread: Product = lambda sums: sums[..., None],
) -> tuple[jax.Array, jax.Array]:
    """Sums of `terms` and of their absolute values; the first is right to an ulp of the second.

    `total` adds up groups of terms, and `spread` hands each group's number back to its terms.
    A long float32 sum of like terms drifts, by an amount that depends on the order of adding.
    So each term is split into a multiple of a power of two, and these add up exactly in any
    order, and a small rest (Rump, Ogita and Oishi, "Accurate floating-point summation", 2008).
    """
    size = total(jnp.abs(terms))
    # Clearing the bits of the mantissa leaves a power of two.
    number = jnp.finfo(size.dtype)
    bits = jax.lax.bitcast_convert_type(positive(2 * epsilon(size) * size), f"int{number.bits}")
    grid = spread(jax.lax.bitcast_convert_type(bits >> number.nmant << number.nmant, size.dtype))
    coarse = jnp.round(terms / grid) * grid
    return total(coarse) + total(terms - coarse), size
