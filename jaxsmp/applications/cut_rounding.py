"""From the factor of the max-cut relaxation to a cut, in time and memory linear in the edges."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.applications.independent import local_winners
from jaxsmp.linalg.basics import dot, epsilon, gaussian, inner, positive
from jaxsmp.operators.padded import take

_HYPERPLANES = 32
_ANNEALING_ROUNDS = 160
_MOST_ROUNDS = 10_000  # Only rounding errors could keep a descent going for this long.
_FIRST_TEMPERATURE = 0.2  # In units of the Euclidean norm of a node's edge weights.


class _Search(NamedTuple):
    round: jax.Array
    signs: jax.Array
    best: jax.Array
    lead: jax.Array  # How much more `best` cuts than `signs` does.
    moved: jax.Array


def round_cut(
    rows: jax.Array, cols: jax.Array, weights: jax.Array, factor: jax.Array, key: jax.Array
) -> jax.Array:
    """An (n,) mask of one side of a cut that no move of a single node improves.

    It starts from the best of some random hyperplanes through the rows of the factor (Goemans
    and Williamson, J. ACM 42, 1995), and never ends below that cut.
    """
    # Constants of an enclosing jit would otherwise be folded, slowly, while compiling.
    rows, cols, weights = lax.optimization_barrier((rows, cols, weights))
    weights = weights / positive(jnp.abs(weights).max(initial=0))
    normals = gaussian(key, (_HYPERPLANES, factor.shape[1]), factor.dtype)

    def sides(normal: jax.Array) -> jax.Array:
        return dot(factor, normal) >= 0

    def weight(normal: jax.Array) -> jax.Array:
        side = sides(normal)
        return jnp.where(take(side, rows) != take(side, cols), weights, 0).sum()

    start = sides(normals[lax.map(weight, normals).argmax()])
    signs = _local_search(rows, cols, weights, jnp.where(start, 1, -1).astype(factor.dtype), key)
    return signs != signs[0]


def _local_search(
    rows: jax.Array, cols: jax.Array, weights: jax.Array, signs: jax.Array, key: jax.Array
) -> jax.Array:
    """A short annealing, then descent from the best cut that it met.

    Descent alone stops on the plateaus of graphs with equal weights. The nodes that move in one
    round are never adjacent, so their gains add up exactly.
    """

    def at_nodes(per_edge: jax.Array) -> jax.Array:
        return jnp.zeros_like(signs).at[rows].add(per_edge).at[cols].add(per_edge)

    scale = jnp.sqrt(at_nodes(weights**2))
    noise = 8 * epsilon(scale) * at_nodes(jnp.abs(weights))

    def step(search: _Search) -> _Search:
        cooling = jnp.maximum(1 - search.round.astype(scale.dtype) / _ANNEALING_ROUNDS, 0)
        signs = jnp.where(cooling > 0, search.signs, search.best)
        gains = at_nodes(weights * take(signs, rows) * take(signs, cols))
        draws = jax.random.uniform(jax.random.fold_in(key, search.round), (2, len(signs)), "f4")
        # Metropolis's rule: a loss is accepted with probability exp(−loss / temperature).
        tolerated = -_FIRST_TEMPERATURE * cooling * scale * jnp.log1p(-draws[0]).astype(scale.dtype)
        moving = local_winners(rows, cols, weights != 0, gains + tolerated > noise, draws[1])
        lead = jnp.where(cooling > 0, search.lead, 0) - inner(gains, moving.astype(gains.dtype))
        signs = jnp.where(moving, -signs, signs)
        best = jnp.where(lead <= 0, signs, search.best)
        return _Search(search.round + 1, signs, best, jnp.maximum(lead, 0), moving.any())

    def unfinished(search: _Search) -> jax.Array:
        return (search.round <= _ANNEALING_ROUNDS) | (search.moved & (search.round < _MOST_ROUNDS))

    first = _Search(jnp.int32(0), signs, signs, jnp.zeros((), signs.dtype), jnp.asarray(True))
    return lax.while_loop(unfinished, step, first).best
