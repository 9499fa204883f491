"""What the paper's three solvers promise in common."""

import cvxpy as cp
import jax
import numpy as np
import pytest
import scipy.optimize
import scipy.special

import jaxsmp
from jaxsmp import ExactMirrorProx, MirrorDescent, Problem, Status, StochasticMirrorProx, paper
from tests.reference import cvxpy_solve, objective, random_symmetric

M, N = 6, 8
RNG = np.random.default_rng(3)
A, B, C = random_symmetric(RNG, M, N, N), random_symmetric(RNG, N, N) / 2, RNG.normal(size=M) / 4
KEY = jax.random.key(0)
SOLVERS = {
    "exact": ExactMirrorProx(),
    "random": StochasticMirrorProx(4),
    "descent": MirrorDescent(),
}


def solvers(*quick):
    """All three solvers, of which only these run by default."""
    slow = pytest.mark.slow
    cases = [pytest.param(s, id=k, marks=() if k in quick else slow) for k, s in SOLVERS.items()]
    return pytest.mark.parametrize("solver", cases)


def on_simplex(x):
    return [x >= 0, cp.sum(x) == 1]


@solvers("exact", "descent")
def test_bounds_enclose_the_optimum(solver):
    for seed, scale in enumerate([1, 1e8, 1e-8]):
        rng = np.random.default_rng(seed)
        data = random_symmetric(rng, M, N, N), random_symmetric(rng, N, N), rng.normal(size=M)
        optimum = cvxpy_solve(*data, on_simplex)[0]
        problem = Problem(*(scale * part for part in data))
        solution = jaxsmp.solve(problem, KEY, solver=solver, rtol=1e-2)
        assert solution.converged and solution.certified
        assert solution.lower / scale <= optimum + 1e-8
        assert objective(*data, solution.x) <= solution.value / scale
        Y = np.asarray(solution.factor @ solution.factor.T)
        from_factor = np.sum(data[1] * Y) + (np.tensordot(data[0], Y, 2) + data[2]).min()
        assert solution.lower / scale == pytest.approx(from_factor, abs=1e-9)


@solvers("exact", "descent")
def test_zero_matrices(solver):
    for offset, costs in (B, C), (0 * B, C), (0 * B, 0 * C):
        solution = jaxsmp.solve(Problem(0 * A, offset, costs), KEY, solver=solver, rtol=1e-2)
        optimum = np.linalg.eigvalsh(offset)[-1] + costs.min()
        assert solution.converged and solution.lower <= optimum <= solution.value


def test_exact_gap_is_within_the_theorems_bound():
    problem = Problem(A, B, C)
    constants = paper.constants(problem, KEY)
    solution = jaxsmp.solve(problem, KEY, solver=ExactMirrorProx(), rtol=0, atol=0.01)
    history = solution.history
    promised_gaps = 1 / (float(paper.step_size(constants)) * np.asarray(history.steps))
    assert (history.value - history.lower <= promised_gaps).all()
    promised = paper.iteration_count(constants, 0.01, exact=True)
    assert promised / 10 < int(solution.steps) <= promised + 99


@solvers("exact")
def test_warm_start_saves_steps(solver):
    options = {"solver": solver, "rtol": 1e-3 if solver is SOLVERS["exact"] else 5e-3}
    first = jaxsmp.solve(Problem(A, B, C), KEY, **options)
    again = jaxsmp.solve(Problem(A, B, C), KEY, init=first, **options)
    assert again.converged and again.steps == 0
    moved = Problem(A, B + 0.02 * A[0], C)
    cold, warm = (jaxsmp.solve(moved, KEY, init=init, **options) for init in (None, first))
    assert warm.converged and warm.steps < cold.steps
    assert warm.lower <= cvxpy_solve(A, B + 0.02 * A[0], C, on_simplex)[0] <= warm.value


@solvers("random")
def test_smoothing_and_regularization(solver):
    def smoothed(logits):
        x = scipy.special.softmax(logits)
        values = np.linalg.eigvalsh(B + np.tensordot(x, A, 1))
        return 0.2 * scipy.special.logsumexp(values / 0.2) + C @ x + 0.3 * x @ np.log(x)

    best = scipy.optimize.minimize(smoothed, np.zeros(M), tol=1e-10)
    problem = Problem(A, B, C, smoothing=0.2, regularization=0.3)
    solution = jaxsmp.solve(problem, KEY, solver=solver, rtol=0, atol=3e-3)
    assert solution.converged and solution.lower <= best.fun <= solution.value
    np.testing.assert_allclose(solution.x, scipy.special.softmax(best.x), atol=0.03)


@solvers()
@pytest.mark.parametrize("rho", [0.5, 100])
def test_quadratic_regularization(solver, rho):
    optimum = cvxpy_solve(A, B, C, lambda x: [cp.norm1(x) <= 1], lambda x: rho * cp.sum(x**2) / 2)[
        0
    ]
    problem = Problem(A, B, C, jaxsmp.Ball(1, 1), regularization=rho)
    solution = jaxsmp.solve(problem, KEY, solver=solver, rtol=1e-2)
    assert solution.converged and solution.lower <= optimum <= solution.value


@solvers()
@pytest.mark.parametrize(("m", "n"), [(1, 1), (1, 4), (3, 1)])
def test_smallest_sizes_in_float32(solver, m, n):
    matrices = np.float32(A[:m, :n, :n])
    solution = jaxsmp.solve(Problem(matrices), KEY, solver=solver, rtol=1e-2)
    optimum = min(np.linalg.eigvalsh(np.float64(matrices))[:, -1])
    assert solution.converged and solution.x.dtype == np.float32
    assert float(solution.lower) <= optimum <= float(solution.value)


@solvers()
def test_one_bad_item_does_not_spoil_a_batch(solver):
    offsets = np.stack([B, np.full_like(B, np.nan), -B])
    batch = jax.jit(
        jax.vmap(lambda B: jaxsmp.solve(Problem(A, B, C), KEY, solver=solver, rtol=0.01))
    )
    solutions = batch(offsets)
    assert list(solutions.status) == [Status.CONVERGED, Status.INVALID_INPUT, Status.CONVERGED]
    assert solutions.lower[2] <= cvxpy_solve(A, -B, C, on_simplex)[0] <= solutions.value[2]


@solvers(*SOLVERS)
def test_reals_are_refused(solver):
    with pytest.raises(ValueError, match="Use a Box or a Ball"):
        jaxsmp.solve(Problem(A, domain=jaxsmp.Reals()), KEY, solver=solver)


def test_descent_takes_the_given_step_along_a_top_eigenvector():
    problem, solver = Problem(A, B, C), MirrorDescent(step_size=0.3)
    state = jax.jit(lambda: solver.step(problem, solver.init(problem, KEY), KEY))()
    vector = np.linalg.eigh(B + A.mean(0))[1][:, -1]
    expected = scipy.special.softmax(-0.3 * (A @ vector @ vector + C))
    np.testing.assert_allclose(state.x.point, expected, atol=1e-6)


@solvers()
def test_derivative_of_the_value(solver):
    def value(c):
        return jaxsmp.solve(Problem(A, B, c), KEY, solver=solver, rtol=3e-3).value

    np.testing.assert_allclose(jax.grad(value)(C), cvxpy_solve(A, B, C, on_simplex)[1], atol=0.03)
