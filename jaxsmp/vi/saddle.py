"""Convex-concave functions as variational inequalities, by automatic differentiation."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.tree_util import Partial

from jaxsmp.vi.algorithm import Oracle, Result, solve
from jaxsmp.vi.product import as_setup


def saddle_operator(function: Callable[..., jax.Array], *, stochastic: bool = False) -> Oracle:
    """The operator ((x, y), key) ↦ (∂φ/∂x, −∂φ/∂y) of φ(x, y), or of φ(x, y, key) if stochastic."""
    function = function if isinstance(function, Partial) else Partial(function)
    return Partial(_random_field if stochastic else _exact_field, function)


def solve_saddle(
    function: Callable[..., jax.Array],
    x_setups: Any,
    y_setups: Any,
    key: jax.Array,
    *,
    stochastic: bool = False,
    **options: Any,
) -> Result:
    """min over x, max over y, of a smooth convex-concave `function(x, y)`.

    Each player has a `Setup` or a pytree of them. With `stochastic`, the function takes a key as
    its third argument. The options are those of `solve`, and points are pairs (x, y).
    """
    setups = as_setup(x_setups), as_setup(y_setups)
    return solve(saddle_operator(function, stochastic=stochastic), setups, key, **options)


def _random_field(function: Callable[..., jax.Array], point: Any, *key: jax.Array) -> Any:
    descent, ascent = jax.grad(function, (0, 1))(*point, *key)
    return descent, jax.tree.map(jnp.negative, ascent)


def _exact_field(function: Callable[..., jax.Array], point: Any, key: Any = None) -> Any:
    return _random_field(function, point)
