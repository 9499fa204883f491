"""From the factor of the Lovász theta problem to a stable set."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.applications.independent import local_winners
from jaxsmp.linalg.basics import dot, gaussian, normalise, positive
from jaxsmp.operators.padded import take

_TRIALS = 64


def round_stable_set(
    rows: jax.Array,
    cols: jax.Array,
    exists: jax.Array,
    weights: jax.Array,
    factor: jax.Array,
    key: jax.Array,
) -> jax.Array:
    """The (n,) mask of the heaviest of some greedy stable sets, each of which is maximal.

    Along the direction Uᵀ√w, row i of the factor over √w_i measures how far node i belongs to
    the relaxed set. Tilting that direction at random breaks ties between sets, and keeps
    together the nodes whose rows are parallel, which are not adjacent.
    """
    roots = jnp.sqrt(weights)
    tilts = gaussian(key, (_TRIALS, factor.shape[1]), factor.dtype)
    tilts *= jnp.linspace(0, 1, _TRIALS, dtype=factor.dtype)[:, None]
    directions = normalise(dot(roots, factor))[None] + tilts

    def greedy(direction: jax.Array) -> jax.Array:
        scores = jnp.where(roots > 0, dot(factor, direction) / positive(roots), -jnp.inf)
        priority = jnp.nan_to_num(scores)

        def admit(sets: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            chosen, free = sets
            won = local_winners(rows, cols, exists, free, priority)
            beside = won.at[rows].max(exists & take(won, cols))
            return chosen | won, free & ~beside.at[cols].max(exists & take(won, rows))

        everyone = jnp.ones(len(weights), bool)
        return lax.while_loop(lambda sets: sets[1].any(), admit, (~everyone, everyone))[0]

    sets = lax.map(greedy, directions)
    return sets[dot(sets.astype(weights.dtype), weights).argmax()]
