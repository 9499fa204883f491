"""Writing a file so that it is whole, or else left as it was."""

import contextlib
import gzip
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from jaxsmp.io.errors import FilePath


@contextlib.contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block has ended without an error."""
    is_stdout = os.fspath(path) == "/dev/stdout"
    if is_stdout or (os.path.exists(path) and not os.path.isfile(path)):
        # A pipe or a device must be written to, and never replaced.
        with open(os.dup(1) if is_stdout else path, "wb") as file:
            yield file
        return
    target = Path(path).resolve()
    draft = target.with_name(f".jaxsmp-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = os.fspath(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: FilePath, pieces: Iterable[str]) -> None:
    """Write UTF-8 text atomically, compressed if the name ends in .gz."""
    data = "".join(pieces).encode()
    with atomic_write(path) as file:
        file.write(gzip.compress(data) if os.fspath(path).lower().endswith(".gz") else data)
