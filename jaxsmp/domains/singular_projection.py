"""The projection on a unit Schatten ball, with two derivatives that are finite at ties.

The derivative of an SVD is infinite where singular values tie or vanish, although that of the
projection is not. So the projection is written as X·φ(XᵀX), where φ is the ratio by which a
singular value shrinks, and derivatives come from its second-order expansion in a fixed basis.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.domains.ball import unchecked_ball
from jaxsmp.domains.norms import abs_power, p_norm, thin_svd
from jaxsmp.domains.roots import Elementwise, implicit_root, value_and_slope
from jaxsmp.domains.shrinkage import log_multiplier, shrink_ratios
from jaxsmp.linalg.basics import dot, epsilon
from jaxsmp.linalg.dense_bounds import decomposition_error, skew


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def project_singular_values(matrix: jax.Array, p: float) -> jax.Array:
    """The nearest matrix with ‖σ‖_p <= 1, for 1 <= p < 2 and no more columns than rows."""
    left, values, right = thin_svd(matrix)
    # However inexact the decomposition, the result must lie in the ball.
    nearest = dot(left * _shrunk(values, p)[None], right) / (1 + (skew(left) + skew(right.T)) / 2)
    inside = p_norm(values + decomposition_error(matrix, left, values, right.T), p) <= 1
    return jnp.where(inside, matrix, nearest)


@project_singular_values.defjvp
def _derivative(
    p: float, primals: tuple[jax.Array], tangents: tuple[jax.Array]
) -> tuple[jax.Array, jax.Array]:
    return jax.jvp(partial(_local_model, p=p), primals, tangents)


def _shrunk(values: jax.Array, p: float) -> jax.Array:
    return unchecked_ball(jnp.ones((), values.dtype), p).project(values)


def _local_model(matrix: jax.Array, p: float) -> jax.Array:
    """The projection, as a function that is right to second order about `matrix`."""
    fixed = lax.stop_gradient(matrix)
    left, values, right = thin_svd(fixed)
    inside = p_norm(values, p) <= 1
    values = jnp.where(inside, 2, values)
    top = values[0]
    values = jnp.where(values <= len(matrix) * epsilon(values) * top, 0, values)
    squares = (values / top) ** 2
    base, move = left * (values / top)[None], dot(matrix - fixed, right.T) / top
    cross = dot(base.T, move)
    change = cross + cross.T + dot(move.T, move)

    shrunk = _shrunk(values, p)
    level = top - shrunk[0] if p == 1 else log_multiplier(values, jnp.zeros_like(values), p)

    def ratios(squares: jax.Array, level: jax.Array) -> jax.Array:
        sizes = top * abs_power(squares, 0.5)
        if p == 1:
            return jnp.where(shrunk > 0, 1 - level / jnp.where(shrunk > 0, sizes, 1), 0)
        return shrink_ratios(sizes, level, p)

    def excess(level: jax.Array) -> jax.Array:
        def powers(squares: jax.Array) -> jax.Array:
            lengths = top * abs_power(squares, 0.5) * ratios(squares, level)
            return lengths if p == 1 else abs_power(lengths, p)

        return jnp.trace(_expansion(powers, squares, change)) - 1

    level = implicit_root(excess, level)
    shrinking = _expansion(lambda squares: ratios(squares, level), squares, change)
    model = top * dot(dot(base + move, shrinking), right)
    nearest = dot(left * shrunk[None], right) + (model - lax.stop_gradient(model))
    return jnp.where(inside, matrix, nearest)


def _expansion(function: Elementwise, values: jax.Array, change: jax.Array) -> jax.Array:
    """f(diag(values) + change) to second order, by divided differences (Daleckii and Krein)."""
    (image, slopes), (_, bends) = value_and_slope(partial(value_and_slope, function), values)

    def close(numbers: jax.Array) -> jax.Array:
        sizes = jnp.abs(numbers[:, None]) + jnp.abs(numbers[None])
        return jnp.abs(numbers[:, None] - numbers[None]) <= epsilon(numbers) ** (1 / 3) * sizes

    gaps = values[:, None] - values[None]
    tied = (close(values) & close(image)) | (gaps == 0)
    gaps = jnp.where(tied, 1, gaps)
    first = jnp.where(
        tied, (slopes[:, None] + slopes[None]) / 2, (image[:, None] - image[None]) / gaps
    )
    # f[a, a, b] serves tied pairs, and f[a, b, c] = (f[a, b] − f[b, c])/(a − c) the others.
    confluent = jnp.where(tied, bends[:, None] / 2, (slopes[:, None] - first) / gaps)
    linear = first * change
    apart, together = dot(linear, change), dot(confluent * change, change)
    quadratic = jnp.where(tied, (together + together.T) / 2, (apart - apart.T) / gaps)
    return jnp.diag(image) + linear + quadratic
