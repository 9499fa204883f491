import cvxpy as cp
import jax
import numpy as np
import pytest

from jaxsmp.applications import sparse_pca, sparse_pca_problem
from tests.applications.support import (
    KEY,
    assert_bounds_differentiate,
    assert_encloses,
    cvxpy_optimum,
)
from tests.reference import random_symmetric

PLANTED = np.array([2, 0, -2, 0, 3, 0]) / 17**0.5


def observations(seed):
    rng = np.random.default_rng(seed)
    return 3 * np.outer(rng.standard_normal(200), PLANTED) + rng.standard_normal((200, 6))


@pytest.mark.parametrize("penalty", [0.3, 1, 100])
def test_against_cvxpy(penalty):
    covariance, X = np.cov(observations(0).T), cp.Variable((6, 6), PSD=True)
    objective = cp.Maximize(cp.trace(covariance @ X) - penalty * cp.sum(cp.abs(X)))
    optimum = cvxpy_optimum(objective, [cp.trace(X) == 1])
    result = sparse_pca(covariance, KEY, penalty=penalty, rtol=1e-5)
    assert_encloses(result, optimum, 1e-5, known_to=1e-6)
    component = np.asarray(result.component)
    np.testing.assert_allclose(np.outer(component, component), X.value, atol=1e-3)
    np.testing.assert_array_equal(component != 0, np.diag(X.value) > 1e-6)
    assert result.variance == pytest.approx(component @ covariance @ component)


def test_a_table_far_from_zero_gives_the_planted_component_by_default():
    result = sparse_pca(observations(1) + 1e6, KEY, table=True)
    expected = sparse_pca(np.cov(observations(1).T), KEY)
    np.testing.assert_array_equal(np.sign(result.component), np.sign(PLANTED))
    np.testing.assert_allclose(result.component, expected.component, atol=1e-8)
    assert result.penalty == pytest.approx(expected.penalty)
    assert "on 3 of 6 variables" in repr(result)


def test_no_penalty_is_plain_pca():
    covariance = np.cov(observations(2).T)
    values, vectors = np.linalg.eigh(covariance)
    result = sparse_pca(covariance, KEY, penalty=0)
    assert_encloses(result, values[-1])
    assert abs(vectors[:, -1] @ result.component) == pytest.approx(1)


@pytest.mark.parametrize(("scale", "penalty"), [(1, 0.25), (0, 0)])
def test_variables_that_all_tie(scale, penalty):
    result = sparse_pca(scale * np.eye(6), KEY, penalty=penalty)
    assert_encloses(result, scale - penalty)
    assert sorted(result.component.tolist()) == [0, 0, 0, 0, 0, 1]


@pytest.mark.slow
def test_derivatives_of_the_bounds_and_the_component():
    covariance, change = np.cov(observations(0).T), random_symmetric(np.random.default_rng(0), 6, 6)

    def solve(t):
        return sparse_pca(covariance + t * change, KEY, penalty=0.5 + t, rtol=1e-8)

    assert_bounds_differentiate(solve, 0.0, 1.0)
    _, slope = jax.jvp(lambda t: solve(t).component, (0.0,), (1.0,))
    expected = (solve(1e-5).component - solve(-1e-5).component) / 2e-5
    np.testing.assert_allclose(slope, expected, atol=1e-7)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (observations(0), {}, "pass table=True"),
        (observations(0)[:6], {}, "pass table=True"),
        (np.ones((1, 6)), {"table": True}, "two or more observations"),
        (np.eye(6), {"penalty": -1}, "penalty must be zero or more"),
        (np.eye(6), {"penalty": [1, 2]}, "penalty must be one number"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ValueError, match=message):
        sparse_pca_problem(data, **options)
