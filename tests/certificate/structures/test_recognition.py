"""A structure of Y is found however the matrices are stored."""

import jax
import numpy as np
import pytest

from jaxsmp import Problem, Reals, solve
from jaxsmp.certificate.structures import structure_of
from jaxsmp.operators import SharedPattern

KEY, N = jax.random.key(0), 7
UNIT = np.eye(N)
PAIRS = UNIT[:, :, None] * np.roll(UNIT, 1, 1)[:, None]
RING = (PAIRS + PAIRS.mT).sum(0)
CUT = UNIT[:, :, None] * UNIT, N / 2 * UNIT - N / 4 * RING, np.full(N, -1 / N)
THETA = PAIRS + PAIRS.mT, np.ones((N, N)), np.zeros(N)


def shared(stack):
    rows, cols = np.triu_indices(N)
    return SharedPattern(N, rows, cols, stack[:, rows, cols])


def kind(A, B, c):
    return structure_of(Problem(A, B, c, Reals()).structured()).__name__


@pytest.mark.parametrize("store", [np.asarray, shared])
def test_structures_are_recognised_and_near_misses_are_not(store):
    for (A, B, c), name in (CUT, "FixedDiagonal"), (THETA, "ZeroEntries"):
        assert kind(store(A), B, c) == name
        spoilt = A.copy()
        spoilt[0, 3, 5] = spoilt[0, 5, 3] = 1e-30
        assert kind(store(spoilt), B, c) == "General"
    assert kind(store(THETA[0]), THETA[1], CUT[2]) == "General"


@pytest.mark.parametrize(
    ("data", "optimum"),
    [(CUT, N * (1 + np.cos(np.pi / N)) / 2), (THETA, N / (1 + 1 / np.cos(np.pi / N)))],
    ids=["cut", "theta"],
)
def test_dense_constants_keep_their_structure_under_jit_and_grad(data, optimum):
    A, B, c = data

    def value(scale):
        problem = Problem(A, scale * B, c, Reals())
        assert structure_of(problem.structured()).cheaply_repaired
        solution = solve(problem, KEY, rtol=1e-6)
        return solution.value, solution

    slope, solution = jax.jit(jax.grad(value, has_aux=True))(1.0)
    assert solution.converged and solution.certified
    assert solution.lower <= optimum <= solution.value
    assert slope == pytest.approx(optimum, rel=1e-4)


def test_traces_that_miss_one_by_a_few_digits_give_an_estimate():
    solution = solve(Problem(*CUT[:2], np.round(CUT[2], 13), Reals()), KEY)
    assert solution.converged and not solution.certified
    assert solution.lower - 1e-9 <= N * (1 + np.cos(np.pi / N)) / 2 <= solution.value + 1e-9
