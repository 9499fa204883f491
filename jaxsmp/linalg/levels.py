"""From a test for λ_max ≤ t to a bound on λ_max."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import epsilon, positive


def first_proved_level(
    proves: Callable[[jax.Array, jax.Array], jax.Array],
    floor: jax.Array,
    slack: jax.Array,
    size: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """The first level t for which `proves(t, t − floor)`, or infinity; and an estimate of λ_max.

    `floor` is a guess at λ_max from below, and `size` is about ‖M‖ or more. The excess of t over
    the floor starts at `slack` and triples.
    """
    first = positive(jnp.maximum(slack, epsilon(size) * size))

    def failed(carry: tuple[jax.Array, jax.Array]) -> jax.Array:
        excess, proved = carry
        return ~proved & (excess < 1e3 * (size + first))

    def attempt(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        excess = jnp.where(carry[0] == 0, first, 3 * carry[0])
        return excess, proves(floor + excess, excess)

    excess, proved = lax.while_loop(failed, attempt, (jnp.zeros_like(first), jnp.asarray(False)))
    level = jnp.where(proved, floor + excess, jnp.inf)
    return level, floor + jnp.where(excess > first, excess / 2, 0)
