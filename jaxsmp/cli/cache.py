"""Mend the cache of compiled programs, in which JAX never overwrites an entry it cannot read."""

import contextlib
import importlib
import re
import zlib
from pathlib import Path

import jax

READ_FAILURE = "Error reading persistent compilation cache entry for '(.*?)': "
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def mend_cache(warning: str) -> bool:
    """If JAX warns that it cannot read a program, delete its damaged entries and return True.

    JAX warns before it compiles, so the same run writes the entry again. The warning names the
    program but not the entry, so each entry of that name is checked.
    """
    failure = re.match(READ_FAILURE, warning)
    folder = jax.config.values.get("jax_compilation_cache_dir")
    if not failure or not folder:
        return False
    entry = re.compile(re.escape(failure[1]) + "-[0-9a-f]{64}-cache")
    for path in Path(folder).glob("*-cache"):
        # The folder may be read-only, or another run may be mending it too.
        with contextlib.suppress(OSError):
            if entry.fullmatch(path.name) and _is_damaged(path.read_bytes()):
                path.unlink()
    return True


def _is_damaged(content: bytes) -> bool:
    """Whether an entry fails to unpack. JAX packs with Zstandard if it has that, or with zlib."""
    codec = zlib if not content.startswith(_ZSTD_MAGIC) else None
    for name in "compression.zstd", "zstandard":
        with contextlib.suppress(ImportError):
            codec = codec or importlib.import_module(name)
    if codec is None:  # Another Python wrote it, and may well be able to read it.
        return False
    try:
        codec.decompress(content)
    except MemoryError:
        return False
    except Exception:  # Each codec has an error class of its own.
        return True
    return False
