"""jaxsmp beside CSDP, SDPA, SCS and Clarabel, at one tolerance, in one run.

    python -m benchmarks.peers                          # the table
    python -m benchmarks.peers paper400 --rtol 1e-3 --peers csdp
    python -m benchmarks.peers paper200 theta4 --plot accuracy.png

Problems are `paperN` or the name of an SDPLIB file. Every error is recomputed from the solver's
x: the true objective there, against a tighter certified lower bound.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import print_header, print_row, print_setting, use_float64_without_cache
from benchmarks.peers import runners as peer_runners
from benchmarks.peers.problems import standard_form
from benchmarks.peers.runners import PEERS, Answer
from jaxsmp.io import write_sdpa

_PROBLEMS = ["paper400", "paper800", "maxG11", "maxG51", "maxG32", "theta4", "theta6", "theta1"]
_START_UP = 5  # Seconds that a Python peer may spend on imports and modelling, beyond its limit.


class Result(NamedTuple):
    solver: str
    answer: Answer | str
    error: float


def compare(name: str, peers: list[str], rtol: float, limit: float, race: bool) -> Iterator[Result]:
    """All solvers on one problem. In a race, a peer stops once another one has beaten it."""
    standard, reference = standard_form(name), 0.0
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / f"{name}.dat-s"
        write_sdpa(file, standard.data)
        for solver in "jaxsmp", *peers:
            answer, error = peer_runners.run(solver, name, file, rtol, limit), float("nan")
            if isinstance(answer, Answer):
                reference = answer.reference or reference
                error = (standard.objective(answer.x) - reference) / abs(reference)
                if race and solver != "jaxsmp" and error <= 3 * rtol:
                    limit = min(limit, answer.cold + _START_UP)
            elif solver == "jaxsmp":
                raise RuntimeError(f"jaxsmp gave no answer to {name}: {answer}")
            yield Result(solver, answer, error)


def table(options: argparse.Namespace) -> None:
    """Print a row for each problem and solver."""
    print_header("Problem", "Solver", "Warm, s", "Times jaxsmp", "Cold, s", "Peak MiB", "Error")
    for name in options.problems or _PROBLEMS:
        ours = None
        for solver, answer, error in compare(
            name, options.peers, options.rtol, options.limit, True
        ):
            if isinstance(answer, str):
                print_row([name, solver, answer, "", "", "", ""])
                continue
            ours = ours or answer.warm
            times = f"{answer.warm:.3g}", f"{answer.warm / ours:.3g}", f"{answer.cold:.3g}"
            print_row([name, solver, *times, f"{answer.peak_mib:.0f}", f"{error:.0e}"])


def plot(options: argparse.Namespace) -> None:
    """Draw warm time against recomputed error, for tolerances from 1e-2 to 1e-6."""
    import matplotlib.pyplot as plt

    names = options.problems or ["paper200", "theta4"]
    figure, axes = plt.subplots(1, len(names), figsize=(4.5 * len(names), 3.6), squeeze=False)
    for name, axis in zip(names, axes[0], strict=True):
        lines: dict[str, list[tuple[float, float]]] = {s: [] for s in ("jaxsmp", *options.peers)}
        for rtol in 1e-2, 1e-4, 1e-6:
            for solver, answer, error in compare(name, options.peers, rtol, options.limit, False):
                if isinstance(answer, Answer):
                    lines[solver].append((error, answer.warm))
        for number, (solver, points) in enumerate(lines.items()):
            if points:
                axis.loglog(*zip(*points, strict=True), f"C{number}o-", label=solver)
        axis.set(title=name, xlabel="relative error of the objective", ylabel="warm time, s")
        axis.invert_xaxis()
        axis.grid(alpha=0.3)
        axis.legend(fontsize="small")
    figure.tight_layout()
    figure.savefig(options.plot, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--rtol", type=float, default=1e-4)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--limit", type=float, default=300, help="seconds for each process")
    parser.add_argument("--plot", type=Path, help="draw time against accuracy into this file")
    options = parser.parse_args()
    use_float64_without_cache()
    print_setting("cvxpy", "scs", "clarabel")
    (plot if options.plot else table)(options)


if __name__ == "__main__":
    main()
