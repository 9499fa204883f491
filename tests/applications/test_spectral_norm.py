import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

from jaxsmp import Box, Status
from jaxsmp.applications import min_spectral_norm, min_spectral_norm_problem
from tests.applications.support import (
    KEY,
    assert_bounds_differentiate,
    assert_encloses,
    cvxpy_optimum,
)


def family(seed):
    matrices = np.random.default_rng(seed).standard_normal((5, 3, 6))
    return matrices[1:], matrices[0]


def reference(A, B, limit=None):
    x = cp.Variable(len(A))
    norm = cp.sigma_max(B + sum(x[j] * matrix for j, matrix in enumerate(A)))
    return cvxpy_optimum(cp.Minimize(norm), [] if limit is None else [cp.abs(x) <= limit])


def assert_attained(result, A, B):
    assert np.linalg.norm(B + np.tensordot(result.x, A, 1), 2) <= result.upper


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("units", [[1, 1, 1, 1], [1e-9, 1, 1e9, 1e3]])
def test_against_cvxpy_in_any_units(seed, units):
    A, B = family(seed)
    scaled = A * np.reshape(units, (4, 1, 1))
    result = min_spectral_norm((scaled, B), KEY, rtol=1e-5)
    assert_encloses(result, reference(A, B), 1e-5, known_to=1e-6)
    assert_attained(result, scaled, B)


@pytest.mark.parametrize("seed", range(3))
def test_dependent_and_zero_matrices(seed):
    A, B = family(seed)
    A[2], A[3] = A[0] / 3 - 0.7 * A[1], 0
    result = min_spectral_norm((A, B), KEY)
    # What rounding has left of A[2] is dropped, and with a vast x it could matter.
    assert result.converged and not result.solution.certified
    assert result.lower - 1e-6 <= reference(A[:2], B) <= result.upper + 1e-6
    assert result.upper - result.lower <= 1e-3 * result.upper
    assert_attained(result, A, B)
    assert np.abs(result.x).max() < 10
    A[2] = 0
    assert_encloses(min_spectral_norm((A, B), KEY), reference(A[:2], B), known_to=1e-6)


@pytest.mark.parametrize(
    ("angle", "status"), [(1e-7, Status.CONVERGED), (1e-13, Status.PRECISION_LIMIT)]
)
def test_nearly_dependent_matrices_keep_true_bounds(angle, status):
    A, B = family(0)
    optimum = reference(A, B)
    A[3] = A[0] + angle * A[3]
    result = min_spectral_norm((A, B), KEY)
    assert result.status == status
    assert result.lower - 1e-6 <= optimum <= result.upper + 1e-6
    assert_attained(result, A, B)


def test_an_optimum_of_zero():
    A, _ = family(0)
    result = min_spectral_norm((A, np.tensordot([1, 2, 3, 4], A, 1)), KEY)
    assert_encloses(result, 0)
    np.testing.assert_allclose(result.x, [-1, -2, -3, -4])
    assert_encloses(min_spectral_norm((A, None), KEY), 0)


@pytest.mark.slow
def test_an_optimum_of_zero_in_float32():
    A = np.random.default_rng(0).standard_normal((20, 30, 20), np.float32)
    result = min_spectral_norm((A, A[0] + 2 * A[1]), KEY)
    assert result.converged and result.lower == 0 and result.upper < 1e-3
    np.testing.assert_allclose(result.x, [-1, -2] + 18 * [0], atol=1e-5)


def test_overlapping_sparse_matrices():
    A, B = family(0)
    A[abs(A) < 0.5] = 0
    result = min_spectral_norm((list(map(scipy.sparse.csr_array, A)), B), KEY)
    assert_encloses(result, reference(A, B), known_to=1e-6)
    assert_attained(result, A, B)


def test_derivative():
    matrices, direction = np.random.default_rng(0).standard_normal((2, 5, 3, 6))
    assert_bounds_differentiate(
        lambda data: min_spectral_norm((data[1:], data[0]), KEY, rtol=1e-8), matrices, direction
    )


@pytest.mark.slow
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_a_domain(form):
    A, B = family(0)
    result = min_spectral_norm((list(map(form, A)), B), KEY, domain=Box(-0.05, 0.05))
    assert_encloses(result, reference(A, B, 0.05), known_to=1e-6)
    assert_attained(result, A, B)
    assert np.abs(result.x).max() <= 0.05


@pytest.mark.slow
def test_completing_a_matrix_gives_parrotts_norm():
    _, B = family(0)
    holes = [(i, j) for i in (1, 2) for j in (3, 4, 5)]
    A = [scipy.sparse.coo_array(([1 + i + j], ([i], [j])), B.shape) for i, j in holes]
    result = min_spectral_norm((A, scipy.sparse.csr_array(B)), KEY)
    assert_encloses(result, max(np.linalg.norm(B[:1], 2), np.linalg.norm(B[:, :3], 2)))
    assert_attained(result, np.array([matrix.toarray() for matrix in A]), B)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((2, 3, 6)), r"pair \(A, B\)"),
        ((np.ones((3, 6)), np.ones((3, 6))), "For one matrix"),
        ((np.ones((2, 3, 6)), np.ones((6, 3))), "B has shape"),
        (([scipy.sparse.eye_array(2), scipy.sparse.eye_array(3)], None), "of one shape"),
        ((np.full((2, 3, 6), np.inf), None), "A holds NaN or infinity"),
    ],
)
def test_bad_input(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        min_spectral_norm_problem(data)
