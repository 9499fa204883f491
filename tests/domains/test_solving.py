"""Every domain with every solver against CVXPY, and under differentiation."""

import functools

import jax
import numpy as np
import pytest

import jaxsmp
from tests.domains.cases import CASES, M
from tests.reference import cvxpy_solve, objective, random_symmetric

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:cvxpy", "ignore:Solution may be")
RNG = np.random.default_rng(7)
A, B, C = random_symmetric(RNG, M, 5, 5), 2 * random_symmetric(RNG, 5, 5), RNG.normal(size=M)
KEY = jax.random.key(0)
SOLVERS = {
    "auto": (jaxsmp.Auto(), 1e-5),
    "sketch": (jaxsmp.MirrorProx(), 1e-3),
    "exact": (jaxsmp.ExactMirrorProx(), 1e-2),
    # With one sample and a constant step, noise holds the gap on the user's ball at 0.04.
    "random": (jaxsmp.StochasticMirrorProx(4), 3e-2),
    "descent": (jaxsmp.MirrorDescent(), 3e-2),
}


@functools.cache
def reference(name):
    return cvxpy_solve(A, B, C, CASES[name].constraints)


def pairs():
    for name in CASES:
        for method in SOLVERS:
            quick = (name, method) == ("user", "random")
            yield pytest.param(name, method, marks=() if quick else pytest.mark.slow)


@pytest.mark.parametrize(("name", "method"), list(pairs()))
def test_solution_matches_cvxpy(name, method):
    (solver, atol), case, optimum = SOLVERS[method], CASES[name], reference(name)[0]
    problem = jaxsmp.Problem(A, B, C, case.build(1.0))
    solution = jaxsmp.solve(problem, KEY, solver=solver, rtol=0, atol=atol)
    assert solution.converged and solution.certified
    assert case.excess(np.asarray(solution.x)) < 1e-13
    assert solution.lower - 1e-7 <= optimum <= solution.value + 1e-7
    assert objective(A, B, C, solution.x) <= solution.value


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_derivatives_match_finite_differences(name):
    direction, h = np.random.default_rng(8).standard_normal(M), 1e-3

    @jax.jit
    def with_slopes(t):
        def answer(t):
            problem = jaxsmp.Problem(A, B, C + t * direction, CASES[name].build(1 + t / 2))
            solution = jaxsmp.solve(problem, KEY, rtol=0, atol=1e-10)
            both = jax.numpy.stack([solution.value, solution.x @ direction])
            return both, both

        return jax.jacrev(answer, has_aux=True)(t)

    expected = (with_slopes(h)[1] - with_slopes(-h)[1]) / (2 * h)
    np.testing.assert_allclose(with_slopes(0.0)[0], expected, rtol=5e-3, atol=2e-3)
