"""What the first call costs: compilation, and the whole `jaxsmp solve` process.

python -m benchmarks.cold_start
"""

import os
import tempfile

import jax

import jaxsmp
from benchmarks import common
from benchmarks.common import print_header, print_row, timed
from jaxsmp.applications import sdp_problem
from jaxsmp.io import read_sdpa

_FILES = ["maxG51", "maxG32", "theta6"]


def compile_times(problem: jaxsmp.Problem) -> tuple[float, float]:
    """The seconds that a bare scan of `MirrorProx` steps takes to compile, and a first solve."""
    key, solver = jax.random.key(0), jaxsmp.MirrorProx()

    @jax.jit
    def bare(problem: jaxsmp.Problem, state: object) -> object:
        return jax.lax.scan(lambda s, _: (solver.step(problem, s, key), None), state, length=10)[0]

    state = jax.eval_shape(solver.init, problem, key)
    scan, _ = timed(lambda: bare.lower(problem, state).compile())
    first, second = (timed(lambda: jaxsmp.solve(problem, key))[0] for _ in range(2))
    return scan, first - second


def main() -> None:
    common.use_float64_without_cache()
    common.print_setting()
    paths = {name: common.DATA / "sdplib" / f"{name}.dat-s" for name in _FILES}
    paths = {name: path for name, path in paths.items() if path.exists()}
    problems = {"paper400": jaxsmp.paper.random_family(0, 400)}
    problems |= {name: sdp_problem(read_sdpa(path)) for name, path in paths.items()}
    print_header("Problem", "Bare scan, s", "First solve, s", "Ratio", "Command, s", "Cached, s")
    for name, problem in problems.items():
        scan, first = compile_times(problem)
        arguments = ("solve", paths[name]) if name in paths else ("demo", "-n", 400)
        command = common.module_command("jaxsmp", *arguments, "--rtol", 1e-4)
        with tempfile.TemporaryDirectory() as cache:
            os.environ["JAX_COMPILATION_CACHE_DIR"] = cache
            runs = [common.run_limited(command, 120) for _ in range(2)]
        whole = (run.failure or f"{run.seconds:.1f}" for run in runs)
        print_row([name, f"{scan:.1f}", f"{first:.1f}", f"{first / scan:.1f}", *whole])


if __name__ == "__main__":
    main()
