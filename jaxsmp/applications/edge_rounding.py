"""From fractions of candidate edges to a choice of k of them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp._pytree import select
from jaxsmp.certificate.scales import Scales, measure
from jaxsmp.certificate.upper import upper_bound
from jaxsmp.linalg.basics import epsilon, generic_vector
from jaxsmp.linalg.power import top_eigenpair
from jaxsmp.problem import Problem

_DRAWS = 32
_SWAPS = 64
_POWER_STEPS = 200
_ACCURACY = 1e-4  # Of the connectivity of a choice, relative to that of the relaxation.


class Edges(NamedTuple):
    """The fixed edges and then the candidates."""

    rows: jax.Array
    cols: jax.Array
    exists: jax.Array


def round_edges(
    problem: Problem, edges: Edges, n: int, k: int, x: jax.Array, floor: jax.Array, key: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The mask of the best of some random choices, and an upper bound on its objective.

    `floor` is a lower bound on the optimum. The first choice follows x alone, and the last are
    Pareto samples, which hold edge e with a probability near x_e (Rosén, 1997). Each takes the
    edges of a spanning forest first, as a choice that leaves the graph in pieces is worthless.
    Then chosen edges are tried against the one that the Fiedler vector of the rest asks for.
    """
    scales, eps, fixed = measure(problem), epsilon(x), len(edges.rows) - len(x)
    odds = jax.scipy.special.logit(jnp.clip(x, eps, 1 - eps))
    usable = edges.exists[fixed:]

    def drawn(trial: jax.Array, key: jax.Array) -> jax.Array:
        spread = jnp.minimum(2 * jnp.asarray(trial, x.dtype) / _DRAWS, 1)
        priority = odds + spread * jax.random.logistic(key, x.shape, "f4").astype(x.dtype)
        order = jnp.argsort(jnp.where(usable, -priority, jnp.inf))
        ranked = jnp.concatenate([jnp.arange(fixed), fixed + order])
        in_forest = spanning_forest(n, Edges(*(part[ranked] for part in edges)))[fixed:]
        return jnp.zeros(len(x), bool).at[order[jnp.argsort(~in_forest)[:k]]].set(True)

    def swapped(chosen: jax.Array, key: jax.Array) -> jax.Array:
        lots = jnp.where(chosen, jax.random.uniform(key, x.shape, "f4"), -1)
        rest = chosen.at[lots.argmax()].set(False)
        product = problem.matrix(rest.astype(x.dtype)).__matmul__
        _, fiedler = top_eigenpair(product, generic_vector(problem.n, x.dtype), 0.0, _POWER_STEPS)
        slopes = jnp.where(usable & ~chosen, problem.gradient(fiedler), jnp.inf)
        return jnp.where(jnp.isfinite(slopes.min()), rest.at[slopes.argmin()].set(True), chosen)

    def attempt(trial: jax.Array, best: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        draw_key, bound_key = jax.random.split(jax.random.fold_in(key, trial))
        chosen = lax.cond(
            trial < _DRAWS, lambda: drawn(trial, draw_key), lambda: swapped(best[0], draw_key)
        )
        value = _objective(problem, scales, chosen.astype(x.dtype), floor, best[1], bound_key)
        return select((value < best[1]) | (trial == 0), (chosen, value), best)

    first = jnp.zeros(len(x), bool), jnp.full_like(floor, jnp.inf)
    return lax.fori_loop(0, _DRAWS + _SWAPS, attempt, first)


def _objective(
    problem: Problem,
    scales: Scales,
    x: jax.Array,
    floor: jax.Array,
    rival: jax.Array,
    key: jax.Array,
) -> jax.Array:
    """An upper bound on the objective at x, which is tight unless it is above `rival`."""
    slack = _ACCURACY * jnp.abs(floor)

    # For large n, one call only brackets the distance from its floor within a small factor.
    def tighten(carry: Any) -> Any:
        count, floor, value, _ = carry
        upper = upper_bound(
            problem, scales, x, jax.random.fold_in(key, count), floor, floor + slack
        )
        floor, value = (floor + upper.estimate) / 2, jnp.minimum(value, upper.value)
        loose = value - upper.estimate > slack + 4 * upper.allowance
        return count + 1, floor, value, loose & (floor < rival) & (count < 60)

    first = jnp.int32(0), floor, jnp.full_like(floor, jnp.inf), jnp.asarray(True)
    return lax.while_loop(lambda carry: carry[3], tighten, first)[2]


def spanning_forest(n: int, edges: Edges) -> jax.Array:
    """The mask of the spanning forest that prefers earlier edges, by Borůvka's method."""
    m = len(edges.rows)
    nodes, ranks = jnp.arange(n), jnp.arange(m)

    def merge(carry: Any) -> Any:
        root, taken, _ = carry
        a, b = root[edges.rows], root[edges.cols]
        offers = jnp.where(edges.exists & (a != b), ranks, m)
        best = jnp.full(n, m).at[a].min(offers).at[b].min(offers)
        parent = jnp.where(best < m, (a + b).at[best].get(mode="clip") - nodes, nodes)
        # Two trees that chose the same edge point at each other; the lower becomes the root.
        parent = jnp.where(parent[parent] == nodes, jnp.minimum(parent, nodes), parent)
        parent = lax.fori_loop(0, n.bit_length(), lambda _, p: p[p], parent)
        return parent[root], taken.at[best].set(True, mode="drop"), (best < m).any()

    first = nodes, jnp.zeros(m, bool), jnp.asarray(True)
    return lax.while_loop(lambda carry: carry[2], merge, first)[1]
