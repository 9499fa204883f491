"""Bounds on eigenvalues that allow for their own rounding, in NumPy's extended precision."""

from typing import Any

import numpy as np

from benchmarks.sweep.case import Interval

EPS, LONG_EPS = np.finfo(float).eps, np.finfo(np.longdouble).eps
PI = 4 * np.arctan(np.longdouble(1))


def long(array: Any) -> Any:
    """An array in extended precision."""
    return np.asarray(array).astype(np.longdouble)


def top_eigenvalue(matrix: np.ndarray, magnitudes: np.ndarray | None = None) -> Interval:
    """λ_max of a matrix whose entries are sums of terms with these total `magnitudes`."""
    magnitudes = np.abs(matrix) if magnitudes is None else magnitudes
    spectrum, vectors = np.linalg.eigh(matrix.astype(float))
    v, n = long(vectors[:, -1]), len(matrix)
    low = (v @ matrix @ v - 4 * n * LONG_EPS * (abs(v) @ magnitudes @ abs(v))) / (v @ v)
    return Interval(low, spectrum[-1] + 4 * n * EPS * magnitudes.sum(1).max())


def combine(A: np.ndarray, B: np.ndarray, x: Any) -> tuple[np.ndarray, np.ndarray]:
    """B + Σ x_j A_j, and the magnitudes of its terms."""
    return B + np.einsum("j,jkl", long(x), A), abs(B) + np.tensordot(abs(np.asarray(x)), abs(A), 1)


def least_objective(A: np.ndarray, B: np.ndarray, c: np.ndarray, x: Any) -> Any:
    """A number just below λ_max(B + Σ x_j A_j) + c·x."""
    if not np.isfinite(np.asarray(x)).all():
        return np.nan
    terms = c * long(x)
    return top_eigenvalue(*combine(A, B, x)).low + terms.sum() - 8 * LONG_EPS * abs(terms).sum()


def if_feasible(value: Any, violation: Any, dtype: Any) -> Any:
    """The value, or NaN if the relative violation of the constraints is more than rounding."""
    return value if violation <= 64 * np.finfo(dtype).eps else np.nan
