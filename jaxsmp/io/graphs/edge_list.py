"""Edge lists from SNAP, NetworkX and spreadsheets: `source target [weight]`, nodes by name."""

import re
from dataclasses import replace

import numpy as np

from jaxsmp.graph import Graph
from jaxsmp.io.errors import MAX_ENTRIES, MAX_ORDER, excerpt
from jaxsmp.io.graphs.edges import build_graph
from jaxsmp.io.text.checks import check_complete, header_count
from jaxsmp.io.text.columns import NODE, WEIGHT, find_column, plain_name
from jaxsmp.io.text.fields import plain_numbers, read_cells
from jaxsmp.io.text.layout import Layout, find_layout
from jaxsmp.io.text.lines import Lines
from jaxsmp.io.text.names import Name, index_nodes, index_numbers

_SOURCE = re.compile(rf"({NODE})?(source|src|from|origin|start|tail)({NODE})*|({NODE})+[1aui]")
_TARGET = re.compile(rf"({NODE})?(target|dst|dest\w*|to|end|head)({NODE})*|({NODE})+[2bvj]")
_WEIGHT = re.compile(rf"(edge)?({WEIGHT})")
_SNAP_COUNTS = re.compile(r"#\s*Nodes:\s*(\d+)[\s,;]+Edges:\s*(\d+)", re.IGNORECASE)
_ATTRIBUTES = re.compile(r"\{(?:.*'weight': (?:np\.\w+\()?([^,})]+))?.*")


def parse_edge_list(lines: Lines, header: bool | None = None) -> Graph:
    """The graph in an edge list. `header` says whether a row names the columns, if unclear."""
    comments = lines.starting("#%")
    layout = find_layout(_without_attributes(lines.without("#%")))
    if layout.width < 2:
        raise layout.rows.error(0, "expected two nodes on each line, or a header that jaxsmp knows")
    columns = _column_names(layout.above, layout) or _column_names(comments[:50], layout, True)
    if not columns and (header or (header is None and _is_header(layout))):
        layout = layout.with_header()
        columns = _column_names(layout.above, layout)
    source, target, weight = _choose_columns(layout, columns)
    rows = layout.rows
    if not rows:
        raise lines.error(len(lines), "the file holds no edges")
    ends, names, weights = _read_columns(layout, [source, target], weight)
    if header is None:
        _check_skipped_lines(layout, comments, names)
    if header is None and not columns and weight is None:
        _check_first_edge(rows, ends, names)
    _warn_of_unnamed_weight(rows, columns, weight)
    _check_snap_counts(comments[:50], rows, len(names))
    return build_graph(rows, ends, weights, names)


def _read_columns(
    layout: Layout, ends: list[int], weight: int | None
) -> tuple[np.ndarray, tuple[Name, ...], np.ndarray]:
    """The positions of the ends of each edge, the names of the nodes, and the weights."""
    rows, ones = layout.rows, np.ones(len(layout.rows))
    table = plain_numbers(rows, layout.delimiter, layout.width)
    if table is not None and (numbered := index_numbers(rows, table[:, ends])):
        return *numbered, ones if weight is None else table[:, weight]
    cells = read_cells(rows, layout.delimiter, layout.width, "as on the other lines")
    return *index_nodes(cells, ends), ones if weight is None else cells.numbers([weight])[:, 0]


def _without_attributes(lines: Lines) -> Lines:
    """NetworkX ends each line with a dictionary, such as {'weight': 2}."""
    if not (lines and lines.text[0].endswith("}") and "{" in lines.text[0][1:]):
        return lines

    def plain(line: str) -> str:
        nodes, _, attributes = line.partition("{")
        match = _ATTRIBUTES.match("{" + attributes)
        return nodes + ((match and match[1]) or "1") if line.endswith("}") else line

    return replace(lines, text=[plain(line) for line in lines.text])


def _names_ends(columns: list[str]) -> bool:
    return find_column(_SOURCE, columns) is not None and find_column(_TARGET, columns) is not None


def _column_names(lines: Lines, layout: Layout, commented: bool = False) -> list[str]:
    """The last of `lines` that names both ends, or else the last that is as wide as the rows."""
    lines = replace(lines, text=[line.lstrip("#% ") for line in lines.text])
    lines = lines.where(line.count('"') % 2 == 0 for line in lines.text)
    found: list[str] = []
    for index, columns in enumerate(layout.fields(lines)):
        if len(columns) == layout.width:
            is_named = _names_ends(columns[:2] if commented else columns)
            found = columns if is_named or not (commented or _names_ends(found)) else found
        elif not commented and len(columns) == layout.width - 1 and _names_ends(columns):
            raise lines.error(index, "the rows have one more field than this header; name it")
    return found


def _is_header(layout: Layout) -> bool:
    """Whether the first row names the columns, although it looks like an edge."""
    (first,) = layout.fields(layout.rows[:1])
    is_common_name = [plain_name(word) for word in first] in (["u", "v"], ["i", "j"])
    if any(layout.numeric) or not (is_common_name or _names_ends(first)):
        return False
    rows, top = layout.rows, layout.rows.text[0]
    alike = rows.where(line != top and (first[0] in line or first[1] in line) for line in rows.text)
    nodes = set(first[:2]).intersection(word for row in layout.fields(alike) for word in row)
    is_common_name |= bool(re.fullmatch(rf"({NODE})+.", plain_name(first[0])))
    return len(nodes) < (1 if is_common_name else 2)


def _choose_columns(layout: Layout, columns: list[str]) -> tuple[int, int, int | None]:
    """The columns of the two nodes and of the weight."""
    if not columns:
        if layout.width > 3:
            cause = f"an edge has two nodes and a weight, but this line has {layout.width} fields"
            raise layout.rows.error(0, f"{cause}; add a header that says source, target, weight")
        return 0, 1, 2 if layout.width == 3 else None
    weight = find_column(_WEIGHT, columns)
    free = [j for j, name in enumerate(columns) if name and j != weight]
    source, target = find_column(_SOURCE, columns), find_column(_TARGET, columns)
    if source is None or target is None or source == target:
        if len(free) < 2 or len(free) + (weight is not None) > 3:
            raise layout.above.error(len(layout.above), "name the columns source, target, weight")
        source, target = free[:2]
    others = [j for j in free if j not in (source, target)]
    if weight is None and len(others) == 1 and layout.numeric[others[0]] and others[0] > target:
        weight = others[0]
    return source, target, weight


def _warn_of_unnamed_weight(rows: Lines, columns: list[str], weight: int | None) -> None:
    if find_column(_WEIGHT, columns) is None and sum(map(bool, columns)) > 2:
        outcome = "every edge has weight 1"
        if weight is not None:
            outcome = f"the weights are taken from the column {excerpt(columns[weight])}"
        rows.warn(0, f"no column is named 'weight', so {outcome}")


def _check_skipped_lines(layout: Layout, comments: Lines, names: tuple[Name, ...]) -> None:
    """A title or comment that mentions a node may be a faulty edge, or a name such as #tag."""
    tags = comments.where(line[1:2].isalpha() and '"' not in line for line in comments.text)
    if not (layout.above or tags):
        return
    nodes = set(map(str, names))
    for index, fields in enumerate(layout.fields(layout.above)):
        is_header = len(fields) == layout.width and find_column(_WEIGHT, fields) is not None
        is_header |= _names_ends(fields) and len(fields) == layout.width
        if not is_header and len(fields) <= layout.width and fields[:1] and fields[0] in nodes:
            found = excerpt(layout.above.text[index])
            cause = f"{found} starts with a node, but has not the numbers of the edges below"
            raise layout.above.error(index, f"{cause}; mend it, or pass --header")
    for index, fields in enumerate(layout.fields(tags)):
        if len(fields) != layout.width or _names_ends(fields):
            continue
        if fields[1] in nodes or (isinstance(names[0], str) and layout.delimiter):
            cause = "ambiguous: this is a comment, or an edge whose first node starts with # or %"
            raise tags.error(index, f"{cause}; put a space after the sign, or the name in quotes")


def _check_first_edge(rows: Lines, ends: np.ndarray, names: tuple[Name, ...]) -> None:
    if len(rows) > 1 and isinstance(names[0], str) and not np.isin(ends[1:], ends[0]).any():
        cause = "ambiguous: these two names occur nowhere else, so this is a header or a lone edge"
        raise rows.error(0, f"{cause}; say which with --header or --no-header")


def _check_snap_counts(comments: Lines, rows: Lines, n: int) -> None:
    for index, line in enumerate(comments.text):
        if counts := _SNAP_COUNTS.match(line):
            header = comments[index : index + 1]
            nodes = header_count(header, counts[1], "nodes", MAX_ORDER, least=0)
            edges = header_count(header, counts[2], "edges", MAX_ENTRIES, least=0)
            check_complete(header, rows, edges, "edges")
            if nodes != n:
                header.warn(0, f"this line counts {nodes} nodes, but the edges mention {n}")
