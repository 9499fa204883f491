"""Settings shared by all tests: float64 available, strict promotion, quick compilation."""

import os
from importlib.metadata import version
from pathlib import Path

# Threaded LAPACK spins while it waits, which is ruinous when test workers share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Nearly all of the suite's time is compilation, which these flags cut threefold. Later releases
# of jaxlib drop the second. Set XLA_FLAGS to an empty string to test fully optimised code.
QUICK = "--xla_backend_optimization_level=0"
if tuple(map(int, version("jaxlib").split(".")[:2])) <= (0, 10):
    QUICK += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", QUICK)

import jax  # noqa: E402
import pytest  # noqa: E402

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")

BESIDE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
PUBLIC_DATA = Path(os.environ.get("JAXSMP_DATA") or BESIDE_CHECKOUT).resolve()


@pytest.fixture(scope="module", autouse=True)
def room_for_compiled_programs():
    """Each compiled program holds memory maps, and XLA crashes at Linux's limit of 65,530."""
    yield
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()


@pytest.fixture(scope="session")
def public_data():
    """The folder of public problems; skips the test when it is absent."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("no public data: name its folder in JAXSMP_DATA")
    return PUBLIC_DATA
