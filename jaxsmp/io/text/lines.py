"""From a file's bytes to its numbered lines: compression, encodings and line ends."""

import codecs
import gzip
import io
import itertools
import re
import warnings
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxsmp.io import errors
from jaxsmp.io.errors import FileFormatError, FilePath, FileWarning

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
}


@dataclass(frozen=True)
class Lines:
    """Stripped, non-empty lines of a file, each with its line number."""

    path: FilePath
    text: list[str]
    numbers: np.ndarray
    guessed_encoding: bool = False

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, part: slice) -> "Lines":
        return replace(self, text=self.text[part], numbers=self.numbers[part])

    @cached_property
    def _initials(self) -> np.ndarray:
        return np.array(self.text, "U1")

    def where(self, keep: Iterable[object]) -> "Lines":
        """The lines for which `keep` is true."""
        mask = keep if isinstance(keep, np.ndarray) else np.fromiter(keep, bool, len(self))
        if mask.all():
            return self
        text = list(itertools.compress(self.text, mask.tolist()))
        return replace(self, text=text, numbers=self.numbers[mask])

    def starting(self, initials: str) -> "Lines":
        """The lines that start with one of the characters `initials`."""
        return self.where(np.isin(self._initials, list(initials)))

    def without(self, initials: str) -> "Lines":
        """The lines that start with none of the characters `initials`."""
        return self.where(~np.isin(self._initials, list(initials)))

    def error(self, index: int, cause: str) -> FileFormatError:
        """An error at the line `index` of these, or at the last if there are fewer."""
        line = int(self.numbers[min(index, len(self) - 1)]) if len(self) else None
        return FileFormatError(self.path, cause, line)

    def warn(self, index: int, cause: str) -> None:
        """Warn about the line `index` of these."""
        warnings.warn(str(self.error(index, cause)), FileWarning, stacklevel=2)

    def warn_if_garbled(self, names: Iterable[str]) -> None:
        """Warn if `names`, which the user will see again, depend on a guessed code page."""
        for name in names if self.guessed_encoding else ():
            if not name.isascii():
                cause = f"the file is not Unicode, and a name reads as {errors.excerpt(name)}"
                remedy = "if that is wrong, name the code page with --encoding"
                warnings.warn(f"{self.path}: {cause}; {remedy}", FileWarning, stacklevel=2)
                return


def read_bytes(path: FilePath) -> bytes:
    """The content of a file, decompressed if it is gzip. Reads it once, so a pipe will do."""
    with open(path, "rb") as file:
        data = _read_limited(path, file)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as unpacked:
            return _read_limited(path, unpacked)
    except (OSError, EOFError, zlib.error) as error:
        raise FileFormatError(path, f"the gzip data are truncated or damaged ({error})") from None


def read_lines(path: FilePath, encoding: str | None = None) -> Lines:
    """The lines of a text file."""
    return split_lines(path, read_bytes(path), encoding)


def split_lines(path: FilePath, data: bytes, encoding: str | None = None) -> Lines:
    """Decode `data`, and drop the lines that are blank or a spreadsheet's empty rows."""
    for magic, kind in _ARCHIVES.items():
        if data.startswith(magic):
            raise FileFormatError(path, f"this is {kind}; unpack it, or save it as text")
    text, guessed = _decode(path, data, encoding)
    if "\0" in text:
        raise FileFormatError(path, "this is binary data, not text in a format that jaxsmp reads")
    text = text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    stripped = [line.strip() for line in text.split("\n")]
    lines = Lines(path, stripped, np.arange(1, len(stripped) + 1), guessed)
    lines = lines.where(line.strip(',;"` \t') for line in stripped)
    if not lines:
        raise FileFormatError(path, "the file is empty")
    return lines


def _read_limited(path: FilePath, file: io.BufferedIOBase) -> bytes:
    pieces, size = [], 0
    while piece := file.read(1 << 24):
        size += len(piece)
        if size > errors.MAX_BYTES:
            raise FileFormatError(path, f"the file exceeds the limit of {errors.MAX_BYTES:,} bytes")
        pieces.append(piece)
    return b"".join(pieces)


def _decode(path: FilePath, data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    encoding = _marked_encoding(data) or encoding
    try:
        return data.decode(encoding or "utf-8"), False
    except LookupError:
        raise ValueError(f"encoding {encoding!r} is unknown; try utf-8 or cp1252") from None
    except UnicodeError as error:
        if encoding is not None:
            cause = f"the text is truncated, or is not {encoding} ({error})"
            raise FileFormatError(path, cause) from None
    # Digits and separators are the same in every legacy code page; only names can differ.
    text = data.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if len(re.findall("[^\x00-\x7f]", text)) < 2 * strays:
        text = data.decode("ascii", "surrogateescape")
    return text.translate(_WINDOWS_1252), True


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits and separators have a zero in every other byte.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(data), 4096) // 8):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
