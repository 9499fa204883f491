import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsmp.graph import Graph


def test_edges_keep_their_order_and_point_upwards():
    graph = Graph(4, [3, 0], [1, 2], names="abcd")
    assert (graph.rows.tolist(), graph.cols.tolist()) == ([1, 0], [3, 2])
    assert (graph.weights.tolist(), graph.names) == ([1, 1], ("a", "b", "c", "d"))
    assert repr(graph) == "Graph(4 nodes, 2 edges)"


def test_transforms_trace_the_weights_and_not_the_edges():
    def weighted_ends(graph):
        assert isinstance(graph.rows, np.ndarray)
        return graph.weights @ graph.cols.astype(float)

    graph = Graph(3, [0, 1], [1, 2], [5.0, 7.0])
    assert jax.jit(jax.grad(weighted_ends))(graph).weights.tolist() == [1, 2]
    batch = jax.vmap(lambda weights: weighted_ends(graph.with_weights(weights)))(jnp.eye(2))
    assert batch.tolist() == [1, 2]


def test_only_other_edges_or_names_trace_again():
    traced = []
    function = jax.jit(lambda graph: traced.append((graph.cols.tolist(), graph.names)))
    function(Graph(3, [0], [1], [1.0]))
    function(Graph(3, [1], [0], [2.0]))
    function(Graph(3, [0], [2], [1.0]))
    function(Graph(3, [0], [2], [1.0], "abc"))
    assert traced == [([1], None), ([2], None), ([2], ("a", "b", "c"))]


def test_edges_cannot_change_under_a_compiled_function():
    rows = np.array([0], np.int32)
    graph = Graph(3, rows, [2])
    rows[0] = 1
    assert graph.rows[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        graph.rows[0] = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, [], []), "n must be a positive integer"),
        ((2, [0], [2]), "cols must lie in 0..1"),
        ((2, [0.5], [1]), "rows must be a vector of integers"),
        ((3, [0, 1], [2]), "one length"),
        ((2, [1], [1]), "loop at node 1"),
        ((3, [0, 2], [2, 0]), r"edge \(0, 2\) more than once"),
        ((2, [0], [1], [1, 2]), "one for each edge"),
        ((2, [0], [1], [np.nan]), "NaN"),
        ((2, [0], [1], None, "abc"), "label all 2 nodes"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        Graph(*arguments)


def test_traced_edges_are_refused():
    with pytest.raises(TypeError, match="needs concrete edges"):
        jax.jit(lambda rows: Graph(2, rows, [1]))(np.array([0]))
