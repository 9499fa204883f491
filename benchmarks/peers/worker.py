"""One Python solver on one problem, in a process of its own. Prints one JSON line.

python -m benchmarks.peers.worker jaxsmp|scs|clarabel PROBLEM RTOL
"""

import json
import sys
import time
from typing import Any

import jax
import numpy as np
import scipy.sparse

from benchmarks.common import timed, use_float64_without_cache
from benchmarks.peers.problems import solve_with_jaxsmp, standard_form


def _jaxsmp(name: str, rtol: float) -> dict[str, Any]:
    solve = solve_with_jaxsmp(name)
    solve(jax.random.key(0), rtol)
    first_answer = time.time()
    runs = [timed(lambda seed=seed: solve(jax.random.key(seed), rtol)) for seed in (1, 2, 3)]  # type: ignore[misc]
    seconds, (solution, x) = sorted(runs, key=lambda run: run[0])[1]
    if not all(run[1][0].converged and run[1][0].certified for run in runs):
        raise RuntimeError("no certified convergence")
    reference = float(solve(jax.random.key(0), min(rtol, 1e-6) / 3)[0].lower)
    return {
        "warm": seconds,
        "answered_at": first_answer,
        "x": x.tolist(),
        "steps": int(solution.steps),
        "reference": reference,
    }


def _cvxpy(solver: str, name: str, rtol: float) -> dict[str, Any]:
    import cvxpy as cp

    data = standard_form(name).data
    x, constraints, first = cp.Variable(data.m), [], 0
    for size in data.block_sizes:
        n = abs(size)
        inside = (data.rows >= first) & (data.rows < first + n)
        rows, cols, first = data.rows[inside] - first, data.cols[inside] - first, first + n
        values, index = data.values[inside] / (1 + (rows == cols)), data.matrix[inside]
        places = np.r_[rows * n + cols, cols * n + rows] if size > 0 else np.r_[rows, rows]
        shape = (n * n if size > 0 else n, data.m + 1)
        table = scipy.sparse.csc_array((np.tile(values, 2), (places, np.tile(index, 2))), shape)
        slack = table[:, 1:] @ x - table[:, [0]].toarray().ravel()
        constraints.append(cp.reshape(slack, (n, n), order="C") >> 0 if size > 0 else slack >= 0)
    problem = cp.Problem(cp.Minimize(data.b @ x), constraints)
    names = {"scs": ("eps_abs", "eps_rel"), "clarabel": ("tol_gap_abs", "tol_gap_rel", "tol_feas")}
    problem.solve(solver=solver.upper(), **dict.fromkeys(names[solver], rtol))
    stats = problem.solver_stats
    warm = (stats.solve_time or 0) + (stats.setup_time or 0)
    return {"warm": warm, "answered_at": time.time(), "x": np.asarray(x.value).tolist()}


if __name__ == "__main__":
    use_float64_without_cache()
    solver, name, rtol = sys.argv[1], sys.argv[2], float(sys.argv[3])
    print(json.dumps(_jaxsmp(name, rtol) if solver == "jaxsmp" else _cvxpy(solver, name, rtol)))
