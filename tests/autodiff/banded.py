"""Sparse problems just too large for the direct derivative."""

import numpy as np

from jaxsmp import Problem
from jaxsmp.operators import SharedPattern

M, N = 5, 66


def band(n):
    """The positions of a matrix with five diagonals."""
    rows = np.concatenate([np.arange(n - k) for k in range(3)])
    return rows, np.concatenate([np.arange(k, n) for k in range(3)])


def dense(values):
    (rows, cols), matrices = band(N), np.zeros((*values.shape[:-1], N, N))
    matrices[..., rows, cols] = matrices[..., cols, rows] = values
    return matrices


def banded(seed, n=N):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(M + 1, 3 * n - 3))
    return values[1:], values[0] / 10, rng.normal(size=M) / 10


def banded_problem(A, B, c):
    n = len(B) // 3 + 1
    return Problem(SharedPattern(n, *band(n), A), SharedPattern(n, *band(n), B), c)
