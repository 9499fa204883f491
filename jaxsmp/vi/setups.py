"""Prox setups for the blocks of a variational inequality, and their product."""

import math
from typing import Any

import jax
import jax.numpy as jnp

from jaxsmp._arrays import as_size, to_dtype
from jaxsmp._pytree import assign, pytree, static
from jaxsmp.domains import Domain, Simplex
from jaxsmp.domains.setups.base import Mirrored, Setup
from jaxsmp.linalg.basics import dot
from jaxsmp.linalg.factorise import eigh


def setup(domain: Domain, shape: int | tuple[int, ...], dtype: Any = None) -> Setup:
    """The setup of a compact domain, for arrays of this shape, which it sees flattened by rows.

    `dtype` defaults to JAX's default floating-point type.
    """
    if not isinstance(domain, Domain):
        raise TypeError(f"domain must be a Domain such as Simplex(), but is {domain!r}.")
    sides = shape if isinstance(shape, tuple | list) else (shape,)
    sides = tuple(as_size("Each side of shape", side) for side in sides)
    dtype, size = jax.dtypes.canonicalize_dtype(dtype or float), math.prod(sides)
    domain.check(size)
    flat = to_dtype(domain, dtype).setup(size, dtype)
    return flat if len(sides) == 1 else Reshaped(flat, sides)


@pytree
class Reshaped(Setup):
    """A setup for vectors, applied to arrays of another shape."""

    flat: Setup
    shape: tuple[int, ...] = static()

    def zeros(self) -> jax.Array:
        return self.flat.zeros().reshape(self.shape)

    def value(self, point: jax.Array) -> jax.Array:
        return self.flat.value(point.ravel())

    def slope(self, point: jax.Array) -> jax.Array:
        return self.flat.slope(point.ravel()).reshape(self.shape)

    def mirror(self, dual: jax.Array) -> Mirrored:
        return Mirrored(*(part.reshape(self.shape) for part in self.flat.mirror(dual.ravel())))

    def diameter(self) -> jax.Array:
        return self.flat.diameter()

    def dual_norm(self, gradient: jax.Array) -> jax.Array:
        return self.flat.dual_norm(gradient.ravel())

    def linear_min(self, gradient: jax.Array) -> jax.Array:
        return self.flat.linear_min(gradient.ravel())


@pytree
class Spectahedron(Setup):
    """Symmetric (n, n) matrices Y ⪰ 0 of this trace, with the matrix entropy and the trace norm.

    Only the symmetric part of a gradient counts.
    """

    eigenvalues: Setup

    def __init__(self, n: int, trace: Any = 1, dtype: Any = None) -> None:
        assign(self, eigenvalues=setup(Simplex(trace), as_size("n", n), dtype))

    def zeros(self) -> jax.Array:
        return jnp.diag(self.eigenvalues.zeros())

    def value(self, point: jax.Array) -> jax.Array:
        return self.eigenvalues.value(jnp.maximum(_spectrum(point)[0], 0))

    def slope(self, point: jax.Array) -> jax.Array:
        values, vectors = _spectrum(point)
        return _composed(self.eigenvalues.slope(values), vectors)

    def mirror(self, dual: jax.Array) -> Mirrored:
        values, vectors = _spectrum(dual)
        point, logs = self.eigenvalues.mirror(values)
        # The logarithms differ from the eigenvalues by one number.
        shift = (logs[-1] - values[-1]) * jnp.eye(len(dual), dtype=dual.dtype)
        return Mirrored(_composed(point, vectors), (dual + dual.T) / 2 + shift)

    def diameter(self) -> jax.Array:
        return self.eigenvalues.diameter()

    def dual_norm(self, gradient: jax.Array) -> jax.Array:
        return self.eigenvalues.dual_norm(_spectrum(gradient)[0])

    def linear_min(self, gradient: jax.Array) -> jax.Array:
        return self.eigenvalues.linear_min(_spectrum(gradient)[0])


def _spectrum(matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
    return eigh((matrix + matrix.T) / 2)


def _composed(values: jax.Array, vectors: jax.Array) -> jax.Array:
    matrix = dot(vectors * values[None], vectors.T)
    return (matrix + matrix.T) / 2
