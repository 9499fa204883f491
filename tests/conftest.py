"""Settings shared by all tests: float64 available, strict promotion, quick compilation."""

import os
from pathlib import Path

# Threaded LAPACK spins while it waits, which is ruinous when test workers share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jax
import pytest

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def public_data():
    """The folder of public problems beside the checkout; skips the test when it is absent."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public data folder is absent")
    return PUBLIC_DATA
