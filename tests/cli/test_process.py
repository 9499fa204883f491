"""What only a real process shows: signals, precision, and the cache on disk."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from jaxsmp import Status
from jaxsmp.io import load_solution

# A shell starts its background jobs with Ctrl-C ignored, and their children inherit that.
RUN_AS_MODULE = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("jaxsmp", run_name="__main__")
"""


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_reports_the_bounds_and_writes_the_files(tmp_path):
    environment = {name: value for name, value in os.environ.items() if "JAX_" not in name}
    line = "demo --n 200 --rtol 1e-12 --progress --json --out x.csv --save run"
    with subprocess.Popen(
        [sys.executable, "-c", RUN_AS_MODULE, *line.split()],
        cwd=tmp_path,
        env=environment | {"XDG_CACHE_HOME": str(tmp_path), "JAX_PLATFORMS": "cpu"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        while process.stderr.read(1) not in (b"\r", b""):
            pass
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert process.returncode == 1 and b"Traceback" not in err
    found, solution = json.loads(out), load_solution(tmp_path / "run")
    assert found["status"] == "interrupted" and solution.status is Status.INTERRUPTED
    assert found["lower"] < found["upper"] == solution.value
    assert solution.x.dtype == np.float64
    x = np.loadtxt(tmp_path / "x.csv", delimiter=",", skiprows=1)[:, 1]
    np.testing.assert_array_equal(x, solution.x)
    assert list((tmp_path / "jaxsmp").glob("*-cache"))
