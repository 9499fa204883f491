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
from jaxsmp.io.text.lines import Lines
from jaxsmp.io.text.numerals import decimal_mark, is_number, to_float

MAX_TITLES = 10
"""Most lines of free text above the data."""

_QUOTED = re.compile(r'"[^"]*"')
_HEADER_FIELD = re.compile(r'[^\s,;|"]+')
_STARTS_WITH_NUMBER = re.compile(r'["{(]?\s*[+-]?\d')


@dataclass(frozen=True)
class Cells:
    """A rectangle of text: the cell in row i and column j is `words[codes[i, j]]`."""

    lines: Lines
    delimiter: str | None
    words: list[str]
    codes: np.ndarray

    def distinct(self, columns: Sequence[int]) -> tuple[np.ndarray, list[str]]:
        """The codes that occur in `columns`, and their words."""
        codes = np.sort(self.codes[:, list(columns)], axis=None)
        used = codes[np.diff(codes, prepend=-1) != 0]
        return used, [self.words[code] for code in used.tolist()]

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """The finite numbers in `columns`, of shape (rows, len(columns))."""
        codes = self.codes[:, list(columns)]
        used, words = self.distinct(columns)
        mark = decimal_mark(words, self.delimiter)
        values = np.zeros(len(self.words))
        values[used] = [to_float(word, mark) for word in words]
        table = values[codes]
        bad = ~np.isfinite(table)
        if bad.any():
            row, column = divmod(int(bad.argmax()), len(columns))
            cause = _why_not_a_number(self.words[codes[row, column]], mark)
            raise self.lines.error(row, f"field {columns[column] + 1} {cause}")
        dotted = (
            [code for code in used.tolist() if "." in self.words[code]]
            if self.delimiter == ";"
            else []
        )
        if (
            mark == "."
            and dotted
            and all(to_float(self.words[code], ",") % 1 == 0 for code in dotted)
        ):
            cause = f"the point in {excerpt(self.words[dotted[0]])} is taken to mark the decimals"
            row = int((codes == dotted[0]).any(axis=1).argmax())
            self.lines.warn(row, f"{cause}; if it separates thousands, remove it")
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
    """The fields of each line, unquoted."""
    for index, line in enumerate(lines.text):
        if '"' not in line:
            yield line.split(delimiter)
            continue
        # The reader takes the second line only if a quote is still open at the end of the first.
        text = [line if delimiter else line.replace("\t", " "), ""]
        reader = csv.reader(text, delimiter=delimiter or " ", skipinitialspace=True)
        try:
            fields = next(reader)
        except csv.Error as error:
            raise lines.error(index, f"the quotes cannot be read ({error})") from None
        if reader.line_num > 1:
            raise lines.error(index, "a quote is never closed; keep each row on one line")
        yield fields


def filled(fields: list[str]) -> list[str]:
    """`fields`, stripped, without the empty ones that a spreadsheet leaves at the end."""
    words = [field.strip() for field in fields]
    while words and not words[-1]:
        words.pop()
    return words


def first_fields(lines: Lines) -> list[str]:
    """The fields of the first line, judged by itself: for a header among other kinds of line."""
    return _HEADER_FIELD.findall(lines.text[0]) if lines else []


def after_titles(lines: Lines) -> Lines:
    """`lines` from the first that starts with a number, if only a few titles precede it."""
    for start in range(min(MAX_TITLES + 1, len(lines))):
        if _STARTS_WITH_NUMBER.match(lines.text[start]):
            return lines[start:] if start else lines
    return lines


def read_cells(lines: Lines, delimiter: str | None, width: int, layout: str) -> Cells:
    """Split lines of `width` fields. `layout` says in errors what a line should hold."""

    def rows() -> Iterator[list[str]]:
        for index, fields in enumerate(split_fields(lines, delimiter)):
            if len(fields) == width:
                yield fields
            elif len(filled(fields)) <= width < len(fields):
                yield fields[:width]
            else:
                cause = f"expected {width} fields ({layout}), found {len(filled(fields))}"
                is_cut = index == len(lines) - 1 and len(fields) < width
                hint = "; is the file truncated?" if is_cut else ""
                raise lines.error(index, f"{cause} in {excerpt(lines.text[index])}{hint}")

    # Each distinct word is stored and converted once, which keeps large files small and quick.
    code_of: dict[str, int] = defaultdict(itertools.count().__next__)
    codes = np.fromiter(map(code_of.__getitem__, itertools.chain.from_iterable(rows())), np.intp)
    return Cells(lines, delimiter, [word.strip() for word in code_of], codes.reshape(-1, width))


def read_numbers(lines: Lines, width: int, layout: str) -> np.ndarray:
    """Lines of `width` finite numbers, as an array of shape (len(lines), width)."""
    if not lines:
        return np.zeros((0, width))
    if (table := plain_numbers(lines, None, width)) is not None:
        return table
    return read_cells(lines, find_delimiter(lines), width, layout).numbers(range(width))


def plain_numbers(lines: Lines, delimiter: str | None, width: int) -> np.ndarray | None:
    """The quick way, which knows one spelling of a number and no line numbers; None if it fails."""
    if delimiter == ";":
        return None  # A point may then separate thousands.
    try:
        table = np.loadtxt(lines.text, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return table if table.shape == (len(lines), width) and np.isfinite(table).all() else None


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
