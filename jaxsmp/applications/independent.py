"""Picking nodes that are not adjacent, all at once."""

import jax
import jax.numpy as jnp

from jaxsmp.operators.padded import take


def local_winners(
    rows: jax.Array, cols: jax.Array, exists: jax.Array, running: jax.Array, priority: jax.Array
) -> jax.Array:
    """The running nodes that outrank all their running neighbours: one round of Luby's method.

    Only the edges marked in `exists` count, and priorities must be finite. Ties go to the lower
    node, since rows < cols, so there is a winner whenever a node is running.
    """
    ranks = jnp.where(running, priority, -jnp.inf)
    losers = jnp.where(take(ranks, rows) < take(ranks, cols), rows, cols)
    return running.at[jnp.where(exists, losers, len(running))].set(False, mode="drop")
