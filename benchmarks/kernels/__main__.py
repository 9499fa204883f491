"""How near the hot kernels come to this machine's limits, and what share of a solve they take.

    python -m benchmarks.kernels

A kernel's rate counts the least traffic or arithmetic that it needs. The limits are measured in
the same run, with a streaming matrix-vector product and a large matrix product.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxsmp
from benchmarks import common
from benchmarks.common import print_header, print_row, timed
from jaxsmp.applications import maxcut_problem, sdp_problem
from jaxsmp.io import read_graph, read_sdpa

_CALLS = 20


def kernel_seconds(function: Callable[..., Any], varying: jax.Array, *fixed: Any) -> float:
    """The time of one call inside a compiled loop, which cannot hoist it or skip a part of it."""

    @jax.jit
    def loop(varying: jax.Array, *fixed: Any) -> Any:
        def call(_: int, carry: tuple[jax.Array, Any]) -> tuple[jax.Array, Any]:
            varying = carry[0].at[(0,) * carry[0].ndim].multiply(-1)
            return varying, function(varying, *fixed)

        return jax.lax.fori_loop(0, _CALLS, call, (varying, function(varying, *fixed)))

    return timed(lambda: loop(varying, *fixed), repeats=6)[0] / (_CALLS + 1)


def _bytes(*trees: Any) -> int:
    return sum(leaf.nbytes for leaf in jax.tree.leaves(trees))


def report(name: str, problem: jaxsmp.Problem, rtol: float, bandwidth: float, rate: float) -> None:
    """One row for each kernel of this problem."""
    seconds, solution = timed(lambda: jaxsmp.solve(problem, jax.random.key(0), rtol=rtol), 3)
    x, factor, A = solution.x, solution.factor, problem.A
    matrix = problem.matrix(x)
    kernels = {
        "M·U": (kernel_seconds(lambda U, M: M @ U, factor, matrix), _bytes(matrix, factor, factor))
    }
    if solution.x.size != problem.n or problem.domain.bounded:  # A fixed diagonal needs neither.
        values = max(map(_bytes, jax.tree.leaves(A)))
        kernels["A(x)"] = kernel_seconds(lambda x, A: A.at(x), x, A), values + _bytes(A.at(x))
        kernels["A*(UUᵀ)"] = (
            kernel_seconds(lambda U, A: A.adjoint(U), factor, A),
            values + factor.nbytes,
        )
    outside = 1 - int(solution.steps) * sum(time for time, _ in kernels.values()) / seconds
    for kernel, (time, traffic) in kernels.items():
        share = f"{traffic / time / bandwidth:.0%} of bandwidth"
        if kernel == "M·U" and matrix.full is not None:
            share = f"{2 * problem.n * factor.size / time / rate:.0%} of matmul rate"
        print_row([name, kernel, f"{1e6 * time:.0f}", share, f"{outside:.0%}" * (kernel == "M·U")])


def main() -> None:
    common.use_float64_without_cache()
    common.print_setting()
    tall, square = jnp.ones((4096, 16384)), jnp.ones((1024, 1024))
    bandwidth = tall.nbytes / kernel_seconds(lambda v, T: T @ v, tall[0], tall)
    rate = 2 * 1024**3 / kernel_seconds(jnp.matmul, square, square)
    print(f"Memory bandwidth {bandwidth / 1e9:.0f} GB/s; matmul rate {rate / 1e9:.0f} GFlop/s")
    stack = np.random.default_rng(0).standard_normal((50, 500, 500))
    problems = {
        "paper800": (jaxsmp.paper.random_family(0, 800), 1e-4),
        "dense, n = 500, m = 50": (jaxsmp.Problem(stack + stack.mT), 1e-4),
    }
    if common.DATA.is_dir():
        problems["theta6"] = sdp_problem(read_sdpa(common.DATA / "sdplib" / "theta6.dat-s")), 1e-4
        problems["G81"] = maxcut_problem(read_graph(common.DATA / "gset" / "G81")), 1e-3
    print_header("Problem", "Kernel", "µs", "Share of the limit", "Solve outside the kernels")
    for name, (problem, rtol) in problems.items():
        report(name, problem, rtol, bandwidth, rate)


if __name__ == "__main__":
    main()
