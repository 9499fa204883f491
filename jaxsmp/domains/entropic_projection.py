"""The proximal step of the entropy on a simplex, in a diagonal Euclidean metric."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import epsilon, positive


def _wright_omega(z: jax.Array) -> jax.Array:
    """The w > 0 with w + log w = z, by Newton's method on log w from above."""
    log_w = lax.stop_gradient(jnp.where(z > 1, jnp.log(jnp.maximum(z, 1)), z))

    def newton(_: int, log_w: jax.Array) -> jax.Array:
        return log_w - (jnp.exp(log_w) + log_w - z) / (jnp.exp(log_w) + 1)

    return jnp.exp(lax.fori_loop(0, 7, newton, log_w))


def entropy_project(
    point: jax.Array, weights: jax.Array, rho: jax.Array, total: jax.Array
) -> jax.Array:
    """The x >= 0 with Σ x = total and the least Σ weights·(x − point)²/2 + rho·Σ x log x.

    With s = weights/rho, the optimum has s·x + log x = s·point − level for one number, the level.
    """

    def entries(level: jax.Array, point: jax.Array, stiffness: jax.Array) -> jax.Array:
        heights = stiffness * point
        return _wright_omega(heights - heights.max() - level + jnp.log(stiffness)) / stiffness

    def newton(level: jax.Array, *data: jax.Array) -> jax.Array:
        point, stiffness, total = data
        x = entries(level, point, stiffness)
        return level + (x.sum() - total) / positive(jnp.sum(x / (1 + stiffness * x)))

    data = point, weights / rho, total
    fixed = lax.stop_gradient(data)

    def step(carry: tuple) -> tuple:
        steps, _, level = carry
        return steps + 1, level, newton(level, *fixed)

    def rising(carry: tuple) -> jax.Array:
        steps, last, level = carry
        return (steps < 100) & (level - last > epsilon(level) * (1 + jnp.abs(level)))

    # Σ x is convex and falls with the level, so Newton's method rises to the root from any
    # level at which one entry alone reaches the total.
    heights = fixed[0] * fixed[1]
    start = jnp.max(heights - heights.max() - fixed[1] * fixed[2]) - jnp.log(fixed[2])
    level = lax.while_loop(rising, step, (jnp.int32(0), jnp.full_like(start, -jnp.inf), start))[2]
    # Two more steps, on the traced data, carry the first and second derivatives.
    level = lax.fori_loop(0, 2, lambda _, level: newton(level, *data), level)
    x = entries(level, *data[:2])
    return x * (total / x.sum())
