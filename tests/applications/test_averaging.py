import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

from jaxsmp.applications import fastest_averaging
from jaxsmp.graph import Graph
from tests.applications.support import (
    KEY,
    assert_encloses,
    cvxpy_laplacian,
    cvxpy_optimum,
    laplacian,
    random_graph,
)

CENTRING = np.eye(8) - 1 / 8


def test_the_example_of_cvx():
    graph = nx.Graph(["12", "23", "34", "15", "28", "24", "56", "57", "37", "48", "67", "78", "27"])
    result = fastest_averaging(graph, KEY, rtol=1e-7)
    assert_encloses(result, 0.6433314, 1e-7, known_to=5e-8)
    assert set(map(frozenset, result.edges)) == set(map(frozenset, graph.edges))


@pytest.mark.parametrize("seed", range(3))
def test_against_cvxpy(seed):
    graph = random_graph(seed, 8, 13)
    norm = cp.sigma_max(CENTRING - cvxpy_laplacian(graph, cp.Variable(13)))
    result = fastest_averaging(graph, KEY)
    assert_encloses(result, cvxpy_optimum(cp.Minimize(norm)), known_to=1e-6)
    assert np.linalg.norm(CENTRING - laplacian(result.graph), 2) <= result.upper


def test_a_disconnected_graph_never_agrees():
    rows, cols = np.triu_indices(6, 1)
    graph = Graph(8, np.r_[rows[:12], 6], np.r_[cols[:12], 7])
    assert_encloses(fastest_averaging(graph, KEY), 1)
