"""`solve` end to end, against CVXPY and closed forms. Tests share shapes to share compilations."""

import jax
import numpy as np
import pytest

from jaxsmp import Auto, Box, MirrorProx, Problem, Reals, Simplex, Status, solve
from jaxsmp.loop import driver
from jaxsmp.solution import Interrupted
from tests.reference import cvxpy_solve, objective, random_symmetric

N, M = 12, 6
KEY = jax.random.key(0)
REFINEMENT = Auto(rank=6)  # A given rank rules out interior-point steps.
SOLVERS = {"auto": Auto(), "refinement": REFINEMENT, "mirror-prox": MirrorProx()}
DOMAINS = {
    "simplex": (Simplex(2), lambda x: [x >= 0, sum(x) == 2]),
    "box": (Box(-0.3, 0.5), lambda x: [x >= -0.3, x <= 0.5]),
    "reals": (Reals(), lambda x: []),
}
each_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)


def data(seed):
    rng = np.random.default_rng(seed)
    A = random_symmetric(rng, M, N, N) * 10 ** rng.uniform(-1, 1, (M, 1, 1))
    # This c keeps the problem on Reals bounded.
    return A, random_symmetric(rng, N, N), -np.trace(A, axis1=1, axis2=2) / N


@pytest.mark.parametrize(
    ("solver", "domain"),
    [*((s, "simplex") for s in SOLVERS), ("refinement", "box"), ("refinement", "reals")],
)
def test_random_problems_agree_with_cvxpy(solver, domain):
    domain, constraints = DOMAINS[domain]
    for seed in range(6):
        A, B, c = data(seed)
        optimum, _ = cvxpy_solve(A, B, c, constraints)
        solution = solve(Problem(A, B, c, domain), KEY, solver=SOLVERS[solver], rtol=1e-5)
        assert solution.status == Status.CONVERGED
        assert solution.certified
        assert solution.lower - 1e-8 <= optimum <= solution.value + 1e-8
        assert solution.gap <= 1e-5 * abs(solution.value)
        assert objective(A, B, c, solution.x) <= solution.value


@each_solver
def test_the_factor_proves_the_lower_bound(solver):
    A, B, c = data(0)
    solution = solve(Problem(A, B, c), KEY, solver=solver)
    dual = np.asarray(solution.factor @ solution.factor.T)
    assert np.trace(dual) == pytest.approx(1, abs=1e-14)
    proved = np.vdot(B, dual) + (np.tensordot(A, dual, 2) + c).min()
    assert proved - 1e-11 <= solution.lower <= proved


@each_solver
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_scale_of_the_data_does_not_matter(solver, scale):
    A, B, c = data(1)
    plain = solve(Problem(A, B, c), KEY, solver=solver, rtol=1e-5)
    scaled = solve(Problem(scale * A, scale * B, scale * c), KEY, solver=solver, rtol=1e-5)
    assert scaled.converged
    assert scaled.value / scale == pytest.approx(float(plain.value), rel=2e-5)
    assert scaled.steps <= 2 * plain.steps


@pytest.mark.parametrize("size", [1e-7, 1e5])
def test_an_offset_far_from_the_scale_of_the_family(size):
    A, B, c = data(1)
    B, c = size * B, c + np.linalg.norm(A, 2, axis=(1, 2)) * np.linspace(-1, 1, M)
    solution = solve(Problem(A, B, c, Box(-1, 1)), KEY, solver=REFINEMENT, rtol=1e-6)
    dual = np.asarray(solution.factor @ solution.factor.T)
    proved = np.vdot(B, dual) - np.abs(np.tensordot(A, dual, 2) + c).sum()
    assert solution.converged
    assert objective(A, B, c, solution.x) == pytest.approx(proved, rel=1e-6)


def test_a_wide_box_does_not_make_the_value_count_as_zero():
    solution = solve(Problem(*data(1), Box(-1e10, 1e10)), KEY, solver=REFINEMENT)
    assert solution.converged == (solution.gap <= 1e-3 * abs(solution.value))


@each_solver
def test_an_optimum_of_zero_ends(solver):
    A, B, _ = data(2)
    opposite = np.concatenate([A[:3], -A[:3]])
    with_zero = np.concatenate([0 * A[:1], A[1:] @ A[1:]])
    for family in opposite, with_zero, 0 * A:
        solution = solve(Problem(family, 0 * B), KEY, solver=solver)
        assert solution.converged
        assert -1e-6 < solution.lower <= 0 <= solution.value < 1e-6


@each_solver
def test_an_unreachable_tolerance_says_so(solver):
    A, B, c = data(3)
    solution = solve(Problem(A, B, c), KEY, solver=solver, rtol=1e-18)
    assert solution.status == Status.PRECISION_LIMIT
    assert "float64" in str(solution.status)
    assert 0 < solution.gap < 1e-9


def test_float32_bounds_are_true_at_every_tolerance():
    for seed, scale in enumerate([1, 1e-8, 1e8]):
        A, B, c = ((scale * part).astype(np.float32) for part in data(seed))
        exact = Problem(*(part.astype(float) for part in (A, B, c)))
        reference = solve(exact, KEY, rtol=1e-9)
        for rtol in 1e-3, 1e-9:
            solution = solve(Problem(A, B, c), KEY, solver=REFINEMENT, rtol=rtol)
            assert solution.status == (Status.CONVERGED if rtol > 1e-6 else Status.PRECISION_LIMIT)
            assert solution.value.dtype == solution.x.dtype == np.float32
            assert float(solution.lower) <= reference.lower
            assert objective(A, B, c, solution.x) <= float(solution.value)


def test_the_step_limit_is_met_exactly_and_the_bounds_hold():
    problem = Problem(*data(4))
    optimum = solve(problem, KEY, rtol=1e-9).value
    short = solve(problem, KEY, solver=REFINEMENT, rtol=1e-9, max_steps=37)
    assert (short.status, short.steps) == (Status.MAX_STEPS, 37)
    history = short.history
    assert history.steps[history.count - 1] == 37
    assert (history.lower <= optimum).all() and (optimum <= history.value).all()
    assert (np.diff(history.value) <= 0).all() and (np.diff(history.lower) >= 0).all()


def test_a_warm_start_saves_steps():
    A, B, c = data(5)
    options = {"solver": REFINEMENT, "rtol": 1e-6}
    cold = solve(Problem(A, B, c), KEY, **options)
    assert solve(Problem(A, B, c), KEY, init=cold, **options).steps == 0
    nearby = Problem(A, B + 1e-4 * np.ones((N, N)), c)
    warm = solve(nearby, KEY, init=cold, **options)
    assert warm.converged
    assert warm.steps < solve(nearby, KEY, **options).steps
    with pytest.raises(ValueError, match="init has x of shape"):
        solve(Problem(A[1:]), KEY, init=cold)


def test_an_unbounded_problem_says_so():
    A, B, c = data(0)
    A[0], c[0] = np.eye(N), 0.0
    solution = solve(Problem(A, B, c, Reals()), KEY, solver=REFINEMENT)
    assert solution.status == Status.UNBOUNDED
    assert solution.lower == -np.inf
    at_zero = solve(Problem(A, 0 * B, data(0)[2], Reals()), KEY, solver=REFINEMENT)
    warm = solve(Problem(A, 0 * B, c, Reals()), KEY, solver=REFINEMENT, init=at_zero)
    assert warm.status == Status.UNBOUNDED


@pytest.mark.parametrize("solver", [Auto(), Auto(rank=1)], ids=["auto", "refinement"])
def test_one_integer_matrix_of_order_one(solver):
    solution = solve(Problem([[[3]]], [[2]], [1]), KEY, solver=solver)
    assert solution.converged
    assert solution.lower <= 6 <= solution.value


def test_bad_traced_values_become_a_status():
    A, B, c = data(0)
    offsets = np.stack([B, B * np.nan, np.triu(B), B, B])
    totals, tolerances = np.array([1, 1, 1, -1.0, 1]), np.array([1, 1, 1, 1, -1]) * 1e-4

    def one(B, total, rtol):
        return solve(Problem(A, B, c, Simplex(total)), KEY, solver=REFINEMENT, rtol=rtol)

    batch = jax.jit(jax.vmap(one))(offsets, totals, tolerances)
    assert list(batch.status) == [Status.CONVERGED] + [Status.INVALID_INPUT] * 4
    assert batch.value[0] == pytest.approx(float(one(B, 1.0, 1e-4).value), rel=1e-4)
    assert (batch.value[1:] == np.inf).all() and not batch.certified[1:].any()
    assert "1 converged, 4 invalid_input" in repr(batch)


def test_progress_draws_the_gap_and_changes_nothing(capsys):
    problem = Problem(*data(0))
    quiet = solve(problem, KEY, solver=REFINEMENT)
    assert not capsys.readouterr().err
    shown = solve(problem, KEY, solver=REFINEMENT, progress=True)
    assert f"[{'#' * 20}] step {quiet.steps}  relative gap" in capsys.readouterr().err
    assert shown.value == quiet.value


def test_ctrl_c_hands_over_the_best_bounds(monkeypatch):
    problem = Problem(*data(0))
    optimum = solve(problem, KEY, rtol=1e-9).value
    real, calls = driver.advance_in_place, []

    def one_round_then_interrupt(*arguments):
        calls.append(None)
        if len(calls) > 1:
            raise KeyboardInterrupt
        return real(*arguments[:-2], np.int32(10), arguments[-1])

    monkeypatch.setattr(driver, "advance_in_place", one_round_then_interrupt)
    with pytest.raises(Interrupted) as caught:
        solve(problem, KEY, solver=REFINEMENT, rtol=1e-9)
    solution = caught.value.solution
    assert solution.status == Status.INTERRUPTED
    assert -np.inf < solution.lower <= optimum <= solution.value < np.inf


@each_solver
def test_a_loop_of_ones_own(solver):
    A, B, c = data(0)
    problem = Problem(A, B, c)

    @jax.jit
    def run(problem):
        state, keys = solver.init(problem, KEY), jax.random.split(KEY, 600)
        state, _ = jax.lax.scan(lambda s, key: (solver.step(problem, s, key), None), state, keys)
        return solver.candidate(problem, state).x

    optimum = solve(problem, KEY, rtol=1e-9).value
    assert objective(A, B, c, run(problem)) == pytest.approx(float(optimum), rel=1e-4)
