"""Graphs as adjacency matrices in the Matrix Market format, coordinate or array.

`scipy.io.mmread` would add up duplicates, and cannot name the line of an unsymmetric entry.
"""

import numpy as np

from jaxsmp.graph import Graph
from jaxsmp.io.errors import MAX_ENTRIES, MAX_ORDER
from jaxsmp.io.graphs.edges import build_graph, check_no_surplus, numbered_nodes
from jaxsmp.io.text.checks import check_complete, header_count
from jaxsmp.io.text.fields import MAX_TITLES, first_fields, read_numbers
from jaxsmp.io.text.lines import Lines

_BANNER = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "pattern"),
    ("general", "symmetric"),
)


def is_matrix_market(lines: Lines) -> bool:
    """Whether the banner is there."""
    return _banner(lines) is not None


def parse_matrix_market(lines: Lines) -> Graph:
    """The graph whose adjacency matrix the lines hold. The diagonal and zeros are no edges."""
    start = _banner(lines)
    if start is None:
        raise lines.error(0, "a Matrix Market file starts with a line '%%MatrixMarket matrix ...'")
    words = [word.lower() for word in first_fields(lines[start : start + 1])[1:]] + [""] * 4
    for word, allowed in zip(words, _BANNER, strict=False):
        if word not in allowed:
            raise lines.error(start, f"a graph needs {' or '.join(allowed)} here, not {word!r}")
    _, storage, field, symmetry = words[:4]
    content = lines[start + 1 :].without("%#")
    header, body = content[:1], content[1:]
    counts = first_fields(header)
    if len(counts) != (2 if storage == "array" else 3):
        expected = "rows, columns" + ("" if storage == "array" else ", entries")
        raise (header or lines[-1:]).error(0, f"expected the size line ({expected})")
    n, columns = (header_count(header, word, "rows or columns", MAX_ORDER) for word in counts[:2])
    if n != columns:
        raise header.error(0, f"an adjacency matrix must be square, not {n} by {columns}")
    if storage == "array":
        counts.append(str(n * n if symmetry == "general" else n * (n + 1) // 2))
    claimed = header_count(header, counts[2], "entries", MAX_ENTRIES, least=0)
    check_complete(header, body, claimed, "entries")
    if storage == "array":
        ids, weights = _array_entries(body, n, claimed, symmetry)
    elif field == "pattern":
        ids, weights = read_numbers(body, 2, "row, column"), np.ones(len(body))
    else:
        table = read_numbers(body, 3, "row, column, value")
        ids, weights = table[:, :2], table[:, 2]
    ends, names = numbered_nodes(body, ids, n)
    if symmetry == "general":
        _check_mirrored(body, ends, weights, n)
    graph = build_graph(body, ends, weights, names)
    check_no_surplus(header, body, claimed, graph)
    keep = graph.weights != 0
    return Graph(n, graph.rows[keep], graph.cols[keep], graph.weights[keep], names)


def _banner(lines: Lines) -> int | None:
    for index, line in enumerate(lines.text[: MAX_TITLES + 1]):
        if line.lower().startswith(("%%matrixmarket", "%matrixmarket")):
            return index
    return None


def _array_entries(
    body: Lines, n: int, claimed: int, symmetry: str
) -> tuple[np.ndarray, np.ndarray]:
    if len(body) > claimed:
        raise body.error(claimed, f"more values than the {claimed} of an array of this size")
    cols, rows = np.divmod(np.arange(n * n), n) if symmetry == "general" else np.triu_indices(n)
    return np.column_stack([rows, cols]) + 1, read_numbers(body, 1, "value")[:, 0]


def _check_mirrored(body: Lines, ends: np.ndarray, weights: np.ndarray, n: int) -> None:
    rows, cols = ends.T
    mirrored = np.isin(cols * n + rows, rows * n + cols, kind="sort")
    for index in np.flatnonzero(~mirrored & (weights != 0))[:1]:
        raise body.error(
            index,
            "the matrix is not symmetric, so it is no undirected graph: this entry has no mirror "
            "image; if the file lists each edge once, change 'general' to 'symmetric' at its top",
        )
