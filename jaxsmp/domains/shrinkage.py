"""The weighted projection on the unit ℓ_p ball, for 1 < p <= 2.

From outside, the projection of a >= 0 has weights·(a − x) = λ·x^(p − 1) for one multiplier λ.
Everything here works on logarithms, as the ratios x/a and λ span many orders of magnitude.
"""

import math

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.domains.norms import p_norm
from jaxsmp.domains.roots import rising_root


def shrink_ratios(point: jax.Array, pull: jax.Array, p: float) -> jax.Array:
    """The ratios r = x/a, given pull = log(λ/weights): r + exp(pull)·a^(p − 2)·r^(p − 1) = 1."""
    if p == 2:
        return jnp.exp(-jax.nn.softplus(pull))
    pull += (p - 2) * _log_sizes(point)

    def log_ratio_at(log_share: float) -> jax.Array:
        """Where the larger of the two terms has this share."""
        return jnp.minimum(log_share, (log_share - pull) / (p - 1))

    log_ratios = rising_root(
        lambda z: jnp.logaddexp(z, pull + (p - 1) * z), log_ratio_at(-math.log(2)), log_ratio_at(0)
    )
    return jnp.where(point == 0, 0, jnp.exp(log_ratios))


def log_multiplier(point: jax.Array, log_weights: jax.Array, p: float) -> jax.Array:
    """log λ for a point outside the unit ball."""

    def room(level: jax.Array) -> jax.Array:
        return -jnp.log(p_norm(point * shrink_ratios(point, level - log_weights, p), p))

    # Each entry has a multiplier that shrinks it by 1/‖point‖, and these enclose the true one.
    fixed = lax.stop_gradient(point)
    length = p_norm(fixed, p)
    levels = log_weights + (2 - p) * (_log_sizes(fixed) - jnp.log(length)) + jnp.log(length - 1)
    low = jnp.where(fixed == 0, jnp.inf, levels).min()
    return rising_root(room, low, jnp.where(fixed == 0, -jnp.inf, levels).max())


def _log_sizes(point: jax.Array) -> jax.Array:
    return jnp.log(jnp.abs(jnp.where(point == 0, 1, point)))
