import cvxpy as cp
import jax
import networkx as nx
import numpy as np
import pytest

from jaxsmp.applications import lovasz_theta, lovasz_theta_problem
from jaxsmp.applications.theta.rounding import Conflicts, round_stable_set
from jaxsmp.graph import Graph
from jaxsmp.watch import Watch
from tests.applications.support import (
    CLIQUE_AND_ISOLATED,
    KEY,
    PETERSEN,
    SUBSETS,
    adjacency,
    assert_bounds_differentiate,
    assert_encloses,
    assert_maximal_stable,
    cvxpy_optimum,
    random_graph,
)


@pytest.mark.parametrize("seed", range(4))
def test_node_weights_against_cvxpy_and_brute_force(seed):
    graph, weights = random_graph(seed), np.random.default_rng(seed).uniform(0.5, 2, 10)
    weights[:seed] = 0
    Y = cp.Variable((10, 10), PSD=True)
    objective = cp.Maximize(np.sqrt(weights) @ Y @ np.sqrt(weights))
    optimum = cvxpy_optimum(objective, [cp.trace(Y) == 1, Y[graph.rows, graph.cols] == 0])
    result = lovasz_theta(graph, KEY, node_weights=weights)
    assert_encloses(result, optimum, known_to=1e-6)
    assert_maximal_stable(adjacency(graph), result.stable_set)
    stable = SUBSETS[~(SUBSETS[:, graph.rows] & SUBSETS[:, graph.cols]).any(1)]
    assert result.stable_weight == pytest.approx(weights @ np.asarray(result.stable_set))
    assert result.stable_weight == pytest.approx((stable @ weights).max())


@pytest.mark.parametrize(("graph", "theta"), [(PETERSEN, 4), (CLIQUE_AND_ISOLATED, 5)])
def test_closed_forms(graph, theta):
    result = lovasz_theta(graph, KEY)
    assert_encloses(result, theta)
    assert len(result.nodes) == result.stable_weight == theta
    assert f"a stable set of {theta} nodes" in repr(result)


def test_weights_that_are_all_zero():
    result = lovasz_theta(PETERSEN, KEY, node_weights=np.zeros(10))
    assert_encloses(result, 0)
    assert_maximal_stable(adjacency(PETERSEN), result.stable_set)


def test_the_complement_gives_a_clique_under_its_names():
    names = dict(enumerate("abcdefghij"))
    graph = nx.relabel_nodes(nx.complement(nx.petersen_graph()), names)
    result = lovasz_theta(graph, KEY, complement=True, node_weights=dict.fromkeys(graph, 2))
    assert_encloses(result, 8)
    assert graph.subgraph(result.nodes).number_of_edges() == 6


def test_derivative():
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.9, 1.1, 10)

    def solve(weights):
        return lovasz_theta(random_graph(1), KEY, node_weights=weights, rtol=1e-7)

    assert_bounds_differentiate(solve, weights, rng.standard_normal(10))
    assert np.isfinite(jax.grad(lambda w: solve(w).upper)(weights * (np.arange(10) > 2))).all()


@pytest.mark.slow
def test_traced_adjacency_matrices():
    graphs = PETERSEN, CLIQUE_AND_ISOLATED, Graph(10, [], []), Graph(10, *np.triu_indices(10, 1))
    solve = jax.jit(lambda matrix: lovasz_theta(matrix, KEY))
    for graph, theta in zip(graphs, [4, 5, 10, 1], strict=True):
        result = solve(3 * adjacency(graph))
        assert_encloses(result, theta)
        assert_maximal_stable(adjacency(graph), result.stable_set)
        assert result.stable_weight == theta


@pytest.mark.parametrize("fill", [0.0, 1.0, np.nan])
def test_any_factor_rounds_to_a_maximal_stable_set(fill):
    graph = random_graph(0, 60, 300, 17)
    conflicts = Conflicts(graph.rows, graph.cols, None, np.ones(60))
    members = round_stable_set(conflicts, np.full((60, 2), fill), KEY, Watch())
    assert_maximal_stable(adjacency(graph), members)


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (PETERSEN, {"node_weights": np.ones(9)}, "one for each node"),
        (PETERSEN, {"node_weights": -np.ones(10)}, "zero or more"),
        (PETERSEN, {"node_weights": {0: 1}}, "no weight for the node 1"),
        (Graph(10**6, [], []), {"complement": True}, "499,999,500,000 edges"),
    ],
)
def test_bad_input(graph, options, message):
    with pytest.raises(ValueError, match=message):
        lovasz_theta_problem(graph, **options)
