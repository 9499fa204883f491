"""Independent answers, and random data to ask for them."""

import numpy as np


def random_symmetric(rng, *shape):
    """Symmetric matrices with normal entries; the last two sizes of `shape` are equal."""
    matrices = rng.standard_normal(shape)
    return (matrices + np.swapaxes(matrices, -1, -2)) / 2


def objective(A, B, c, x):
    """λ_max(B + Σ x_j A_j) + c·x in float64."""
    A, B, c, x = (np.asarray(part, np.float64) for part in (A, B, c, x))
    return np.linalg.eigvalsh(B + np.tensordot(x, A, 1))[-1] + c @ x


def cvxpy_solve(A, B, c, constraints, penalty=lambda x: 0):
    """The optimum and x by Clarabel. `constraints` and `penalty` take the CVXPY variable."""
    import cvxpy as cp

    A, B, c = (np.asarray(part, np.float64) for part in (A, B, c))
    m, n, _ = A.shape
    x, level = cp.Variable(m), cp.Variable()
    matrix = B + cp.reshape(A.reshape(m, -1).T @ x, (n, n), order="C")
    problem = cp.Problem(
        cp.Minimize(level + c @ x + penalty(x)), [level * np.eye(n) - matrix >> 0, *constraints(x)]
    )
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    assert problem.status in ("optimal", "optimal_inaccurate")
    return problem.value, x.value
