"""Schedules for the solvers' `step_size` and `truncation`.

A schedule's first argument is the number of steps taken so far, as in Optax, whose schedules
serve as step sizes too. These are pytrees, so new numbers in them cause no new compilation.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.tree_util import Partial

from jaxsmp._arrays import as_size
from jaxsmp.domains.numbers import as_positive
from jaxsmp.domains.setups.entropy import entropy_diameter
from jaxsmp.paper.theory import check_probability


def decaying_steps(first: Any, delay: Any = 1) -> Callable[[jax.Array], jax.Array]:
    """γ = first/√(1 + count/delay), which keeps reducing the effect of noise in a long run."""
    return Partial(_decaying, as_positive("first", first), as_positive("delay", delay))


def linear_truncation(n: int, m: int, constant: Any = 1) -> Callable[..., jax.Array]:
    """J_t = ⌈constant·√(ln n/ln m)·t⌉ at step t: the theory's choice, which needs no ‖V‖."""
    ratio = entropy_diameter(as_size("n", n)) / entropy_diameter(as_size("m", m))
    return Partial(_linear, ratio * as_positive("constant", constant))


def norm_truncation(accuracy: float = 1e-3, constant: Any = math.e) -> Callable[..., jax.Array]:
    """J = ⌊max(ln(1/accuracy), constant·‖V/2‖)⌋. The defaults are the paper's experiments."""
    check_probability("accuracy", accuracy)
    return Partial(_by_norm, -math.log(accuracy), as_positive("constant", constant))


def _decaying(first: jax.Array, delay: jax.Array, count: jax.Array) -> jax.Array:
    return first / jnp.sqrt(1 + jnp.asarray(count, delay.dtype) / delay).astype(first.dtype)


def _linear(slope: jax.Array, count: jax.Array, size: jax.Array) -> jax.Array:
    return jnp.ceil(slope * jnp.asarray(count + 1, slope.dtype))


def _by_norm(least: jax.Array, slope: jax.Array, count: jax.Array, size: jax.Array) -> jax.Array:
    return jnp.floor(jnp.maximum(least, slope * jnp.asarray(size, slope.dtype)))
