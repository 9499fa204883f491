import subprocess
import sys

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from jax.experimental.sparse import BCOO, BCSR

from jaxsmp.applications.inputs import as_graph, as_topology
from tests.applications.support import adjacency

WITH_LOOP = np.array([[9, 2, 0, 0], [2, 0, -3, 0], [0, -3, 0, 0], [0, 0, 0, 0]])
CLEAN = WITH_LOOP - np.diag(np.diag(WITH_LOOP))


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.ndarray.tolist,
        jnp.asarray,
        lambda matrix: jnp.asarray(matrix, jnp.bfloat16),
        scipy.sparse.csr_matrix,
        scipy.sparse.lil_array,
        scipy.sparse.dia_array,
        lambda matrix: BCOO.fromdense(matrix, nse=9),
        BCSR.fromdense,
        nx.from_numpy_array,
        lambda matrix: nx.from_numpy_array(matrix, create_using=nx.DiGraph),
    ],
)
def test_every_form_gives_the_same_graph(form):
    graph = as_graph("graph", form(WITH_LOOP))
    assert len(graph.rows) == 2
    np.testing.assert_array_equal(adjacency(graph), CLEAN)


@pytest.mark.parametrize(
    ("given", "kept"), [(bool, "f8"), (np.uint8, "f8"), ("f2", "f4"), ("f4", "f4"), ("f8", "f8")]
)
def test_dtype_follows_the_matrix(given, kept):
    assert as_graph("graph", abs(CLEAN).astype(given)).weights.dtype == kept


def test_stored_zeros_are_no_edges_and_repeats_add_up():
    entries = [0, 0, 1, 1, 2], ([0, 1, 1, 1, 2], [1, 0, 2, 2, 1])
    graph = as_graph("graph", scipy.sparse.coo_array(entries))
    assert (graph.rows.tolist(), graph.cols.tolist(), graph.weights.tolist()) == ([1], [2], [2])


def test_networkx_keeps_its_names_and_order_and_adds_parallel_edges():
    given = nx.MultiGraph([("z", (1, 2)), ("z", "a"), ("a", "z"), ("a", "a")])
    given.add_node("alone")
    graph = as_graph("graph", given)
    assert graph.names == ("z", (1, 2), "a", "alone")
    assert (graph.cols.tolist(), graph.weights.tolist()) == ([1, 2], [1, 2])


def test_a_traced_matrix_has_every_pair_and_is_nan_if_unsymmetric():
    graph, exists = jax.jit(lambda matrix: as_topology("graph", matrix))(WITH_LOOP)
    np.testing.assert_array_equal(adjacency(graph), CLEAN)
    np.testing.assert_array_equal(adjacency(graph, exists), CLEAN != 0)
    graph, exists = jax.jit(lambda matrix: as_topology("graph", matrix))(np.triu(WITH_LOOP))
    assert np.isnan(graph.weights).all() and np.isnan(exists).all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.triu(CLEAN), "not symmetric: the weight from 1 to 2 is -3, and 0 the other way"),
        (scipy.sparse.csr_array(np.tril(CLEAN)), "not symmetric"),
        (nx.DiGraph([("a", "b")]), "from 'a' to 'b'.*to_undirected"),
        (np.ones((5, 2)), "For a list of edges"),
        (np.zeros((0, 0)), "square adjacency matrix"),
        (nx.Graph(), "no nodes"),
        (np.full((2, 2), np.nan), "NaN"),
        (scipy.sparse.csr_array(np.full((2, 2), np.inf)), "NaN or infinity"),
        (1j * CLEAN, "complex"),
        (nx.Graph([(0, 1, {"weight": "heavy"})]), "'weight' of graph's edges must hold real"),
        ("graph.mtx", "read it with jaxsmp.io"),
    ],
)
def test_bad_graphs(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        as_graph("graph", data)


def test_networkx_is_not_imported():
    code = "import sys, jaxsmp.applications; sys.exit('networkx' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
