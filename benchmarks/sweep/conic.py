"""Optima from Clarabel. Its points are only proposals: each bound is evaluated here."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks.sweep.case import Interval
from benchmarks.sweep.spectra import EPS, LONG_EPS, long, top_eigenvalue


def _solve(objective: Any, constraints: list[Any]) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        cp.Problem(objective, constraints).solve(cp.CLARABEL)


def _root(matrix: np.ndarray) -> np.ndarray:
    spectrum, vectors = np.linalg.eigh(matrix)
    return long(vectors * spectrum.clip(0) ** 0.5)


def _whitener(V: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.qr(V, mode="r"))


def information(V: np.ndarray, weights: np.ndarray) -> Interval:
    """λ_min(Σ w_j v_j v_jᵀ), to relative accuracy however the columns are scaled."""
    rows = np.sqrt(long(weights))[:, None] * V
    T = _whitener(rows.astype(float))
    white = (rows @ T).astype(float)
    spectrum = np.linalg.eigvalsh(T @ np.linalg.solve(white.T @ white, T.T))
    error = 64 * (len(V) * EPS + LONG_EPS * np.linalg.norm(abs(rows) @ abs(T)))
    return Interval((1 - error) / spectrum[-1], (1 + error) / spectrum[-1])


def design_optimum(V: np.ndarray) -> Interval:
    """The largest λ_min of the information matrix, solved for in whitened coordinates."""
    T = _whitener(V)
    white, metric = V @ T, T.T @ T / np.linalg.norm(T, 2) ** 2
    w, t = cp.Variable(len(V), nonneg=True), cp.Variable()
    cone = white.T @ cp.diag(w) @ white >> t * metric
    _solve(cp.Maximize(t), [cone, cp.sum(w) == len(V)])
    weights, G = np.maximum(np.asarray(w.value), 1e-14), T @ _root(cone.dual_value)
    reach = abs(V @ G) + 16 * LONG_EPS * (abs(V) @ abs(G))
    high = (reach**2).sum(1).max() / (G**2).sum() * (1 + EPS)
    return Interval(information(V, weights / weights.sum()).low, high)


def pca_optimum(covariance: np.ndarray, penalty: float) -> Interval:
    """The largest ⟨Σ, Y⟩ − penalty·‖Y‖₁."""
    n, unit = len(covariance), float(abs(covariance).max())
    X, t = cp.Variable((n, n), symmetric=True), cp.Variable()
    cone = t * np.eye(n) - (covariance / unit).astype(float) - penalty / unit * X >> 0
    _solve(cp.Minimize(t), [cone, X <= 1, X >= -1])
    root = _root(cone.dual_value)
    Y = root @ root.T / (root**2).sum()
    low = (covariance * Y - penalty * abs(Y)).sum() - n * EPS * (unit + penalty)
    shift = penalty * np.clip(np.asarray(X.value), -1, 1)
    return Interval(low, top_eigenvalue(covariance + shift, abs(covariance) + penalty).high)
