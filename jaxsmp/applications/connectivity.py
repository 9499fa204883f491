"""The edge weights, or the k edges, that give a graph the largest algebraic connectivity."""

import functools
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp._pytree import pytree, replace
from jaxsmp.applications.connectivity_model import as_network, network_problem
from jaxsmp.applications.edge_rounding import Edges, round_edges
from jaxsmp.applications.result import EdgeWeights, enclose, magnitude, rounding_key, solve_into
from jaxsmp.linalg.basics import epsilon
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution


@pytree
class AlgebraicConnectivity(EdgeWeights):
    """With `weights` added to the fixed edges, λ₂ of the Laplacian is `lower` or more.

    With k, the bounds are those of the relaxation that may take fractions of edges, so that
    chosen_connectivity <= the best λ₂ of any k edges <= upper.

    Attributes:
        chosen: with k, booleans that mark the k `edges` that were chosen; otherwise None.
        chosen_connectivity: with k, a tight lower bound on λ₂ for them. It has no derivative.
    """

    chosen: jax.Array | None
    chosen_connectivity: jax.Array | None
    _quantity: ClassVar[str] = "connectivity"

    def _answer(self) -> str:
        if self.chosen is None or self.chosen_connectivity is None:
            return EdgeWeights._answer(self)
        count, reached = np.count_nonzero(np.asarray(self.chosen)), float(self.chosen_connectivity)
        return f"{count} of {len(self.chosen)} edges chosen, with connectivity {reached:.8g}"


def algebraic_connectivity_problem(
    graph: Any, *, budget: Any = None, k: int | None = None, fixed: Any = None
) -> Problem:
    """The problem whose optimum is minus the largest algebraic connectivity.

    x holds the weight of each edge, or with k the fraction of it that is taken.
    """
    return network_problem(as_network(graph, budget, k, fixed))


def algebraic_connectivity(
    graph: Any,
    key: jax.Array,
    *,
    budget: Any = None,
    k: int | None = None,
    fixed: Any = None,
    **solve_options: Any,
) -> AlgebraicConnectivity:
    """Maximise λ₂, the second smallest eigenvalue of the graph's Laplacian.

    Args:
        graph: the candidate edges: a dense or sparse symmetric adjacency matrix, a NetworkX
            graph or a `Graph`.
        key: a JAX random key, for the solver and the rounding.
        budget: the total weight to spread over the edges; 1 by default. The weights that
            `graph` has play no part.
        k: choose this many edges instead, each with the weight that it has. It is static.
        fixed: a graph of weighted edges that are there in any case. If both graphs have names,
            their nodes are matched by name.
        **solve_options: passed to `solve`.
    """
    network = as_network(graph, budget, k, fixed)
    problem, candidates = network_problem(network), network.candidates

    def build(solution: Solution) -> AlgebraicConnectivity:
        lower, upper, weights = _answer(solution, candidates.weights)
        choice = None, None
        if network.k is not None:
            parts = [(part.rows, part.cols, part.weights) for part in (network.fixed, candidates)]
            frozen = jax.lax.stop_gradient((problem, parts, solution))
            choice = _choice(*frozen, key, n=candidates.n, k=network.k)
        weighted = replace(candidates, weights=weights)
        return AlgebraicConnectivity(lower, upper, solution, weighted, *choice)

    return solve_into(build, problem, key, solve_options)


@jax.jit
def _answer(solution: Solution, gains: jax.Array) -> tuple[jax.Array, ...]:
    # λ₂ is monotone and homogeneous in the weights, so it shares their relative rounding.
    margin = 2 * epsilon(gains) * magnitude(solution)
    return *enclose(solution, margin, negated=True), solution.x[: len(gains)] * gains


@functools.partial(jax.jit, static_argnames=("n", "k"))
def _choice(
    problem: Problem, parts: Any, solution: Solution, key: jax.Array, n: int, k: int
) -> tuple[jax.Array, jax.Array]:
    rows, cols, weights = map(jnp.concatenate, zip(*parts, strict=True))
    # No λ₂ exceeds the trace, which stands in for a bound that an interrupted run lacks.
    floor = jnp.maximum(solution.lower, -2 * weights.sum())
    edges = Edges(rows, cols, weights > 0)
    chosen, value = round_edges(problem, edges, n, k, solution.x, floor, rounding_key(key))
    return chosen, jnp.maximum(-value * (1 - 2 * epsilon(value)), 0)
