"""Tables of numbers from CSV and its relatives, with optional names for rows and columns."""

import re
from dataclasses import dataclass

import numpy as np

from jaxsmp.io.errors import FilePath, excerpt
from jaxsmp.io.text.fields import Cells, read_cells
from jaxsmp.io.text.layout import Layout, find_layout
from jaxsmp.io.text.lines import Lines, read_lines
from jaxsmp.io.text.names import clean_name
from jaxsmp.io.text.numerals import is_missing, is_number

_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_ROW_NAMES = re.compile(r"|#|(\w+[ _])?id|index|row|no\.?|name|unnamed: 0", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """`values` of shape (rows, columns), with the names that the file gives, or None."""

    values: np.ndarray
    row_names: tuple[str, ...] | None
    column_names: tuple[str, ...] | None


def read_table(path: FilePath, *, header: bool | None = None, encoding: str | None = None) -> Table:
    """Read a table of numbers. A column of text or of ids names the rows.

    `header` says whether the first row names the columns, where the file leaves that unclear.
    """
    return parse_table(read_lines(path, encoding), header)


def parse_table(lines: Lines, header: bool | None = None) -> Table:
    """The table in the lines of a file."""
    layout = find_layout(lines.where(not _is_comment(line) for line in lines.text))
    if not _column_names(layout) and (header or (header is None and _has_blank_corner(layout))):
        layout = layout.with_header()
    names = _column_names(layout)
    if header is None:
        _check_skipped_lines(layout)
    if not layout.rows:
        raise lines.error(len(lines), "the table has no rows")
    cells = read_cells(layout.rows, layout.delimiter, layout.width, "as on the other lines")
    is_label = [_is_label(cells, j, names) for j in range(layout.width)]
    data = [j for j in range(layout.width) if not is_label[j]]
    if not data:
        raise layout.rows.error(0, "expected a table of numbers, but no column holds any")
    labels = [j for j in range(layout.width) if is_label[j] and any(cells.distinct([j])[1])]
    for j in labels[1:]:
        layout.rows.warn(0, f"column {j + 1} holds text, and is left out")
    values = cells.numbers(data)
    if header is None and not names:
        _check_first_row(layout.rows, values)
    for fields in layout.fields(layout.above[-1:]) if layout.delimiter and not names else []:
        if len(fields) > 1:
            cause = f"this line has {len(fields)} fields and the rows have {layout.width}"
            layout.above.warn(len(layout.above), f"{cause}, so it is taken as a title")
    row_names = [cells.words[code] for code in cells.codes[:, labels[0]]] if labels else []
    if len(row_names) > 1 and _TOTAL.fullmatch(row_names[-1]):
        layout.rows.warn(len(values), f"the summary row {excerpt(row_names.pop())} is left out")
        values = values[:-1]
    column_names = [names[j] for j in data] if names else []
    lines.warn_if_garbled(row_names + column_names)
    return Table(
        values,
        tuple(map(clean_name, row_names)) or None,
        tuple(map(clean_name, column_names)) or None,
    )


def _is_comment(line: str) -> bool:
    """A row may start with "#3," or "#N/A,", and the header with "#,"."""
    return line[0] == "#" and not re.match(r"#(\w\S*?)?[,;\t]\s*[^,;\s]", line)


def _column_names(layout: Layout) -> list[str]:
    """The first line above the rows that is as wide as they are; a line of units may follow."""
    above = layout.fields(layout.above)
    for names in above:
        if len(names) == layout.width:
            return names
    # R, and pandas between tabs, write no name above the names of the rows.
    if above and len(above[-1]) == layout.width - 1 and layout.width > 2:
        firsts = [row[0] for row in layout.fields(layout.rows[:50]) if row]
        counted = [str(k) for k in range(len(firsts) + 1)]
        if not layout.numeric[0] or firsts in (counted[1:], counted[:-1]):
            return ["", *above[-1]]
    return []


def _has_blank_corner(layout: Layout) -> bool:
    """pandas heads an unnamed frame with ",0,1,2"."""
    (first,) = layout.fields(layout.rows[:1])
    return first == ["", *map(str, range(layout.width - 1))]


def _is_label(cells: Cells, column: int, names: list[str]) -> bool:
    if column == 0 and names and _ROW_NAMES.fullmatch(names[0]):
        return True
    return not any(map(is_number, cells.distinct([column])[1]))


def _check_skipped_lines(layout: Layout) -> None:
    for index, fields in enumerate(layout.fields(layout.above)):
        missing = sum(map(is_missing, fields))
        if missing and 2 * (missing + sum(map(is_number, fields))) > len(fields):
            found = excerpt(layout.above.text[index])
            raise layout.above.error(index, f"{found} holds a value that is not a finite number")


def _check_first_row(rows: Lines, values: np.ndarray) -> None:
    counts = values.shape[1] > 2 and np.all(np.diff(values[0]) == 1) and values[0, 0] % 1 == 0
    if counts and not re.search(r"\.\d", rows.text[0]) and np.any(values[1:] % 1):
        cause = "ambiguous: these consecutive numbers are data, or the names of the columns"
        raise rows.error(0, f"{cause}; say which with --no-header or --header")
