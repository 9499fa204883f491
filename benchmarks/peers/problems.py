"""The problems of the comparison, for jaxsmp and in the standard form that the peers read."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

import jaxsmp
from benchmarks.common import DATA
from jaxsmp.applications.semidefinite.trace import identity_weights
from jaxsmp.io import read_sdpa
from jaxsmp.operators import SharedPattern
from jaxsmp.sdp import SDP


class Standard(NamedTuple):
    """An SDP, and the true objective at a solver's x, made feasible."""

    data: SDP
    objective: Callable[[np.ndarray], float]


def _top(n: int, rows: np.ndarray, cols: np.ndarray, values: np.ndarray) -> float:
    matrix = np.zeros((n, n))
    np.add.at(matrix, (np.maximum(rows, cols), np.minimum(rows, cols)), values)
    return float(scipy.linalg.eigvalsh(matrix, subset_by_index=(n - 1, n - 1))[0])


def _read(name: str) -> SDP:
    return read_sdpa(DATA / "sdplib" / f"{name}.dat-s")


def _paper(name: str) -> jaxsmp.Problem:
    return jaxsmp.paper.random_family(0, int(name.removeprefix("paper")))


def solve_with_jaxsmp(name: str) -> Callable[..., tuple[jaxsmp.Solution, np.ndarray]]:
    """A function of the key and the tolerance that gives a solution and the standard form's x."""
    if name.startswith("paper"):
        problem = _paper(name)

        def solve(key: object, rtol: float) -> tuple[jaxsmp.Solution, np.ndarray]:
            solution = jaxsmp.solve(problem, key, rtol=rtol)  # type: ignore[arg-type]
            return solution, np.append(solution.value, np.asarray(solution.x)[1:])

        return solve
    data = _read(name)

    def solve_file(key: object, rtol: float) -> tuple[jaxsmp.Solution, np.ndarray]:
        result = jaxsmp.applications.sdp(data, key, rtol=rtol)  # type: ignore[arg-type]
        return result.solution, np.asarray(result.x)

    return solve_file


def standard_form(name: str) -> Standard:
    """The problem `paperN`, or the SDPLIB file of this name."""
    if name.startswith("paper"):
        return _simplex_form(_paper(name))
    data = _read(name)
    weights = identity_weights(data)
    assert weights is not None, "only files with a constant trace can be compared"

    def objective(x: np.ndarray) -> float:
        values = np.append(1, -x)[data.matrix] * data.values
        return float(weights @ data.b * _top(data.n, data.rows, data.cols, values) + data.b @ x)

    return Standard(data, objective)


def _simplex_form(problem: jaxsmp.Problem) -> Standard:
    """Minimise t over tI ⪰ A(x) and x >= 0, in the variables t, x_2..x_m; x_1 is the rest."""
    A, n, m = problem.A, problem.n, problem.m
    assert isinstance(A, SharedPattern)
    rows, cols = np.sort([A.pattern.rows, A.pattern.cols], axis=0)
    values, others, nodes = np.asarray(A.values), np.arange(1, m), np.arange(n)
    parts = [
        (0, rows, cols, values[0]),
        (0, n, n, -1.0),
        (1, nodes, nodes, 1.0),
        (others[:, None] + 1, rows[None], cols[None], values[:1] - values[1:]),
        (others + 1, n, n, -1.0),
        (others + 1, n + others, n + others, 1.0),
    ]
    columns = zip(*([a.ravel() for a in np.broadcast_arrays(*part)] for part in parts), strict=True)

    def objective(x: np.ndarray) -> float:
        weights = np.maximum(np.append(1 - x[1:].sum(), x[1:]), 0)
        return _top(n, rows, cols, weights / weights.sum() @ values)

    return Standard(SDP((n, -m), np.eye(m)[0], *map(np.concatenate, columns)), objective)
