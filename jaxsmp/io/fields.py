"""From lines to columns: delimiters, quotes, and numbers as spreadsheets spell them."""

import csv
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jaxsmp.io.errors import excerpt
from jaxsmp.io.numerals import decimal_mark, is_number, to_float
from jaxsmp.io.text import Lines

_QUOTED = re.compile(r'"[^"]*"')


@dataclass(frozen=True)
class Cells:
    """A rectangle of text: the cell in row i and column j is `words[codes[i, j]]`."""

    lines: Lines
    delimiter: str | None
    words: list[str]
    codes: np.ndarray

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """The finite numbers in `columns`, of shape (rows, len(columns))."""
        codes = self.codes[:, list(columns)]
        used = np.flatnonzero(np.bincount(codes.ravel(), minlength=len(self.words)))
        words = [self.words[code] for code in used.tolist()]
        mark = decimal_mark(words, self.delimiter)
        values = np.zeros(len(self.words))
        values[used] = [to_float(word, mark) for word in words]
        table = values[codes]
        bad = ~np.isfinite(table)
        if bad.any():
            row, column = divmod(int(bad.argmax()), len(columns))
            cause = _why_not_a_number(self.words[codes[row, column]], mark)
            raise self.lines.error(row, f"field {columns[column] + 1} {cause}")
        return table


def find_delimiter(lines: Lines) -> str | None:
    """The character between the fields of most lines; None for runs of white space."""
    sample = [_QUOTED.sub("x", line) for line in lines.text[:: max(1, len(lines) // 200)]]
    for delimiter in ";\t|,":
        holding = [line for line in sample if delimiter in line]
        if 2 * len(holding) < len(sample) or not holding:
            continue
        # "1 2 0,5" has a decimal comma, and "1 2<tab>3" merely mixes its white space.
        spaced = sum(_spaced_numbers(line, delimiter) for line in holding)
        return None if 2 * spaced > len(holding) else delimiter
    return None


def split_fields(lines: Lines, delimiter: str | None) -> Iterator[list[str]]:
    """The fields of each line, unquoted, without the empty ones that end it."""
    for index, line in enumerate(lines.text):
        if '"' not in line:
            fields = line.split(delimiter)
        else:
            spaced = line if delimiter else line.replace("\t", " ")
            try:
                fields = next(
                    csv.reader([spaced], delimiter=delimiter or " ", skipinitialspace=True)
                )
            except csv.Error as error:
                raise lines.error(index, f"the quotes cannot be read ({error})") from None
            if line.count('"') % 2 and line.startswith('"' + fields[-1], -len(fields[-1]) - 1):
                raise lines.error(index, "a quote is never closed; keep each row on one line")
        while fields and not fields[-1].strip():
            fields.pop()
        yield fields


def read_cells(lines: Lines, delimiter: str | None, width: int, layout: str) -> Cells:
    """Split lines of `width` fields. `layout` says in errors what a line should hold."""

    def rows() -> Iterator[list[str]]:
        for index, fields in enumerate(split_fields(lines, delimiter)):
            if len(fields) != width:
                found = f"found {len(fields)} in {excerpt(lines.text[index])}"
                hint = "; is the file truncated?" * (
                    index == len(lines) - 1 and len(fields) < width
                )
                raise lines.error(index, f"expected {width} fields ({layout}), {found}{hint}")
            yield fields

    # Each distinct word is stored and converted once, which keeps large files small and quick.
    code_of: dict[str, int] = defaultdict(itertools.count().__next__)
    codes = np.fromiter(map(code_of.__getitem__, itertools.chain.from_iterable(rows())), np.intp)
    return Cells(lines, delimiter, [word.strip() for word in code_of], codes.reshape(-1, width))


def read_numbers(lines: Lines, width: int, layout: str) -> np.ndarray:
    """Lines of `width` finite numbers, as an array of shape (len(lines), width)."""
    if not lines:
        return np.zeros((0, width))
    try:
        table = np.loadtxt(lines.text, comments=None, ndmin=2)
        if table.shape == (len(lines), width) and np.isfinite(table).all():
            return table
    except ValueError:
        pass
    # NumPy's parser is the fastest, but knows one spelling of a number and no line numbers.
    return read_cells(lines, find_delimiter(lines), width, layout).numbers(range(width))


def _spaced_numbers(line: str, delimiter: str) -> bool:
    words = line.split()
    if delimiter == "\t":
        return " " in line and all(map(is_number, words)) and not re.search(r"\d \d{3}[.,]", line)
    return len(words) > 1 and all(is_number(word) for word in words if delimiter in word)


def _why_not_a_number(word: str, mark: str | None) -> str:
    if not word:
        return "is empty; fill it in, or delete the row"
    if not is_number(word) or math.isinf(to_float(word, mark)):
        return f"is {excerpt(word)}, which is not a finite number"
    return (
        f"is {excerpt(word)}, where it is ambiguous what marks the decimals; "
        "write every number with a decimal point and no thousands separator"
    )
