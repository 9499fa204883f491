"""From the factor of the Lovász theta problem to a stable set."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsmp._pytree import select
from jaxsmp.applications.independent import local_winners
from jaxsmp.linalg.basics import dot, gaussian, normalise, positive
from jaxsmp.operators.padded import take
from jaxsmp.watch import Watch

_TRIALS = 64


class Conflicts(NamedTuple):
    """The pairs that a stable set cannot hold, and the weights of the nodes."""

    rows: Any
    cols: Any
    exists: jax.Array | None  # Zero for a pair that does not count after all.
    weights: jax.Array


class _Search(NamedTuple):
    trial: jax.Array
    best: jax.Array
    weight: jax.Array


def round_stable_set(
    conflicts: Conflicts, factor: jax.Array, key: jax.Array, watch: Watch
) -> jax.Array:
    """The (n,) mask of the heaviest of some greedy stable sets, each of which is maximal.

    Along the direction Uᵀ√w, row i of the factor over √w_i measures how far node i belongs to
    the relaxed set. Tilting that direction at random breaks ties between sets, and keeps
    together the nodes whose rows are parallel, which are not adjacent.
    """
    blank = np.int32(0), np.zeros(len(factor), bool), np.full((), -np.inf, factor.dtype)
    return watch.improve(
        _going, _greedy, (conflicts, factor, key), _Search(*jax.device_put(blank))
    ).best


def _going(search: _Search) -> jax.Array:
    return search.trial < _TRIALS


def _greedy(task: tuple[Conflicts, jax.Array, jax.Array], search: _Search) -> _Search:
    (rows, cols, exists, weights), factor, key = task
    exists, roots = jnp.ones(len(rows), bool) if exists is None else exists != 0, jnp.sqrt(weights)
    tilt = gaussian(jax.random.fold_in(key, search.trial), factor.shape[1:], factor.dtype)
    direction = normalise(dot(roots, factor)) + tilt * search.trial.astype(tilt.dtype) / _TRIALS
    scores = jnp.where(roots > 0, dot(factor, direction) / positive(roots), -jnp.inf)
    priority = jnp.nan_to_num(scores)

    def admit(sets: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        chosen, free = sets
        won = local_winners(rows, cols, exists, free, priority)
        beside = won.at[rows].max(exists & take(won, cols))
        return chosen | won, free & ~beside.at[cols].max(exists & take(won, rows))

    everyone = jnp.ones(len(weights), bool)
    members = lax.while_loop(lambda sets: sets[1].any(), admit, (~everyone, everyone))[0]
    weight = dot(members.astype(weights.dtype), weights)
    return _Search(search.trial + 1, *select(weight > search.weight, (members, weight), search[1:]))
