"""A weight for each node of a graph, from lines `node weight` or columns named so."""

import re

import numpy as np

from jaxsmp.graph import Graph
from jaxsmp.io.errors import FileFormatError, excerpt
from jaxsmp.io.text.checks import first_occurrence
from jaxsmp.io.text.columns import NODE, WEIGHT, find_column
from jaxsmp.io.text.fields import read_cells
from jaxsmp.io.text.layout import Layout, find_layout
from jaxsmp.io.text.lines import Lines
from jaxsmp.io.text.names import index_nodes

_NODE = re.compile(rf"({NODE})+")
_WEIGHT = re.compile(rf"(node|vertex)?({WEIGHT})")


def parse_node_weights(lines: Lines, graph: Graph) -> np.ndarray:
    """The weights in the order of the nodes of `graph`, each of which must have one."""
    layout = find_layout(lines.without("#%"))
    columns, node_column, weight_column = _choose_columns(layout)
    cells = read_cells(layout.rows, layout.delimiter, len(columns), ", ".join(columns))
    positions, names = index_nodes(cells, [node_column])
    labels = [str(name) for name in graph.names or range(graph.n)]
    node_of = {label: node for node, label in enumerate(labels)}
    nodes = np.array([node_of.get(str(name), -1) for name in names])[positions[:, 0]]
    for index in np.flatnonzero(nodes < 0)[:1]:
        name = excerpt(str(names[positions[index, 0]]))
        raise layout.rows.error(index, f"the graph has no node {name}")
    return weights_by_node(layout.rows, nodes, cells.numbers([weight_column])[:, 0], graph, None)


def _choose_columns(layout: Layout) -> tuple[list[str], int, int]:
    """The columns' names, and the places of the node and of the weight among them."""
    for columns in reversed(layout.fields(layout.above)):
        node, weight = find_column(_NODE, columns), find_column(_WEIGHT, columns)
        if len(columns) == layout.width and node is not None and weight is not None:
            return columns, node, weight
    return ["node", "weight"], 0, 1


def weights_by_node(
    rows: Lines, nodes: np.ndarray, values: np.ndarray, graph: Graph, default: float | None
) -> np.ndarray:
    """Place `values` at `nodes`. Without a `default`, a node that has no value is an error."""
    first = first_occurrence(nodes)
    for index in np.flatnonzero(values != values[first])[:1]:
        raise rows.error(index, f"line {rows.numbers[first[index]]} gives this node another weight")
    weights = np.full(graph.n, np.nan if default is None else default)
    weights[nodes] = values
    for node in np.flatnonzero(np.isnan(weights))[:1]:
        name = excerpt(str(graph.names[node] if graph.names else node))
        raise FileFormatError(rows.path, f"there is no weight for the node {name}")
    return weights
