"""Published values and closed forms. Every size compiles anew, so all of these are slow."""

import networkx as nx
import numpy as np
import pytest

from jaxsmp import applications
from jaxsmp.io import read_graph
from tests.applications.support import (
    KEY,
    adjacency,
    assert_encloses,
    assert_maximal_stable,
    laplacian,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "bound", "known_to", "best_cut"),
    [
        ("G1", 12083, 0.5, 11624),
        ("G11", 629.16478, 5e-6, 564),
        ("G14", 3191.57, 5e-3, 3064),
        ("G22", 14135.95, 5e-3, 13359),
        ("G48", 6000, 0, 6000),
        ("G67", None, None, 6950),
        ("G81", None, None, 14030),
    ],
)
def test_gset(public_data, name, bound, known_to, best_cut):
    graph = read_graph(public_data / "gset" / name)
    result = applications.maxcut(graph, KEY)
    assert result.converged and result.upper >= best_cut
    if bound is not None:
        assert_encloses(result, bound, known_to=known_to)
    cut = np.asarray(result.cut)
    assert result.cut_weight == graph.weights @ (cut[graph.rows] != cut[graph.cols])
    assert result.cut_weight >= 0.95 * best_cut


@pytest.mark.parametrize(
    ("name", "theta", "known_to"),
    [
        ("hamming6-4", 5.33333, 5e-6),
        ("johnson8-4-4", 14, 0),
        ("keller4", 14.01, 5e-3),
        ("brock200_1", 27.457, 5e-4),
        ("MANN_a9", 17.475, 5e-4),
    ],
)
def test_dimacs(public_data, name, theta, known_to):
    graph = read_graph(public_data / "dimacs" / f"{name}.clq")
    result = applications.lovasz_theta(graph, KEY, complement=True)
    assert_encloses(result, theta, known_to=known_to)
    assert_maximal_stable(1 - np.eye(graph.n) - adjacency(graph), result.stable_set)


@pytest.mark.parametrize(("name", "clique", "colours"), [("myciel5", 2, 6), ("queen6_6", 6, 7)])
def test_theta_lies_between_the_clique_and_chromatic_numbers(public_data, name, clique, colours):
    graph = read_graph(public_data / "dimacs" / f"{name}.col")
    result = applications.lovasz_theta(graph, KEY, complement=True)
    assert result.converged and result.stable_weight == clique <= result.upper <= colours


@pytest.mark.parametrize(
    ("graph", "theta"),
    [
        *((nx.cycle_graph(n), n / (1 + 1 / np.cos(np.pi / n))) for n in (5, 101)),
        *((nx.paley_graph(q), q**0.5) for q in (13, 101)),
    ],
)
def test_theta_of_cycles_and_paley_graphs(graph, theta):
    assert_encloses(applications.lovasz_theta(graph, KEY, rtol=1e-5), theta, 1e-5)


def test_design_for_a_cubic():
    result = applications.e_optimal_design(np.vander(np.linspace(-1, 1, 41), 4), KEY, rtol=1e-6)
    assert_encloses(result, 1 / 25, 1e-6)


@pytest.mark.parametrize(
    ("name", "optimum", "known_to"),
    [("karate", 0.01187, 5e-6), ("dolphins", 0.003290, 5e-7), ("netscience", 0, 0)],
)
def test_connectivity(public_data, name, optimum, known_to):
    graph = read_graph(public_data / "graphs" / f"{name}.mtx")
    assert_encloses(applications.algebraic_connectivity(graph, KEY), optimum, known_to=known_to)


def test_connectivity_of_jazz(public_data):
    graph = read_graph(public_data / "graphs" / "jazz.mtx")
    result = applications.algebraic_connectivity(graph, KEY)
    assert_encloses(result, np.linalg.eigvalsh(laplacian(result.graph))[1])


@pytest.mark.parametrize("name", ["netscience.mtx", "ca-GrQc.txt"])
def test_disconnected_networks(public_data, name):
    graph = read_graph(public_data / "graphs" / name)
    assert_encloses(applications.fastest_averaging(graph, KEY), 1)
    result = applications.maxcut(graph, KEY)
    assert result.converged and 0.878 * result.lower <= result.cut_weight <= result.upper
