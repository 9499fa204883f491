"""From the edges that a file lists to a `Graph`: numbering, loops and repeats."""

import numpy as np

from jaxsmp.graph import Graph
from jaxsmp.io.text.checks import check_complete, first_occurrence, indices
from jaxsmp.io.text.fields import filled, find_delimiter, read_numbers, split_fields
from jaxsmp.io.text.lines import Lines


def numbered_nodes(body: Lines, ids: np.ndarray, n: int) -> tuple[np.ndarray, tuple[int, ...]]:
    """Positions from 0 for node numbers that count from 1, or from 0; and those numbers."""
    base = int(not (ids == 0).any() or (ids == n).any())
    return indices(body, ids, "node", base, n - 1 + base) - base, tuple(range(base, n + base))


def build_graph(body: Lines, ends: np.ndarray, weights: np.ndarray, names: tuple) -> Graph:
    """The graph with an edge `ends[k]` for each line k. Loops go, and repeats count once."""
    n = len(names)
    rows, cols = np.minimum(*ends.T), np.maximum(*ends.T)
    first = first_occurrence(rows * n + cols)
    is_first, is_edge = first == np.arange(len(first)), rows != cols
    for index in np.flatnonzero(is_edge & (weights != weights[first]))[:1]:
        raise body.error(
            index,
            f"conflicting duplicate: the edge {names[rows[index]]} - {names[cols[index]]} has "
            f"weight {weights[index]:.15g} here and {weights[first[index]]:.15g} on line "
            f"{body.numbers[first[index]]}; the graph must be symmetric, so keep one weight",
        )
    for index in np.flatnonzero(is_edge & ~is_first & (ends[:, 0] == ends[first, 0]))[:1]:
        body.warn(index, f"the edge of line {body.numbers[first[index]]} again; repeats count once")
    keep = is_first & is_edge
    return Graph(n, rows[keep], cols[keep], weights[keep], names)


def counted_graph(header: Lines, body: Lines, n: int, claimed: int) -> Graph:
    """The graph of lines `i j` or `i j weight`, under a header that counts nodes and edges."""
    check_complete(header, body, claimed, "edges")
    widths = [len(filled(fields)) for fields in split_fields(body[:1], find_delimiter(body))]
    if widths == [2]:
        table = np.column_stack([read_numbers(body, 2, "node, node"), np.ones(len(body))])
    else:
        table = read_numbers(body, 3, "node, node, weight")
    ends, names = numbered_nodes(body, table[:, :2], n)
    graph = build_graph(body, ends, table[:, 2], names)
    check_no_surplus(header, body, claimed, graph)
    return graph


def check_no_surplus(header: Lines, body: Lines, claimed: int, graph: Graph) -> None:
    """Refuse more edges than the header claims. It need not count loops and repeats."""
    if len(graph.rows) > claimed:
        cause = f"there are {len(graph.rows)} edges, but line {header.numbers[0]} claims {claimed}"
        raise body.error(claimed, f"{cause}; correct the header")
