"""The edge weights with which neighbours agree on an average fastest."""

from typing import Any, ClassVar

import jax
import numpy as np

from jaxsmp._arrays import float_dtype
from jaxsmp._pytree import pytree, replace
from jaxsmp.applications.families import laplacian_entries, zeros
from jaxsmp.applications.inputs import as_topology
from jaxsmp.applications.result import EdgeWeights, enclose, solve_into
from jaxsmp.domains import Box
from jaxsmp.graph import Graph
from jaxsmp.linalg.basics import epsilon
from jaxsmp.operators import LowRank, SharedPattern, Sparse
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution


@pytree
class FastestAveraging(EdgeWeights):
    """With `weights`, each round multiplies the distance from the average by `upper` or less."""

    _quantity: ClassVar[str] = "convergence factor"


def fastest_averaging_problem(graph: Any) -> Problem:
    """The problem min ‖I − L(x) − 11ᵀ/n‖ over the edge weights x, where L is the Laplacian.

    One diagonal block is that matrix and the other is L(x) − I. An optimum has ‖I − L‖ <= 1,
    and so |x| <= 1 (Xiao and Boyd, "Fast linear iterations for distributed averaging", 2004).
    """
    return _problem(*as_topology("graph", graph))


def fastest_averaging(graph: Any, key: jax.Array, **solve_options: Any) -> FastestAveraging:
    """Weigh the edges so that v_i ← v_i + Σ_j w_ij (v_j − v_i) reaches the average fastest.

    Args:
        graph: a dense or sparse symmetric adjacency matrix, a NetworkX graph or a `Graph`.
            The weights that it has play no part.
        key: a JAX random key.
        **solve_options: passed to `solve`.
    """
    graph, exists = as_topology("graph", graph)

    def build(solution: Solution) -> FastestAveraging:
        lower, upper = _bounds(solution)
        weights = solution.x[: len(graph.rows)]
        return FastestAveraging(lower, upper, solution, replace(graph, weights=weights))

    return solve_into(build, _problem(graph, exists), key, solve_options)


def _problem(graph: Graph, exists: jax.Array | None) -> Problem:
    n, m, dtype = graph.n, len(graph.rows), float_dtype(graph.weights)
    diagonal, first = np.arange(2 * n), np.repeat([1, 0], n).astype(dtype)
    B = SharedPattern(2 * n, diagonal, diagonal, 2 * first - 1) + LowRank(first, -1 / n)
    if not m:
        return Problem(zeros(2 * n, 0, dtype), B)
    edge, rows, cols, values = laplacian_entries(graph, np.ones(m, dtype))
    positions = np.r_[rows, rows + n], np.r_[cols, cols + n]
    A = Sparse(2 * n, m, np.r_[edge, edge], *positions, np.r_[-values, values])
    return Problem(A, B, domain=Box(-1, 1) if exists is None else Box(-exists, exists))


@jax.jit
def _bounds(solution: Solution) -> tuple[jax.Array, jax.Array]:
    # Of all the data, only 1/n is rounded.
    return enclose(solution, epsilon(solution.value))
