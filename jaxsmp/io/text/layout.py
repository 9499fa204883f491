"""The parts of a delimited file: titles, a header, and rows of data."""

from collections import Counter
from dataclasses import dataclass

from jaxsmp.io.text.fields import MAX_TITLES, filled, find_delimiter, split_fields
from jaxsmp.io.text.lines import Lines
from jaxsmp.io.text.numerals import is_number


@dataclass(frozen=True)
class Layout:
    """`above` are the titles and the header; `numeric` marks the columns of mostly numbers."""

    delimiter: str | None
    numeric: list[bool]
    above: Lines
    rows: Lines

    @property
    def width(self) -> int:
        return len(self.numeric)

    def fields(self, lines: Lines) -> list[list[str]]:
        """The stripped fields of a few lines."""
        return [filled(fields) for fields in split_fields(lines, self.delimiter)]

    def with_header(self) -> "Layout":
        """The layout in which the first row is the header."""
        return Layout(self.delimiter, self.numeric, self.rows[:1], _data(self.rows, 1))


def find_layout(lines: Lines) -> Layout:
    """Take as titles and header the first lines that are unlike the rows below them."""
    if lines and lines.text[0].strip('"').lower().startswith("sep="):
        lines = lines[1:]
    if not lines:
        raise lines.error(0, "the file holds no data")
    # The later lines speak for the file: in a short one, the titles could outvote the data.
    later = lines[min(MAX_TITLES + 1, len(lines) // 2) :]
    delimiter = find_delimiter(later)
    sample = list(split_fields(later[:: max(1, len(later) // 200)], delimiter))
    usual = Counter(map(len, sample)).most_common(1)[0][0]
    sample = [fields for fields in sample if len(fields) == usual]
    top = list(split_fields(lines[: MAX_TITLES + 1], delimiter))
    width = max(len(filled(fields)) for fields in sample + top if len(fields) == usual) or 1
    numeric = [2 * sum(is_number(row[j]) for row in sample) > len(sample) for j in range(width)]

    def is_data(fields: list[str]) -> bool:
        words = filled(fields)
        if len(words) == 1 < width and not is_number(words[0]):
            return False
        if not any(numeric):
            return len(words) <= width <= len(fields) or all(map(is_number, words))
        # Half of the numbers make a row, so that a faulty one is reported and not skipped.
        found = [is_number(word) for word, wanted in zip(words, numeric, strict=False) if wanted]
        return 2 * sum(found) >= max(len(found), 1) and (len(words) == width or found[0])

    start = next((index for index, fields in enumerate(top) if is_data(fields)), 0)
    return Layout(delimiter, numeric, lines[:start], _data(lines, start))


def _data(lines: Lines, start: int) -> Lines:
    """The lines from `start`, without repeats of the header, which joined files have."""
    rows = lines[start:]
    if start and any(map(str.isalpha, header := lines.text[start - 1])) and header in rows.text:
        return rows.where(line != header for line in rows.text)
    return rows
