"""Running each solver in a process of its own, at one tolerance, under limits."""

import importlib.util
import json
import re
import shutil
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import module_command, run_limited

PEERS = "csdp", "sdpa", "scs", "clarabel"
_GIB = 12


class Answer(NamedTuple):
    """Warm time leaves out start-up, modelling and compilation; cold time is the process's."""

    warm: float
    cold: float
    peak_mib: float
    x: np.ndarray
    steps: int | None = None
    reference: float | None = None  # From jaxsmp: a lower bound at a tighter tolerance.


def run(solver: str, name: str, file: Path, rtol: float, seconds: float) -> Answer | str:
    """The solver's answer to the problem that `file` holds, or why there is none."""
    if solver in ("csdp", "sdpa"):
        program = _csdp if solver == "csdp" else _sdpa
        return program(file, rtol, seconds) if shutil.which(solver) else "missing"
    if solver != "jaxsmp" and not all(map(importlib.util.find_spec, ("cvxpy", solver))):
        return "missing"
    began = time.time()
    done = run_limited(module_command("benchmarks.peers.worker", solver, name, rtol), seconds, _GIB)
    if done.failure:
        return done.failure
    report = json.loads(done.output.splitlines()[-1])
    times = report["warm"], report["answered_at"] - began
    extras = report.get("steps"), report.get("reference")
    return Answer(*times, done.peak_mib, np.array(report["x"]), *extras)


def _csdp(file: Path, rtol: float, seconds: float) -> Answer | str:
    settings = "".join(f"{name}={rtol}\n" for name in ("axtol", "atytol", "objtol"))
    (file.parent / "param.csdp").write_text(settings)
    # x is the first line of the solution; writing the matrices after it is not timed.
    command = ["stdbuf", "-oL", "csdp", file.name, "/dev/stdout"]
    done = run_limited(command, seconds, _GIB, file.parent, until="DIMACS error measures")
    if done.failure:
        return done.failure
    x = np.array(done.output.splitlines()[-1].split(), float)
    return Answer(done.seconds, done.seconds, done.peak_mib, x)


def _sdpa(file: Path, rtol: float, seconds: float) -> Answer | str:
    # In SDPA's order: iterations, gap, start, two limits' worth of defaults, feasibility, formats.
    # Its default start, 100·I, is too small for the paper's family, which it then calls infeasible.
    start = 1e5 if "paper" in file.name else 1e2
    settings = [
        100,
        rtol,
        start,
        2,
        -1e15,
        1e15,
        0.1,
        0.2,
        0.9,
        rtol,
        "%+.15e",
        "NOPRINT",
        "NOPRINT",
    ]
    lines = "".join(f"{setting} \n" for setting in [*settings, "%+.15e"])
    (file.parent / "param.sdpa").write_text(lines)
    command = ["sdpa", "-ds", file.name, "-o", "sdpa.out", "-p", "param.sdpa", "-numThreads", "2"]
    done = run_limited(command, seconds, _GIB, file.parent)
    if done.failure:
        return done.failure
    output = (file.parent / "sdpa.out").read_text()
    x = re.search(r"xVec\s*=\s*\{(.*?)\}", output, re.S)
    loop = re.search(r"main loop time\s*=\s*(\S+)", output)
    if x is None or loop is None:
        return "no answer"
    return Answer(float(loop[1]), done.seconds, done.peak_mib, np.array(x[1].split(","), float))
