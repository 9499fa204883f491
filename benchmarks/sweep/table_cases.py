"""Cases for the applications on tables and matrices. The truth is for the data as given."""

from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

from benchmarks.sweep import chebyshev, conic
from benchmarks.sweep.case import Case, Family, Generator, Interval, pick, scales
from benchmarks.sweep.spectra import combine, if_feasible, long, top_eigenvalue
from jaxsmp import applications


def _design(m: int, n: int, rng: Generator, index: int, dtype: Any) -> Case:
    variant = pick(index, "powers", "zero", "columns", "parallel", "rows", "plain")
    V = rng.standard_normal((m, n)) * scales(rng)
    if variant == "powers":
        V = np.vander(np.linspace(0, 10 ** rng.uniform(0, 2), m), n)
    elif variant == "zero":
        V[:, -1] = 2 * V[:, 0]
    elif variant == "parallel":
        V += 10 ** rng.uniform(1, 5) * V[:, :1]
    elif variant != "plain":
        V *= scales(rng, n) if variant == "columns" else scales(rng, m, 1)

    def attained(result: Any) -> Any:
        w = np.asarray(result.weights, float)
        value = 0 if variant == "zero" else conic.information(V, w.clip(1e-30)).high
        return if_feasible(value, max(-w.min(), abs(w.sum() - 1)), dtype)

    truth = Interval(0, 0) if variant == "zero" else conic.design_optimum(V)
    call = partial(applications.e_optimal_design, V)
    return Case(variant, call, truth, (V**2).sum(1).max(), attained, sure="lower")


def _pca(count: int, n: int, table: bool, rng: Generator, index: int, dtype: Any) -> Case:
    variant = pick(index, "shifted", "columns", "parallel", "plain")
    data = rng.standard_normal((count, n)) + rng.standard_normal((count, 1)) * rng.random(n)
    if variant == "parallel":
        data += 10 ** rng.uniform(1, 4) * data[:, :1]
    if variant == "shifted":
        data += 10 ** rng.uniform(1, 4)
    data *= scales(rng, n) if variant == "columns" else scales(rng)
    centred = long(data) - long(data).mean(0) * table
    covariance = centred.T @ centred / (count - 1)
    if not table:
        data = covariance = ((covariance + covariance.T) / 2).astype(float)
    penalty = float(abs(np.triu(covariance, 1)).max()) * rng.uniform(0.05, 0.9)

    def attained(result: Any) -> Any:
        X = np.zeros((n, n))
        X[np.triu_indices(n)] = result.solution.x
        matrix = long(covariance) + X + np.triu(X, 1).T
        value = top_eigenvalue(matrix, count**0.5 * abs(covariance) + penalty).low
        return if_feasible(value, abs(X).max() / penalty - 1, dtype)

    call = partial(applications.sparse_pca, data, penalty=penalty, table=table)
    return Case(variant, call, conic.pca_optimum(covariance, penalty), covariance.trace(), attained)


def _least_norm(A: np.ndarray, B: np.ndarray, result: Any) -> Any:
    def square(M: np.ndarray) -> np.ndarray:
        p, q = M.shape
        return np.block([[np.zeros((p, p)), M], [M.T, np.zeros((q, q))]])

    return top_eigenvalue(*map(square, combine(A, B, np.asarray(result.x, float)))).low


def _norm(rng: Generator, index: int, dtype: Any) -> Case:
    """No A_j touches the corner of B, and some x cancels the rest. Hadamard matrices hide that."""
    variant = pick(index, "parallel+zero", "rows", "columns", "parallel", "tiny", "zero", "plain")
    A, x = rng.integers(-8, 9, (5, 16, 4)).astype(float), rng.integers(1, 9, 5).astype(float)
    if "parallel" in variant:
        A[1:] += 2.0 ** rng.integers(8, 25) * A[0]
        x[0] = -np.round(np.vdot(A[0], np.tensordot(x[1:], A[1:], 1)) / np.vdot(A[0], A[0]))
    A[:, 0, 0] = 0
    B = -np.tensordot(x, A, 1)
    B[0, 0] = ("zero" not in variant) * 2.0 ** -(rng.integers(6, 30) * (variant == "tiny"))
    if variant == "rows":
        both = scales(rng, 16, 1) * scales(rng, 4)
        A, B = A * both, B * both
        optimum = B[0, 0]
    else:
        unit, left, right = scales(rng), scipy.linalg.hadamard(16) / 4, scipy.linalg.hadamard(4) / 2
        optimum, A, B = unit * B[0, 0], unit * left @ A @ right, unit * left @ B @ right
    size = np.linalg.norm(B) + abs(x) @ np.linalg.norm(A, axis=(1, 2))
    A *= scales(rng, 5, 1, 1) if variant == "columns" else 1
    call = partial(applications.min_spectral_norm, (A, B))
    case = Case(variant, call, Interval(optimum, optimum), size, partial(_least_norm, A, B))
    return case._replace(within_reach="parallel" not in variant or np.dtype(dtype) == np.float64)


def _norm_fit(rng: Generator, index: int, dtype: Any) -> Case:
    V, f, truth = chebyshev.fit(rng, 14, 3, float)
    call = partial(applications.min_spectral_norm, ([np.diag(v) for v in V.T], np.diag(-f)))
    return Case("fit", call, truth, f.max(), lambda result: chebyshev.least_error(V, f, result.x))


FAMILIES = [
    Family("design.small", partial(_design, 40, 4), 84),
    Family("design.long", partial(_design, 500, 5), 12),
    Family("pca.covariance", partial(_pca, 30, 8, False), 60),
    Family("pca.table", partial(_pca, 20_000, 8, True), 32),
    Family("norm.planted", _norm, 84),
    Family("norm.fit", _norm_fit, 30),
]
