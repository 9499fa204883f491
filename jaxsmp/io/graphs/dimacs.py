"""The DIMACS graph format: `p edge nodes edges`, then `e i j` and `n i weight` lines."""

import re
from dataclasses import replace

import numpy as np

from jaxsmp.graph import Graph
from jaxsmp.io.errors import MAX_ENTRIES, MAX_ORDER, excerpt
from jaxsmp.io.graphs.edges import counted_graph
from jaxsmp.io.graphs.node_weights import weights_by_node
from jaxsmp.io.text.checks import header_count, indices
from jaxsmp.io.text.fields import MAX_TITLES, first_fields, read_numbers
from jaxsmp.io.text.lines import Lines

_PROBLEM_LINE = re.compile(r"p[\s,;]+[a-z]+[\s,;]+[^\s,;]+[\s,;]+[^\s,;]", re.IGNORECASE)
_COMMENTS = "cC#%"


def is_dimacs(lines: Lines) -> bool:
    """Whether a problem line follows the comments."""
    return _problem_line(lines) is not None


def parse_dimacs(lines: Lines) -> Graph:
    """The graph in the lines of a DIMACS file."""
    start = _problem_line(lines)
    if start is None:
        raise lines.error(0, "a DIMACS file needs a line 'p edge NODES EDGES' before its edges")
    header, body = lines[start : start + 1], lines[start + 1 :].without(_COMMENTS + "nN")
    _, kind, nodes, edges = [*first_fields(header), "", "", ""][:4]
    if kind.lower() not in ("edge", "edges", "col", "clq", "sp"):
        raise header.error(0, f"the problem is {excerpt(kind)}, not a graph ('p edge')")
    n = header_count(header, nodes, "nodes", MAX_ORDER)
    m = header_count(header, edges, "edges", MAX_ENTRIES, least=0)
    if others := body.without("eEaA"):
        raise others.error(0, f"expected an edge 'e NODE NODE', found {excerpt(others.text[0])}")
    return counted_graph(header, _without_letter(body), n, m)


def dimacs_node_weights(lines: Lines, graph: Graph) -> np.ndarray | None:
    """The weights on the `n` lines, 1 for a node that has none; None if there is no such line."""
    body = lines[(_problem_line(lines) or 0) :]
    body = _without_letter(body.starting("nN"))
    if not body:
        return None
    table = read_numbers(body, 2, "node, weight")
    base = int(graph.names is not None and graph.names[0] == 1)
    nodes = indices(body, table[:, 0], "node", base, graph.n - 1 + base) - base
    return weights_by_node(body, nodes, table[:, 1], graph, 1.0)


def _problem_line(lines: Lines) -> int | None:
    titles = 0
    for index, line in enumerate(lines.text):
        if _PROBLEM_LINE.match(line):
            return index
        titles += line[0] not in _COMMENTS
        if titles > MAX_TITLES or re.match(r"[ea][\s,;]+\d", line):
            break
    return None


def _without_letter(lines: Lines) -> Lines:
    return replace(lines, text=[line[1:].lstrip(" \t,;") or line for line in lines.text])
