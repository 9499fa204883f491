"""The Gset (rudy) format: a line `nodes edges`, then a line `i j weight` for each edge."""

import re

from jaxsmp.graph import Graph
from jaxsmp.io.errors import MAX_ENTRIES, MAX_ORDER, excerpt
from jaxsmp.io.graphs.edges import counted_graph
from jaxsmp.io.text.checks import header_count
from jaxsmp.io.text.fields import after_titles, first_fields
from jaxsmp.io.text.lines import Lines


def is_gset(lines: Lines) -> bool:
    """Whether the first line counts nodes and edges. Refuses a file where it might be an edge."""
    lines = _content(lines)
    header = first_fields(lines)
    if len(header) != 2 or not all(re.fullmatch(r"[0-9]{1,99}", word) for word in header):
        return False
    n, m = map(int, header)
    if len(lines) == 1:
        return m == 0 and n > 1
    if len(first_fields(lines[1:2])) > 2:
        return True
    matches = len(lines) - 1 == m or len(lines) - 1 == 2 * m > 2 * n
    is_cut = m > max(n + 1, len(lines)) and len(lines) > 10
    ids = (word for line in lines.text[1:] for word in re.findall(r"\w+", line))
    if not ((matches or is_cut) and all(word.isdecimal() and float(word) <= n for word in ids)):
        return False
    if m <= n or is_cut:
        cause = f"ambiguous: this is an edge, or a header for {n} nodes and {m} edges"
        cause += " of a truncated file" * is_cut
        raise lines.error(0, f"{cause}; say which with --format edges or --format gset")
    return True


def parse_gset(lines: Lines) -> Graph:
    """The graph in the lines of a Gset file."""
    lines = _content(lines)
    header = first_fields(lines)
    if len(header) != 2:
        found = excerpt("".join(lines.text[:1]))
        raise lines.error(0, f"expected the numbers of nodes and edges, found {found}")
    n = header_count(lines, header[0], "nodes", MAX_ORDER)
    m = header_count(lines, header[1], "edges", MAX_ENTRIES, least=0)
    return counted_graph(lines, lines[1:], n, m)


def _content(lines: Lines) -> Lines:
    return after_titles(lines.without("#%"))
