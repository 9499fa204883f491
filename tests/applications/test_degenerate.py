"""Graphs and tables with next to nothing in them. Every size compiles anew, so these are slow."""

import jax
import networkx as nx
import numpy as np
import pytest

from jaxsmp import applications
from jaxsmp.graph import Graph
from tests.applications.support import (
    CLIQUE_AND_ISOLATED,
    KEY,
    PETERSEN,
    adjacency,
    assert_encloses,
    laplacian,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("graph", "cut", "theta", "connectivity", "factor"),
    [
        (Graph(1, [], []), 0, 1, 0, 0),
        (Graph(3, [], []), 0, 3, 0, 1),
        (Graph(2, [0], [1]), 1, 1, 2, 0),
        (Graph(4, *np.triu_indices(4, 1)), 4, 1, 2 / 3, 0),
    ],
    ids=["one node", "no edges", "one edge", "complete"],
)
def test_tiny_graphs(graph, cut, theta, connectivity, factor):
    result = applications.maxcut(graph, KEY)
    assert_encloses(result, cut)
    assert result.cut_weight == cut
    result = applications.lovasz_theta(graph, KEY)
    assert_encloses(result, theta)
    assert result.stable_weight == theta
    for name, optimum in ("algebraic_connectivity", connectivity), ("fastest_averaging", factor):
        result = getattr(applications, name)(graph, KEY)
        assert_encloses(result, optimum)
        assert result.weights.shape == graph.rows.shape


def test_no_candidates_beside_the_fixed_edges():
    assert_encloses(applications.algebraic_connectivity(np.zeros((10, 10)), KEY, fixed=PETERSEN), 2)


@pytest.mark.parametrize(
    ("graph", "k", "reached"), [(PETERSEN, 15, 2), (CLIQUE_AND_ISOLATED, 4, 0)]
)
def test_choosing_all_edges_or_useless_ones(graph, k, reached):
    result = applications.algebraic_connectivity(graph, KEY, k=k)
    assert_encloses(result, reached)
    assert result.chosen.sum() == k and result.chosen_connectivity == pytest.approx(reached)


@pytest.mark.parametrize("n", [30, 400])
def test_just_enough_edges_are_chosen_to_form_a_tree(n):
    graph = Graph(n, *np.array(nx.random_regular_graph(4, n, seed=0).edges).T)
    result = applications.algebraic_connectivity(graph, KEY, k=n - 1, rtol=1e-2)
    reached = np.linalg.eigvalsh(laplacian(graph, np.asarray(result.chosen)))[1]
    assert result.chosen.sum() == n - 1 and reached > 1e-6
    assert reached - 2e-4 * result.upper <= result.chosen_connectivity <= reached


def test_one_variable():
    assert_encloses(applications.e_optimal_design([[3]], KEY), 9)
    assert_encloses(applications.min_spectral_norm(([[[2]], [[1]]], [[3]]), KEY), 0)
    result = applications.sparse_pca([[3]], KEY, penalty=1)
    assert_encloses(result, 2)
    assert result.component.tolist() == [1]


def test_a_traced_matrix_can_hide_a_disconnected_graph():
    result = jax.jit(applications.algebraic_connectivity)(adjacency(CLIQUE_AND_ISOLATED), KEY)
    assert_encloses(result, 0)
