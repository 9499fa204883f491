"""What a reader raises, and the sizes above which it refuses a file."""

import contextlib
import os
from collections.abc import Iterator

FilePath = str | os.PathLike[str]

MAX_BYTES = 2**31
"""Largest file, after decompression."""
MAX_ORDER = 20_000_000
"""Most nodes of a graph; most rows, blocks or constraints of a matrix problem."""
MAX_ENTRIES = 200_000_000
"""Most edges or stored matrix entries."""


class FileFormatError(ValueError):
    """A file that is malformed, ambiguous or too large. `line` counts from 1, or is None."""

    def __init__(self, path: FilePath, cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.path, self.cause, self.line = os.fspath(path), cause, line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"


class FileWarning(UserWarning):
    """A file was read, under an assumption that its owner may want to check."""


def excerpt(text: str) -> str:
    """Quote a piece of a file in a message: short, and with no control characters."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


@contextlib.contextmanager
def damaged(path: FilePath, kind: str) -> Iterator[None]:
    """Report whatever another library's parser raises, which is many things, as a bad file."""
    try:
        yield
    except FileFormatError:
        raise
    except Exception as error:
        cause = f"not a valid {kind} file; it may be truncated or damaged ({str(error)[:200]})"
        raise FileFormatError(path, cause) from error
