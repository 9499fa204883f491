"""One symmetric matrix, assembled for repeated products."""

from typing import Any, Protocol

import jax
import jax.numpy as jnp

from jaxsmp._pytree import pytree, static
from jaxsmp.linalg.basics import dot


class Term(Protocol):
    """A summand that is neither dense nor diagonal. It must be a pytree."""

    def __matmul__(self, block: jax.Array) -> jax.Array: ...

    def diagonal(self) -> jax.Array:
        """The diagonal, or zeros where it is unknown. It only preconditions."""

    def entries(self, rows: jax.Array, cols: jax.Array) -> jax.Array:
        """The entries at these positions."""

    def dense(self) -> jax.Array:
        """The (n, n) array."""


def entries_by_products(
    term: Term, n: int, rows: jax.Array, cols: jax.Array, dtype: Any
) -> jax.Array:
    """`Term.entries` from products with the identity, a few columns at a time."""
    width, cols = min(n, 32), cols.astype(jnp.int32)

    def fill(block: jax.Array, found: jax.Array) -> jax.Array:
        chosen = block * width + jnp.arange(width, dtype=jnp.int32)
        columns = term @ jax.nn.one_hot(chosen, n, dtype=dtype, axis=0)
        return jnp.where(cols // width == block, columns[rows, cols % width], found)

    return jax.lax.fori_loop(0, -(-n // width), fill, jnp.zeros(rows.shape, dtype))


@pytree
class Matrix:
    """A sum of a full array, a diagonal and other terms, each of which may be absent."""

    n: int = static()
    full: jax.Array | None = None
    diag: jax.Array | None = None
    terms: tuple[Term, ...] = ()

    def __add__(self, other: "Matrix") -> "Matrix":
        def add(a: jax.Array | None, b: jax.Array | None) -> jax.Array | None:
            return b if a is None else a if b is None else a + b

        full, diag = add(self.full, other.full), add(self.diag, other.diag)
        return Matrix(self.n, full, diag, self.terms + other.terms)

    def __matmul__(self, block: jax.Array) -> jax.Array:
        """The product with an (n, r) block."""
        parts = [term @ block for term in self.terms]
        if self.full is not None:
            parts.append(dot(self.full, block))
        if self.diag is not None:
            parts.append(self.diag[:, None] * block)
        return sum(parts[1:], parts[0])

    def diagonal(self) -> jax.Array:
        """The (n,) diagonal, without that of terms which are known only by their products."""
        parts = [term.diagonal() for term in self.terms]
        if self.full is not None:
            parts.append(jnp.diagonal(self.full))
        if self.diag is not None:
            parts.append(self.diag)
        return sum(parts[1:], parts[0])

    def entries(self, rows: jax.Array, cols: jax.Array) -> jax.Array:
        """The entries at these positions."""
        parts = [term.entries(rows, cols) for term in self.terms]
        if self.full is not None:
            parts.append(self.full[rows, cols])
        if self.diag is not None:
            parts.append(jnp.where(rows == cols, self.diag[rows], 0))
        return sum(parts[1:], parts[0])

    def dense(self) -> jax.Array:
        """The (n, n) array."""
        parts = [] if self.full is None else [self.full]
        if self.diag is not None:
            parts.append(jnp.diag(self.diag))
        parts += [term.dense() for term in self.terms]
        return sum(parts[1:], parts[0])
