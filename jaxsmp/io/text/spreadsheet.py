"""CSV output in which names stay text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Mapping, Sequence

from jaxsmp.io.atomic import write_text
from jaxsmp.io.errors import FilePath

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
_SAFE_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,10}")
# What a spreadsheet would run as a formula, or turn into a number, a date, a time or a truth value.
_CONVERTED = re.compile(
    rf"[=+\-@'\s].*|true|false|(?=.*\d)(?:[\d\s.,:/%$€£()+-]|(?<=\d)[et](?=[\d+-])|[ap]m$|{_MONTH})+",
    re.IGNORECASE | re.DOTALL,
)


def write_csv(
    path: FilePath, columns: Mapping[str, Sequence[object]], delimiter: str = ","
) -> None:
    """Write columns of names and numbers. An apostrophe guards a name that would be converted."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(map(_guarded, column) for column in columns.values()), strict=True))
    text = buffer.getvalue()
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    write_text(path, ["" if text.isascii() else "\ufeff", text])


def _guarded(cell: object) -> object:
    if isinstance(cell, float) or _SAFE_INTEGER.fullmatch(text := str(cell)):
        return cell
    # Where semicolons separate the fields, a formula could also start after one.
    text = re.sub(r"(?<=[;\t])(?=\s*[=+\-@])", "'", text)
    return f"'{text}" if _CONVERTED.fullmatch(text) else text
