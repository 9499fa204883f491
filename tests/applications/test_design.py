import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

from jaxsmp.applications import e_optimal_design, e_optimal_design_problem
from tests.applications.support import (
    KEY,
    assert_bounds_differentiate,
    assert_encloses,
    cvxpy_optimum,
)

QUADRATIC = np.vander(np.linspace(-1, 1, 21), 3)


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, scipy.sparse.csr_array])
def test_quadratic_regression(form):
    result = e_optimal_design(form(QUADRATIC), KEY, rtol=1e-7)
    assert_encloses(result, 1 / 5, 1e-7)
    np.testing.assert_allclose(np.asarray(result.weights)[[0, 10, 20]], [0.2, 0.6, 0.2], atol=1e-3)
    assert "weights for 21 experiments" in repr(result)


@pytest.mark.parametrize("seed", range(3))
def test_against_cvxpy(seed):
    table, x = np.random.default_rng(seed).standard_normal((21, 3)), cp.Variable(21, nonneg=True)
    smallest = cp.lambda_min(table.T @ cp.diag(x) @ table)
    result = e_optimal_design(table, KEY)
    assert_encloses(result, cvxpy_optimum(cp.Maximize(smallest), [cp.sum(x) == 1]), known_to=1e-6)
    assert np.linalg.eigvalsh(table.T * np.asarray(result.weights) @ table)[0] >= result.lower


@pytest.mark.parametrize("mix", [[[1, 0, 1], [0, 1, 1], [0, 0, 0]], np.zeros((3, 3))])
def test_a_design_of_too_low_a_rank(mix):
    result = e_optimal_design(QUADRATIC @ mix, KEY)
    assert_encloses(result, 0)
    assert result.lower == 0


def test_derivative():
    table, direction = np.random.default_rng(0).standard_normal((2, 21, 3))
    assert_bounds_differentiate(lambda t: e_optimal_design(t, KEY, rtol=1e-8), table, direction)


def test_several_measurements_from_each_experiment():
    table, x = np.random.default_rng(0).standard_normal((4, 2, 3)), np.arange(4.0)
    matrix = e_optimal_design_problem(table).matrix(x).dense()
    np.testing.assert_allclose(matrix, -np.einsum("j,jka,jkb->ab", x, table, table))


@pytest.mark.parametrize("table", [np.ones(3), np.ones((0, 3)), [[1, np.nan]]])
def test_bad_input(table):
    with pytest.raises(ValueError, match="experiments"):
        e_optimal_design_problem(table)
