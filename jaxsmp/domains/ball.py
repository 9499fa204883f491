"""Vectors of bounded ℓ_p norm."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxsmp._pytree import assign, pytree, static
from jaxsmp.domains.base import Domain
from jaxsmp.domains.levels import project_on_simplex
from jaxsmp.domains.norms import conjugate, p_norm
from jaxsmp.domains.numbers import as_exponent, as_positive
from jaxsmp.domains.setups.balls import ball_setup
from jaxsmp.domains.setups.base import DomainSetup
from jaxsmp.domains.shrinkage import log_multiplier, shrink_ratios
from jaxsmp.linalg.basics import careful_sum, epsilon


@pytree
class Ball(Domain):
    """‖x‖_p <= radius, for 1 <= p <= 2. The radius may be traced; p is static."""

    radius: jax.Array
    p: float = static()

    def __init__(self, radius: Any, p: float = 2) -> None:
        assign(self, radius=as_positive("Ball's radius", radius), p=as_exponent("Ball's p", p))

    def project(self, point: jax.Array) -> jax.Array:
        return self._nearest(point, None)

    def metric(self, weights: jax.Array) -> jax.Array:
        return weights

    def project_in(self, point: jax.Array, weights: jax.Array) -> jax.Array:
        return self._nearest(point, weights)

    def _nearest(self, point: jax.Array, weights: jax.Array | None) -> jax.Array:
        unit = point / self.radius
        inside = p_norm(unit, self.p) <= 1
        # The branch that is not taken still needs finite derivatives.
        x = jnp.where(inside, 2, unit)
        if weights is not None or self.p != 2:
            weights = jnp.ones_like(x) if weights is None else weights / weights.max()
            if self.p == 1:
                x = jnp.sign(x) * project_on_simplex(jnp.abs(x), weights, jnp.ones((), x.dtype))
            else:
                logs = jnp.log(weights)
                x *= shrink_ratios(x, log_multiplier(x, logs, self.p) - logs, self.p)
        return jnp.where(inside, point, self.radius * (x / p_norm(x, self.p)))

    def linear_min(self, gradient: jax.Array) -> jax.Array:
        return -self.radius * p_norm(gradient, conjugate(self.p))

    def safe_linear_min(self, gradient: jax.Array, error: jax.Array) -> jax.Array:
        worst = jnp.abs(gradient) + error
        length = p_norm(worst, conjugate(self.p), lambda powers: careful_sum(powers)[0])
        return -self.radius * length * (1 + 4 * epsilon(length))

    def setup(self, m: int, dtype: Any) -> DomainSetup:
        return ball_setup(self, jnp.zeros(m, dtype))

    def valid(self, m: int) -> jax.Array:
        return super().valid(m) & (self.radius > 0)


def unchecked_ball(radius: jax.Array, p: float) -> Ball:
    """A ball from numbers that were checked before, and keep their dtype."""
    return assign(object.__new__(Ball), radius=radius, p=p)
