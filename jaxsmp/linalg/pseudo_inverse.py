"""The pseudo-inverse of a small positive semidefinite matrix, with a derivative safe at ties."""

import jax
import jax.numpy as jnp

from jaxsmp.linalg.basics import dot
from jaxsmp.linalg.factorise import eigh

Pair = tuple[jax.Array, jax.Array]


@jax.custom_jvp
def pseudo_inverse(matrix: jax.Array, cutoff: jax.Array) -> Pair:
    """The pseudo-inverse and the projector on the null space. Eigenvalues <= `cutoff` are zero."""
    values, basis = eigh(matrix)
    kept = values > cutoff
    inverses = jnp.where(kept, 1 / jnp.where(kept, values, 1), 0)
    return dot(basis * inverses[None], basis.T), dot(jnp.where(kept[None], 0, basis), basis.T)


@pseudo_inverse.defjvp
def _at_constant_rank(primals: Pair, tangents: Pair) -> tuple[Pair, Pair]:
    """Golub and Pereyra, SIAM J. Numer. Anal. 10, 1973, theorem 4.3."""
    inverse, null = pseudo_inverse(*primals)
    moved = dot(inverse, tangents[0])
    turn = dot(moved, null)
    leak = dot(inverse, turn)
    return (inverse, null), (leak + leak.T - dot(moved, inverse), -turn - turn.T)
