"""Max-cut on large graphs: G81 against SciPy's product, and generated graphs up to 1e6 nodes.

    python -m benchmarks.scale

Each generated graph is written to a file, then read and solved in a process of its own.
"""

import json
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import scipy.sparse

import jaxsmp
from benchmarks import common
from benchmarks.common import print_header, print_row, timed
from jaxsmp.applications import maxcut, maxcut_problem
from jaxsmp.io import read_graph


def edges(kind: str, n: int) -> np.ndarray:
    """Rows (i, j, weight) of a torus with weights ±1, or of a graph with power-law degrees."""
    rng = np.random.default_rng(0)
    if kind == "grid":
        nodes = np.arange(round(n**0.5) ** 2).reshape(round(n**0.5), -1)
        ends = np.tile(nodes.ravel(), 2), np.r_[np.roll(nodes, 1, 0), np.roll(nodes, 1, 1)].ravel()
        return np.c_[*ends, rng.choice([-1, 1], 2 * nodes.size)]
    # Each node joins three earlier ones, the first nodes far more often than the rest.
    later = np.repeat(np.arange(1, n), 3)
    codes = np.unique(later * n + (later * rng.random(len(later)) ** 2).astype(int))
    return np.c_[codes // n, codes % n, np.ones_like(codes)]


def solve_file(path: str) -> None:
    """Print the figures of one graph as JSON."""
    reading, graph = timed(lambda: read_graph(path))
    cold, result = timed(lambda: maxcut(graph, jax.random.key(0), rtol=1e-2))
    solution = result.solution
    assert solution.converged and solution.certified
    figures = {
        "Nodes": graph.n,
        "Edges": len(graph.rows),
        "Top degree": int(np.bincount(np.r_[graph.rows, graph.cols]).max()),
        "Rank": solution.factor.shape[1],
        "Steps": int(solution.steps),
        "Gap": f"{float(solution.gap / solution.value):.1e}",
        "Read, s": f"{reading:.2g}",
        "Cold, with the cut, s": f"{cold:.3g}",
    }
    del result, solution
    setup, problem = timed(lambda: maxcut_problem(graph))
    warm, solution = timed(lambda: jaxsmp.solve(problem, jax.random.key(0), rtol=1e-2))
    figures |= {"Set-up, s": f"{setup:.2g}", "Warm solve, s": f"{warm:.3g}"}
    print(json.dumps(figures | {"ms a step": f"{1e3 * warm / int(solution.steps):.3g}"}))


def g81() -> None:
    """G81 to 1e-3, beside 1,500 SciPy products with 32 columns."""
    graph = read_graph(common.DATA / "gset" / "G81")
    half = scipy.sparse.csr_array((graph.weights, (graph.rows, graph.cols)), (graph.n,) * 2)
    matrix, block, problem = half + half.T, np.ones((graph.n, 32)), maxcut_problem(graph)
    products, _ = timed(lambda: sum((matrix @ block)[0, 0] for _ in range(1500)))
    seconds, solution = timed(lambda: jaxsmp.solve(problem, jax.random.key(0)), repeats=3)
    print(f"G81 to 1e-3: {seconds:.2f} s; 1,500 SciPy products: {products:.2f} s\n{solution}")


def main() -> None:
    common.print_setting()
    if (common.DATA / "gset").is_dir():
        g81()
    for number, (kind, n) in enumerate((k, n) for k in ("grid", "hubs") for n in (10**5, 10**6)):
        with tempfile.TemporaryDirectory() as folder:
            path, table = Path(folder) / "graph", edges(kind, n) + np.array([1, 1, 0])
            np.savetxt(path, table, "%d", header=f"{table[:, :2].max()} {len(table)}", comments="")
            done = common.run_limited(common.module_command("benchmarks.scale", path), 900)
        if done.failure:
            print(f"{kind}, {n} nodes: {done.failure}\n{done.output}")
            continue
        figures = json.loads(done.output.splitlines()[-1])
        if number == 0:
            print_header("Graph", *figures, "Peak GiB")
        print_row([kind, *figures.values(), f"{done.peak_mib / 1024:.2f}"])


if __name__ == "__main__":
    common.use_float64_without_cache()
    solve_file(sys.argv[1]) if len(sys.argv) > 1 else main()
