"""The constants, the parameter formulas, the schedules and the repetition."""

import math

import cvxpy as cp
import jax
import numpy as np
import pytest

import jaxsmp
from jaxsmp import Problem, paper
from tests.reference import cvxpy_solve, random_symmetric

KEY = jax.random.key(0)


def dense(problem):
    full = np.zeros((problem.m, problem.n, problem.n))
    rows, cols = problem.A.pattern.rows, problem.A.pattern.cols
    full[:, rows, cols] = full[:, cols, rows] = problem.A.values
    return full


def test_family():
    A = dense(paper.random_family(0, 100))
    assert A.shape == (100, 100, 100) and ((A != 0) == (A[0] != 0)).all()
    assert (A[0] != 0).mean() == pytest.approx(0.1, abs=0.01)
    entries = A[:, A[0] != 0] / np.arange(1, 101)[:, None] ** 1.5
    np.testing.assert_allclose(entries.std(1), 1, atol=0.15)
    np.testing.assert_array_equal(A, dense(paper.random_family(0, 100)))
    assert dense(paper.random_family(1, 4, 2, pairs=10)).all()
    assert paper.random_family(0, 4, dtype=np.float32).dtype == np.float32
    for bad in {"density": 0}, {"pairs": 11}:
        with pytest.raises(ValueError, match=next(iter(bad))):
            paper.random_family(0, 4, **bad)


def test_formulas_on_the_papers_family():
    problem = paper.random_family(0, 100)
    constants, log = paper.constants(problem, KEY), math.log(100)
    largest = np.abs(np.linalg.eigvalsh(dense(problem))).max()
    assert constants.operator_norm == pytest.approx(largest, rel=2e-3)
    largest = float(constants.largest_norm)
    assert paper.step_size(constants) == pytest.approx(1 / (2 * largest * math.sqrt(2) * log))
    steps = paper.iteration_count(constants, 0.002 * largest)
    assert steps == math.ceil(math.sqrt(2) * (log + log**1.5) / 0.002)
    assert paper.iteration_count(constants, 0.002 * largest, exact=True) == 6513
    assert paper.sample_size(constants, 1001) == 250 and paper.sample_size(constants, 1) == 1


@pytest.mark.parametrize(
    "domain",
    [jaxsmp.Ball(2, 1.5), pytest.param(jaxsmp.SchattenBall((1, 2), 2, 1), marks=pytest.mark.slow)],
    ids=["ball", "schatten"],
)
def test_operator_norm_against_a_grid(domain):
    angles = np.linspace(0, np.pi, 2000)
    circle = np.c_[np.cos(angles), np.sin(angles)]
    circle /= np.linalg.norm(circle, 1.5 if isinstance(domain, jaxsmp.Ball) else 2, 1)[:, None]
    for seed in range(10):
        A = random_symmetric(np.random.default_rng(seed), 2, 5, 5)
        true = np.abs(np.linalg.eigvalsh(np.tensordot(circle, A, 1))).max()
        found = paper.constants(Problem(A, domain=domain), KEY).operator_norm
        assert 0.9 * true <= found <= true * (1 + 1e-5)


def test_levels_and_schedules():
    assert [int(paper.truncation_level(size)) for size in (0, 2, 3, 10)] == [6, 6, 8, 27]
    assert paper.norm_truncation()(5, 10.0) == 27 and paper.norm_truncation(1e-6)(5, 0.0) == 13
    assert paper.linear_truncation(256, 4, 1.12)(9, 0.0) == 23
    assert paper.decaying_steps(6, 10)(30) == 3
    assert [paper.repetitions(level) for level in (0.3, 0.5, 0.75, 0.99)] == [1, 1, 2, 7]
    with pytest.raises(ValueError, match="confidence"):
        paper.repetitions(1)


def test_best_of_is_the_best_of_independent_runs():
    A = random_symmetric(np.random.default_rng(0), 4, 5, 5)
    problem, options = Problem(A), {"max_steps": 200, "early_stopping": False}
    solver = jaxsmp.StochasticMirrorProx()
    best = paper.best_of(problem, KEY, 0.9, **options)
    keys = jax.random.split(KEY, 4)
    values = jax.vmap(lambda key: jaxsmp.solve(problem, key, solver=solver, **options))(keys).value
    assert len(set(np.asarray(values))) == 4 and best.value == values.min() and best.steps == 200
    optimum = cvxpy_solve(A, 0 * A[0], np.zeros(4), lambda x: [x >= 0, cp.sum(x) == 1])[0]
    assert best.lower <= optimum <= best.value
