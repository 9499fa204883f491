"""Picking nodes that are not adjacent, all at once."""

import jax
import jax.numpy as jnp

from jaxsmp.operators.padded import take


def local_winners(
    rows: jax.Array, cols: jax.Array, exists: jax.Array, running: jax.Array, priority: jax.Array
) -> jax.Array:
    """The running nodes that outrank all their running neighbours: one round of Luby's method.

    Only the edges marked in `exists` count. Ties go to the lower node, since rows < cols, so
    there is a winner whenever a node is running.
    """
    contested = exists & take(running, rows) & take(running, cols)
    losers = jnp.where(take(priority, rows) < take(priority, cols), rows, cols)
    return running.at[jnp.where(contested, losers, len(running))].set(False, mode="drop")
