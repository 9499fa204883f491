"""From the factor of the max-cut relaxation to a cut, in time and memory linear in the edges."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.applications.independent import local_winners
from jaxsmp.linalg.basics import dot, epsilon, gaussian, inner, positive
from jaxsmp.operators.padded import take
from jaxsmp.watch import Watch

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


class _Task(NamedTuple):
    rows: jax.Array
    cols: jax.Array
    weights: jax.Array
    scale: jax.Array  # (n,) the norm of each node's weights,
    noise: jax.Array  # and the rounding in its gain.
    key: jax.Array


def round_cut(
    rows: Any, cols: Any, weights: jax.Array, factor: jax.Array, key: jax.Array, watch: Watch
) -> jax.Array:
    """The (n,) signs of a cut that no move of a single node improves, if there is time.

    It starts from the best of some random hyperplanes through the rows of the factor (Goemans
    and Williamson, J. ACM 42, 1995), and never ends below that cut. A short annealing follows,
    and then descent from the best cut that it met: descent alone stops on the plateaus of graphs
    with equal weights.
    """
    return watch.improve(_unfinished, _step, *_begin(rows, cols, weights, factor, key)).best


def _at_nodes(rows: jax.Array, cols: jax.Array, per_edge: jax.Array, n: int) -> jax.Array:
    return jnp.zeros(n, per_edge.dtype).at[rows].add(per_edge).at[cols].add(per_edge)


@jax.jit
def _begin(
    rows: jax.Array, cols: jax.Array, weights: jax.Array, factor: jax.Array, key: jax.Array
) -> tuple[_Task, _Search]:
    # Constants of an enclosing jit would otherwise be folded, slowly, while compiling.
    rows, cols, weights = lax.optimization_barrier((rows, cols, weights))
    weights, (n, rank) = weights / positive(jnp.abs(weights).max(initial=0)), factor.shape
    normals = gaussian(key, (_HYPERPLANES, rank), factor.dtype)

    def sides(normal: jax.Array) -> jax.Array:
        return dot(factor, normal) >= 0

    def weight(normal: jax.Array) -> jax.Array:
        side = sides(normal)
        return jnp.where(take(side, rows) != take(side, cols), weights, 0).sum()

    signs = jnp.where(sides(normals[lax.map(weight, normals).argmax()]), 1, -1).astype(factor.dtype)
    scale = jnp.sqrt(_at_nodes(rows, cols, weights**2, n))
    noise = 8 * epsilon(scale) * _at_nodes(rows, cols, jnp.abs(weights), n)
    first = _Search(jnp.int32(0), signs, signs, jnp.zeros((), signs.dtype), jnp.asarray(True))
    return _Task(rows, cols, weights, scale, noise, key), first


def _step(task: _Task, search: _Search) -> _Search:
    """The nodes that move in one round are never adjacent, so their gains add up exactly."""
    rows, cols, weights, scale, noise, key = task
    cooling = jnp.maximum(1 - search.round.astype(scale.dtype) / _ANNEALING_ROUNDS, 0)
    signs = jnp.where(cooling > 0, search.signs, search.best)
    gains = _at_nodes(rows, cols, weights * take(signs, rows) * take(signs, cols), len(signs))
    draws = jax.random.uniform(jax.random.fold_in(key, search.round), (2, len(signs)), "f4")
    # Metropolis's rule: a loss is accepted with probability exp(−loss / temperature).
    tolerated = -_FIRST_TEMPERATURE * cooling * scale * jnp.log1p(-draws[0]).astype(scale.dtype)
    moving = local_winners(rows, cols, weights != 0, gains + tolerated > noise, draws[1])
    lead = jnp.where(cooling > 0, search.lead, 0) - inner(gains, moving.astype(gains.dtype))
    signs = jnp.where(moving, -signs, signs)
    best = jnp.where(lead <= 0, signs, search.best)
    return _Search(search.round + 1, signs, best, jnp.maximum(lead, 0), moving.any())


def _unfinished(search: _Search) -> jax.Array:
    return (search.round <= _ANNEALING_ROUNDS) | (search.moved & (search.round < _MOST_ROUNDS))
