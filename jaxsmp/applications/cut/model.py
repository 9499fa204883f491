"""Maximum cut: its semidefinite relaxation, and a cut rounded from that."""

from collections.abc import Hashable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp._arrays import as_float
from jaxsmp._pytree import pytree
from jaxsmp.applications.cut.rounding import round_cut
from jaxsmp.applications.inputs import as_graph
from jaxsmp.applications.result import Result, marked_nodes
from jaxsmp.applications.solving import Bounded, rounding_key, solve_into
from jaxsmp.domains import Reals
from jaxsmp.graph import Graph
from jaxsmp.linalg.basics import careful_sum, epsilon, sum_last
from jaxsmp.loop.tolerance import View
from jaxsmp.operators import SharedPattern, Sparse
from jaxsmp.problem import Problem
from jaxsmp.watch import Watch


@pytree
class MaxCut(Result):
    """cut_weight <= the maximum cut <= upper. `lower` bounds the relaxation, not the cut.

    Attributes:
        cut: (n,) booleans, true on the side that node 0 is not on.
        cut_weight: the total weight of the edges between the sides.
        graph: the graph that was cut.
    """

    cut: jax.Array
    cut_weight: jax.Array
    graph: Graph
    _quantity: ClassVar[str] = "relaxation"

    @property
    def nodes(self) -> list[Hashable]:
        """The nodes at which `cut` is true, by name where they have names."""
        return marked_nodes(self.graph, self.cut)

    def _answer(self) -> str:
        count = np.count_nonzero(np.asarray(self.cut))
        rest = self.graph.n - count
        return f"a cut of weight {float(self.cut_weight):.8g}, between {rest} and {count} nodes"


def maxcut_problem(graph: Any) -> Problem:
    """The problem whose optimum is the maximum of Σ w_ij (1 − X_ij)/2 over X ⪰ 0, diag X = 1.

    With X = nY it is the minimum of λ_max(B + Diag x) − Σx/n, where B = (Σw/2)·I − (n/4)·W.
    """
    graph = as_graph("graph", graph)
    n, nodes, weights = graph.n, np.arange(graph.n), as_float("graph", graph.weights)
    ones = np.ones(n, weights.dtype)
    B = SharedPattern(n, np.r_[nodes, graph.rows], np.r_[nodes, graph.cols], _offset(weights, ones))
    return Problem(Sparse(n, n, nodes, nodes, nodes, ones), B, -ones / n, Reals())


@jax.jit
def _offset(weights: jax.Array, ones: jax.Array) -> jax.Array:
    return jnp.concatenate([careful_sum(weights)[0] / 2 * ones, -len(ones) / 4 * weights])


def maxcut(graph: Any, key: jax.Array, **solve_options: Any) -> MaxCut:
    """Split the nodes in two, so that the edges between the sides weigh as much as possible.

    Args:
        graph: a dense or sparse symmetric adjacency matrix, a NetworkX graph or a `Graph`.
            Weights may have either sign.
        key: a JAX random key, for the solver and the rounding.
        **solve_options: passed to `solve`.
    """
    graph = as_graph("graph", graph)
    weights = as_float("graph", graph.weights)

    def build(found: Bounded, watch: Watch) -> MaxCut:
        frozen = jax.lax.stop_gradient((weights, found.solution.factor))
        signs = round_cut(graph.rows, graph.cols, *frozen, rounding_key(key), watch)
        cut, weight = _answer(signs, graph.rows, graph.cols, weights)
        return MaxCut(*found, cut, weight, graph)

    return solve_into(build, maxcut_problem(graph), _view(weights), key, solve_options)


@jax.jit
def _view(weights: jax.Array) -> View:
    """A cut holds at most all the positive edges, and may hold just the lightest."""
    # The weights are rounded when they are read, summed and scaled, and |X_ij| <= 1.
    eps, gains = epsilon(weights), jnp.maximum(weights, 0)
    margin = 2 * eps * sum_last(jnp.abs(weights))
    finest = jnp.where(weights > 0, weights, jnp.inf).min(initial=jnp.inf)
    return View(margin, least=0.0, most=careful_sum(gains)[0] * (1 + 3 * eps), finest=finest)


@jax.jit
def _answer(
    signs: jax.Array, rows: jax.Array, cols: jax.Array, weights: jax.Array
) -> tuple[jax.Array, jax.Array]:
    cut = signs != signs[0]
    return cut, careful_sum(jnp.where(cut[rows] != cut[cols], weights, 0))[0]
