"""The names of nodes: whole numbers if all of them are, and otherwise text as it was typed."""

import re
import unicodedata

import numpy as np

from jaxsmp.io.errors import MAX_ORDER, excerpt
from jaxsmp.io.text.fields import Cells
from jaxsmp.io.text.lines import Lines
from jaxsmp.io.text.numerals import is_missing

Name = int | str

# "007" is a name and not the number 7, but numpy.savetxt writes 7 as "7.000000e+00".
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_FLOAT = re.compile(r"[0-9]{1,15}(\.0+|\.[0-9]+[eE]\+?[0-9]{1,2}|[eE]\+[0-9]{1,2})")
_NAME_LIKE = re.compile(r"[\s,;|](?:-?0\d|\+|\d++[eE]\d)")
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\u2060\u00ad")


def clean_name(word: str) -> str:
    """One spelling for names that look the same: accents composed, and spaces plain."""
    return word if word.isascii() else unicodedata.normalize("NFC", word.translate(_INVISIBLE))


def index_numbers(rows: Lines, ids: np.ndarray) -> tuple[np.ndarray, tuple[Name, ...]] | None:
    """What `index_nodes` gives, but quickly; None unless `ids` are plainly whole numbers."""
    if (
        np.any(ids % 1)
        or np.abs(ids).max() >= 2**53
        or _NAME_LIKE.search("\n".join(["", *rows.text]))
    ):
        return None
    values, positions = np.unique(ids.astype(np.int64), return_inverse=True)
    return (positions, tuple(values.tolist())) if len(values) <= MAX_ORDER else None


def index_nodes(cells: Cells, columns: list[int]) -> tuple[np.ndarray, tuple[Name, ...]]:
    """The position of the node in each cell of `columns`, and the name at each position.

    Numbers come in rising order, and text in the order of first appearance.
    """
    codes = cells.codes[:, columns]
    used, words = cells.distinct(columns)
    numbers = [_whole_number(word) for word in words]
    position = np.zeros(len(cells.words), np.int64)
    if None not in numbers:
        values, position[used] = np.unique(np.array(numbers, np.int64), return_inverse=True)
        names = tuple(values.tolist())
    else:
        index: dict[str, int] = {}
        position[used] = [index.setdefault(clean_name(word), len(index)) for word in words]
        names = tuple(index)
        cells.lines.warn_if_garbled(index)
        _check_text(cells, codes, used, words, numbers)
    if len(names) > MAX_ORDER:
        raise cells.lines.error(len(codes), f"there are more than the limit of {MAX_ORDER:,} nodes")
    return position[codes], names


def _check_text(
    cells: Cells, codes: np.ndarray, used: np.ndarray, words: list[str], numbers: list[int | None]
) -> None:
    """Look out for a gap or a slip that would pass for a name."""

    def row_of(word: str) -> int:
        return int((codes == used[words.index(word)]).any(axis=1).argmax())

    text = [word for word, number in zip(words, numbers, strict=True) if number is None]
    if "" in text:
        raise cells.lines.error(row_of(""), "a node's name is empty")
    if len(text) < len(words) and all(map(is_missing, text)):
        cause = f"a node is {excerpt(text[0])}, which marks a missing value; mend or delete the row"
        raise cells.lines.error(row_of(text[0]), cause)
    if 2 * len(text) < len(words):
        cause = f"{excerpt(text[0])} is taken as a node's name, though most nodes are numbers"
        cells.lines.warn(row_of(text[0]), cause)


def _whole_number(word: str) -> int | None:
    if not word.isascii() and word.isdecimal():
        word = unicodedata.normalize("NFKC", word)
    if _INTEGER.fullmatch(word):
        return int(word)
    if _FLOAT.fullmatch(word) and (value := float(word)).is_integer() and value < 2**53:
        return int(value)
    return None
