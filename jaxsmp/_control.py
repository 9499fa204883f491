"""Control flow that stays cheap under vmap."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp

T = TypeVar("T")


def on_demand(condition: jax.Array, update: Callable[[T], T], value: T) -> T:
    """`update(value)` if the condition holds, and otherwise `value`.

    Under vmap, `lax.cond` always runs both branches. This loop of at most one pass runs `update`
    only when some item of the batch needs it.
    """
    return jax.lax.while_loop(
        lambda carry: carry[0],
        lambda carry: (jnp.asarray(False), update(carry[1])),
        (condition, value),
    )[1]
