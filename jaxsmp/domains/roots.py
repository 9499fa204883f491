"""Roots of rising scalar functions, with derivatives of every order."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import epsilon

Elementwise = Callable[[jax.Array], jax.Array]


def value_and_slope(function: Callable[[jax.Array], Any], at: jax.Array) -> tuple[Any, Any]:
    """An elementwise function and its derivative."""
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


def implicit_root(function: Elementwise, root: jax.Array) -> jax.Array:
    """A known root of an elementwise function, with the derivatives that make it stay one."""
    return lax.custom_root(function, root, lambda _, root: root, _divide)


def rising_root(function: Elementwise, low: jax.Array, high: jax.Array) -> jax.Array:
    """The root in [low, high] of each entry of a rising, elementwise function.

    Newton's method from above, with a bisection wherever it leaves the bracket or slows down.
    Arguments and values should be free of units, as logarithms of ratios are.
    """
    low, high = lax.stop_gradient((low, high))
    return lax.custom_root(function, high, lambda f, high: _search(f, low, high), _divide)


def _divide(linear: Elementwise, change: jax.Array) -> jax.Array:
    return change / linear(jnp.ones_like(change))


def _search(function: Elementwise, low: jax.Array, high: jax.Array) -> jax.Array:
    eps = epsilon(low)

    def step(carry: tuple) -> tuple:
        count, searching, at, low, high, last_move, older_move = carry
        value, slope = value_and_slope(function, at)
        low, high = jnp.where(value < 0, at, low), jnp.where(value < 0, high, at)
        newton, unit = at - value / slope, 1 + jnp.abs(at)
        move = jnp.abs(newton - at)
        # Newton's method squares the error, so one step this small ends the search.
        final = move <= eps**0.7 * unit
        quick = final | ((newton > low) & (newton < high) & (2 * move <= older_move))
        searching &= jnp.abs(value) > eps
        following = jnp.where(searching, jnp.where(quick, newton, (low + high) / 2), at)
        searching &= ~final & (high - low > eps * unit)
        return count + 1, searching, following, low, high, jnp.abs(following - at), last_move

    far = jnp.full_like(high, jnp.inf)
    start = jnp.int32(0), jnp.ones(high.shape, bool), high, low, high, far, far
    return lax.while_loop(lambda carry: carry[1].any() & (carry[0] < 100), step, start)[2]
