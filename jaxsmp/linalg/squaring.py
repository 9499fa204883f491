"""A bound on the largest eigenvalue by repeated squaring, far cheaper in a batch than `eigh`."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import dot, inner, positive


def squaring_bound(matrix: jax.Array, rounds: jax.Array | int) -> jax.Array:
    """An upper bound on λ_max of a symmetric matrix, too high by up to ‖M‖_F·log(n)/8^rounds.

    It is ‖(M + sI)^k‖_F^(1/k) − s for k = 8^rounds, where s makes the matrix semidefinite.
    """
    n = len(matrix)
    identity = jnp.eye(n, dtype=matrix.dtype)
    mean = matrix.ravel()[:: n + 1].sum() / n
    centred = matrix - mean * identity
    spread = jnp.sqrt(positive(inner(centred, centred)))

    def eighth_power(_: int, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        power, logarithm, share = carry
        for _ in range(3):
            power = dot(power, power)
        squares = inner(power, power)
        return power * lax.rsqrt(squares), logarithm + share * jnp.log(squares), share / 8

    start = centred / spread + identity, jnp.zeros_like(mean), jnp.full_like(mean, 1 / 16)
    return mean + spread * jnp.expm1(lax.fori_loop(0, rounds, eighth_power, start)[1])
