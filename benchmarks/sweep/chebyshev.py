"""Polynomial fits in the maximum norm, on intervals where the powers are nearly parallel."""

from fractions import Fraction
from typing import Any

import numpy as np
import scipy.optimize

from benchmarks.sweep.case import Generator, Interval, around, scales

_rational = np.vectorize(Fraction, otypes=[object])


def fit(rng: Generator, points: int, m: int, dtype: Any) -> tuple[np.ndarray, np.ndarray, Interval]:
    """V and f, rounded to the dtype, and the least ‖V·x − f‖_∞."""
    s = np.linspace(-1, 1, points)
    V = np.vander(rng.uniform(1, 5) * (s + 10 ** rng.uniform(0, 2.5)), m) * scales(rng, m)
    f = abs(s - rng.uniform(-0.5, 0.5)) * scales(rng)
    V, f = V.astype(dtype).astype(float), f.astype(dtype).astype(float)
    return V, f, _optimum(V, f)


def _optimum(V: np.ndarray, f: np.ndarray) -> Interval:
    """HiGHS finds the extremal points in an orthonormal basis, and fractions give both bounds."""
    (points, m), basis, unit = V.shape, np.linalg.qr(V)[0], abs(f).max()
    rows = np.c_[np.r_[basis, -basis], -np.ones(2 * points)]
    found = scipy.optimize.linprog(np.eye(m + 1)[m], rows, np.r_[f, -f] / unit, bounds=(None, None))
    active = np.argsort(found.ineqlin.marginals.reshape(2, -1).sum(0))[: m + 1]
    V, f = _rational(V), _rational(f)
    null = np.append(_solve(V[active[:m]].T, -V[active[m]]), Fraction(1))
    signs = np.array([Fraction(1 if entry > 0 else -1) for entry in null])
    *x, level = _solve(np.column_stack([V[active], signs]), f[active])
    low, high = float(abs(level)), float(abs(V @ np.array(x) - f).max())
    return Interval(around(np.nextafter(low, 0)).low, around(np.nextafter(high, np.inf)).high)


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Gauss-Jordan elimination on fractions."""
    table = np.column_stack([matrix, right])
    for k in range(len(table)):
        pivot = k + np.argmax(abs(table[k:, k]))
        table[[k, pivot]] = table[[pivot, k]]
        row = table[k] / table[k, k]
        table = table - np.outer(table[:, k], row)
        table[k] = row
    return table[:, -1]


def least_error(V: np.ndarray, f: np.ndarray, x: Any) -> float:
    """The float just below ‖V·x − f‖_∞."""
    x = np.asarray(x, float)
    if not np.isfinite(x).all():
        return np.nan
    return np.nextafter(float(abs(_rational(V) @ _rational(x) - _rational(f)).max()), 0)
