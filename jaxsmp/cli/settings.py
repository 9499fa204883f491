"""JAX's global settings, which the command may change although the library never does."""

import contextlib
import os
from pathlib import Path

import jax

_CACHE_BYTES = 2**29


def configure_jax(float32: bool, cache: bool) -> None:
    """Set the precision, and keep compiled programs on disk so that the next run starts sooner."""
    jax.config.update("jax_enable_x64", not float32)
    if not cache:
        jax.config.update("jax_enable_compilation_cache", False)
        return
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR") or _own_cache()
    if folder:
        jax.config.update("jax_compilation_cache_dir", folder)
        # A solve also runs many small programs, whose compile times add up.
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
        jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)


def _own_cache() -> str | None:
    """The user's cache folder, or None where it cannot be written: a solve works without it."""
    try:
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folder = Path(base or Path.home() / ".cache") / "jaxsmp"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    prune_cache(folder, _CACHE_BYTES)
    return str(folder) if os.access(folder, os.W_OK) else None


def prune_cache(folder: Path, limit: int) -> None:
    """Delete the oldest compiled programs until the rest take at most `limit` bytes."""
    # Another run may be pruning too.
    with contextlib.suppress(OSError):
        entries = [(path.stat(), path) for path in folder.glob("*-cache")]
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            limit -= status.st_size
            if limit < 0:
                path.unlink(missing_ok=True)
