"""From a test for λ_max ≤ t to a bound on λ_max."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import epsilon, positive


def first_proved_level(
    proves: Callable[[jax.Array, jax.Array, Any], tuple[jax.Array, Any]],
    floor: jax.Array,
    slack: jax.Array,
    size: jax.Array,
    memory: Any = None,
) -> tuple[jax.Array, jax.Array, Any]:
    """The first level t that passes a test, or infinity; an estimate of λ_max; and the memory.

    `proves(t, t − floor, memory)` returns its outcome and the memory for the next call. `floor` is
    a guess at λ_max from below, and `size` is about ‖M‖ or more. The excess of t over the floor
    starts at `slack` and triples.
    """
    first = positive(jnp.maximum(slack, epsilon(size) * size))

    def failed(carry: tuple[jax.Array, jax.Array, Any]) -> jax.Array:
        excess, proved, _ = carry
        return ~proved & (excess < 1e3 * (size + first))

    def attempt(carry: tuple[jax.Array, jax.Array, Any]) -> tuple[jax.Array, jax.Array, Any]:
        excess = jnp.where(carry[0] == 0, first, 3 * carry[0])
        return excess, *proves(floor + excess, excess, carry[2])

    start = jnp.zeros_like(first), jnp.asarray(False), memory
    excess, proved, memory = lax.while_loop(failed, attempt, start)
    level = jnp.where(proved, floor + excess, jnp.inf)
    return level, floor + jnp.where(excess > first, excess / 2, 0), memory
