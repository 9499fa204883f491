"""Families of problems along a line, and derivatives along it from independent solvers."""

import jax
import numpy as np
import scipy.optimize
import scipy.special

import jaxsmp
from tests.reference import random_symmetric

M, N = 5, 8
KEY = np.zeros(2, np.uint32)  # A legacy key, which starts no backend.


def data(seed, offset=0.1, m=M, n=N):
    """A, B and c. A small B gives a repeated top eigenvalue, and a large one a simple one."""
    rng = np.random.default_rng(seed)
    A, B = random_symmetric(rng, m, n, n), random_symmetric(rng, n, n)
    return A, offset * B, rng.normal(size=m) / 10


def weights(m=M):
    """The w of the loss w·x. It sums to zero, so a shift of x leaves the loss alone."""
    w = np.random.default_rng(99).normal(size=m)
    return w - w.mean()


def along(start, change, t):
    return [a + t * b for a, b in zip(start, change, strict=True)]


def on_simplex(x, total=1):
    return [x >= 0, x.sum() == total]


def multiplicity(A, B, x):
    values = np.linalg.eigvalsh(B + np.tensordot(x, A, 1))
    return int(np.sum(values > values[-1] - 1e-6))


def scs_solve(A, B, c, constraints, penalty=lambda x: 0):
    """The optimum and x by SCS. An interior-point solver's x is too rough for differences."""
    import cvxpy as cp

    x = cp.Variable(len(A))
    top = cp.lambda_max(B + sum(x[j] * matrix for j, matrix in enumerate(A)))
    problem = cp.Problem(cp.Minimize(top + c @ x + penalty(x)), constraints(x))
    problem.solve(solver=cp.SCS, eps=1e-11, max_iters=10**6)
    assert problem.status == "optimal"
    return problem.value, x.value


def differences(reference, step=1e-4):
    """Central differences of the value and of x, for a function from t to both."""
    above, below = reference(step), reference(-step)
    return [(a - b) / (2 * step) for a, b in zip(above, below, strict=True)]


def simplex_differences(start, change):
    return differences(lambda t: scs_solve(*along(start, change, t), on_simplex))


def smoothed_solve(A, B, c, smoothing, regularization):
    """The smoothed optimum and x on the simplex with the entropy, by SciPy's root finder."""

    def parts(logs):
        x = scipy.special.softmax(logs)
        values, vectors = np.linalg.eigh(B + np.tensordot(x, A, 1))
        dual = vectors * scipy.special.softmax(values / smoothing) @ vectors.T
        value = smoothing * scipy.special.logsumexp(values / smoothing) + c @ x
        return value + regularization * x @ np.log(x), x, np.tensordot(A, dual) + c

    root = scipy.optimize.root(lambda z: regularization * z + parts(z)[2], 0 * c, tol=1e-13)
    assert np.abs(root.fun).max() < 1e-10
    return parts(root.x)[:2]


def assert_close(found, wanted, rtol=1e-3):
    """In norm, with an allowance for the noise of finite differences."""
    assert np.linalg.norm(found - wanted) <= rtol * (np.linalg.norm(wanted) + 0.1), (found, wanted)


def assert_derivatives(problem_at, reference, forward=False, step=1e-4, **options):
    """Both derivatives of `solve(problem_at(t))` at 0 match differences of `reference(t)`."""
    of_value, of_x = differences(reference, step)
    w = weights(len(of_x))

    def outputs(t):
        solution = jaxsmp.solve(problem_at(t), KEY, **{"rtol": 1e-8, **options})
        return solution.value, solution.x @ w

    if forward:
        found = jax.jvp(outputs, (0.0,), (1.0,))[1]
    else:
        back = jax.vjp(outputs, 0.0)[1]
        found = back((1.0, 0.0))[0], back((0.0, 1.0))[0]
    assert_close(found[0], of_value)
    assert_close(found[1], of_x @ w)


def equations(jaxpr):
    """All equations of a jaxpr, those of its inner jaxprs too."""
    for equation in jaxpr.eqns:
        yield equation
        for value in jax.tree.leaves(list(equation.params.values())):
            inner = value if hasattr(value, "eqns") else getattr(value, "jaxpr", None)
            if hasattr(inner, "eqns"):
                yield from equations(inner)
