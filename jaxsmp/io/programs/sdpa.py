"""The SDPA formats for semidefinite programs, sparse (.dat-s) and dense (.dat)."""

import itertools
import re
from dataclasses import replace

import numpy as np

from jaxsmp.io.atomic import write_text
from jaxsmp.io.errors import MAX_ORDER, FilePath, excerpt
from jaxsmp.io.text.checks import first_occurrence, header_count, indices
from jaxsmp.io.text.fields import after_titles, read_numbers
from jaxsmp.io.text.lines import Lines, read_lines
from jaxsmp.io.text.numerals import is_number, to_float
from jaxsmp.sdp import SDP

_PUNCTUATION = str.maketrans(",;(){}[]", " " * 8)
_MARKER = re.compile(r"\*\s*(INTEGER|RANK1)[\s,;]*$")
_COUNT = re.compile(r"\d+[\s,;]*($|=)")
_ENTRY = re.compile(r"\d+(\s+[1-9]\d*){3}\s+[^\s})]+$")

Entries = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def read_sdpa(path: FilePath) -> SDP:
    """Read a sparse or dense SDPA file: max ⟨F0, Y⟩ with ⟨F_i, Y⟩ = b_i and Y ⪰ 0."""
    return parse_sdpa(read_lines(path))


def write_sdpa(path: FilePath, sdp: SDP) -> None:
    """Write `sdp` in the sparse format, with every digit; compressed if `path` ends in .gz."""
    starts = _block_starts(sdp.block_sizes)
    # The format wants each entry once. The zero shows a reader that the file is complete.
    matrix = np.append(sdp.matrix, sdp.m)
    rows, cols = np.append(sdp.rows, sdp.n - 1), np.append(sdp.cols, sdp.n - 1)
    first = first_occurrence(cols, rows, matrix)
    values = np.bincount(first, np.append(sdp.values, 0.0), len(first))
    keep = first == np.arange(len(first))
    keep[-1] &= _missing_end(sdp.m, starts, matrix[:-1], rows[:-1]) is not None
    block = np.searchsorted(starts, rows, side="right")
    columns = matrix, block, rows - starts[block - 1] + 1, cols - starts[block - 1] + 1, values
    header = [sdp.m], [len(sdp.block_sizes)], sdp.block_sizes, np.asarray(sdp.b, float).tolist()
    entries = zip(*(column[keep].tolist() for column in columns), strict=True)
    write_text(path, (" ".join(map(str, row)) + "\n" for row in itertools.chain(header, entries)))


def is_sdpa(lines: Lines) -> bool:
    """Whether the file starts with two lines of one count each, as no graph or table does."""
    head = after_titles(lines[:1000].without('"*#')).text
    counts = [_COUNT.match(line) is not None for line in head]
    is_column = len(head) > 4 and all(counts)
    return counts[:2] == [True, True] and not is_column


def parse_sdpa(lines: Lines) -> SDP:
    """The program in the lines of an SDPA file."""
    lines = after_titles(_without_comments(lines))
    if len(lines) < 4:
        cause = "the file ends within the SDPA header (m, the blocks, their sizes, the objective)"
        raise lines.error(len(lines), cause)
    m = _count(lines[:1], "constraints")
    sizes, rest = _vector(lines[2:], _count(lines[1:2], "blocks"), "block sizes")
    if np.any((sizes == 0) | (sizes != np.floor(sizes))):
        raise lines.error(2, "the block sizes must be whole numbers other than 0")
    header_count(lines[2:3], f"{np.abs(sizes).clip(max=1e18).sum():.0f}", "rows", MAX_ORDER)
    sizes = sizes.astype(np.int64)
    b, body = _vector(rest, m, "objective values")
    if not body:
        raise lines.error(len(lines), "the file ends before any matrix entry; it is truncated")
    read_entries = _dense_entries if _is_dense(body, m, sizes) else _sparse_entries
    matrix, rows, cols, values = read_entries(body, m, sizes)
    keep = values != 0
    return SDP(tuple(sizes.tolist()), b, matrix[keep], rows[keep], cols[keep], values[keep])


def _without_comments(lines: Lines) -> Lines:
    lines = lines.without('"#')
    starred = lines.where("*" in line for line in lines.text)
    for index, line in enumerate(starred.text):
        if marker := _MARKER.match(line):
            raise starred.error(
                index,
                f"*{marker[1]} marks integer or rank constraints, which jaxsmp does not solve; "
                "delete this section to solve the continuous relaxation",
            )
    if not starred:
        return lines
    lines = lines.without("*")
    return replace(lines, text=[line.partition("*")[0] for line in lines.text])


def _words(line: str) -> list[str]:
    return line.translate(_PUNCTUATION).replace("=", " = ").split()


def _count(line: Lines, what: str) -> int:
    return header_count(line, (_words(line.text[0]) or [""])[0], what, MAX_ORDER)


def _vector(lines: Lines, length: int, what: str) -> tuple[np.ndarray, Lines]:
    """A header vector, which may be wrapped and followed by a remark; and the lines after it."""
    words: list[str] = []
    used = found = 0
    while len(words) < length and used < len(lines):
        words += itertools.takewhile(is_number, _words(lines.text[used]))
        found = found if used else len(words)
        used += 1
    # A vector that is too short must not make up its length from the entries below it.
    if len(words) != length or (used > 1 and _ENTRY.match(lines.text[used - 1])):
        raise lines.error(0, f"expected {length} {what}, found {found} on this line")
    return _floats(lines[:1], words), lines[used:]


def _floats(line: Lines, words: list[str]) -> np.ndarray:
    values = np.array([to_float(word) for word in words])
    for position in np.flatnonzero(~np.isfinite(values))[:1]:
        raise line.error(0, f"{excerpt(words[position])} is not a finite number")
    return values


def _block_starts(sizes: np.ndarray | tuple[int, ...]) -> np.ndarray:
    return np.cumsum(np.abs(sizes)) - np.abs(sizes)


def _missing_end(m: int, starts: np.ndarray, matrix: np.ndarray, rows: np.ndarray) -> str | None:
    """The format counts no entries, so a last matrix or block with none is the sign of a cut."""
    if matrix.max(initial=0) < m:
        return f"matrix {m}"
    return f"block {len(starts)}" if rows.max(initial=0) < starts[-1] else None


def _sparse_entries(body: Lines, m: int, sizes: np.ndarray) -> Entries:
    table = read_numbers(body, 5, "matrix, block, row, column, value")
    matrix = indices(body, table[:, 0], "matrix", 0, m)
    block = indices(body, table[:, 1], "block", 1, len(sizes)) - 1
    local = indices(body, table[:, 2:4], "row or column", 1, np.abs(sizes)[block, None]) - 1
    starts = _block_starts(sizes)
    rows, cols = starts[block] + local.min(axis=1), starts[block] + local.max(axis=1)
    for index in np.flatnonzero((sizes[block] < 0) & (rows != cols))[:1]:
        raise body.error(index, f"an off-diagonal entry in the diagonal block {block[index] + 1}")
    first = first_occurrence(rows * MAX_ORDER + cols, matrix)
    for index in np.flatnonzero(first != np.arange(len(first)))[:1]:
        raise body.error(
            index,
            f"a duplicate of the entry on line {body.numbers[first[index]]}, which some solvers "
            "add and others replace; list each entry once, and one triangle only",
        )
    if missing := _missing_end(m, starts, matrix, rows):
        raise body.error(
            len(body),
            f"the file ends with no entry for {missing}, so it seems truncated; "
            f"if it is complete, add the line '{m} {len(sizes)} 1 1 0'",
        )
    return matrix, rows, cols, table[:, 4]


def _dense_length(sizes: np.ndarray) -> int:
    return int(np.where(sizes > 0, sizes**2, -sizes).sum())


def _is_dense(body: Lines, m: int, sizes: np.ndarray) -> bool:
    if body.text[0].startswith(("{", "(", "[")):
        return True
    if len(_words(body.text[0])) == 5:
        return False
    return sum(len(_words(line)) for line in body.text) == (m + 1) * _dense_length(sizes)


def _dense_entries(body: Lines, m: int, sizes: np.ndarray) -> Entries:
    per_line = [_floats(body[i : i + 1], _words(line)) for i, line in enumerate(body.text)]
    line_of = np.repeat(np.arange(len(body)), [len(values) for values in per_line])
    expected = (m + 1) * _dense_length(sizes)
    if len(line_of) != expected:
        raise body.error(
            line_of[expected] if len(line_of) > expected else len(body),
            f"{m + 1} dense matrices need {expected} numbers, but there are {len(line_of)}; "
            "the file is truncated, or the header is wrong",
        )
    # For each stored number of one matrix: its row, its column, and where its mirror image is.
    layout, offset = [], 0
    for start, size in zip(_block_starts(sizes).tolist(), sizes.tolist(), strict=True):
        i, j = np.divmod(np.arange(size**2), size) if size > 0 else [np.arange(-size)] * 2
        layout.append([start + i, start + j, offset + (j * size + i if size > 0 else i)])
        offset += len(i)
    rows, cols, mirror = np.concatenate(layout, axis=1)
    values = np.concatenate(per_line).reshape(m + 1, -1)
    scale = np.abs(values).max(axis=1, keepdims=True)
    for at in np.flatnonzero(np.abs(values / 2 - values[:, mirror] / 2) > 1e-12 * scale)[:1]:
        raise body.error(line_of[at], f"matrix {at // offset} is not symmetric")
    matrix, position = np.nonzero((values != 0) & (rows <= cols))
    return matrix, rows[position], cols[position], values[matrix, position]
