"""`lambda_max` and `soft_lambda_max` against NumPy and SciPy."""

import jax
import numpy as np
import pytest
import scipy.linalg

from jaxsmp import lambda_max, soft_lambda_max
from tests.reference import random_symmetric

RNG = np.random.default_rng(0)
BASIS, CHANGE = np.linalg.qr(RNG.normal(size=(4, 4)))[0], random_symmetric(RNG, 4, 4)
SPECTRA = [[3, 1, 0, -2], [3, 1, 1, 1], [2, 2, 0, 0], [1, 1, 1, 1], [0, 0, 0, 0]]


def with_spectrum(values):
    return BASIS * values @ BASIS.T


def along_change(function, matrix):
    """The gradient's derivative in the direction CHANGE."""
    return np.tensordot(jax.hessian(function)(matrix), CHANGE)


@pytest.mark.parametrize("values", SPECTRA)
def test_lambda_max(values):
    matrix, top = with_spectrum(values), np.equal(values, values[0])
    np.testing.assert_allclose(lambda_max(matrix), values[0], atol=1e-14)
    gradient = jax.grad(lambda_max)(matrix)
    np.testing.assert_allclose(gradient, with_spectrum(top / top.sum()), atol=1e-14)

    def projector(t):
        vectors = np.linalg.eigh(matrix + t * CHANGE)[1][:, -top.sum() :]
        return vectors @ vectors.T / top.sum()

    wanted = (projector(1e-6) - projector(-1e-6)) / 2e-6
    np.testing.assert_allclose(along_change(lambda_max, matrix), wanted, atol=1e-8)


@pytest.mark.parametrize("values", SPECTRA)
def test_soft_lambda_max(values):
    def wanted(matrix, mu=0.5):
        power = scipy.linalg.expm(matrix / mu)
        return mu * np.log(np.trace(power)), power / np.trace(power)

    matrix = with_spectrum(values)
    value, (of_matrix, of_mu) = jax.value_and_grad(soft_lambda_max, (0, 1))(matrix, 0.5)
    np.testing.assert_allclose(value, wanted(matrix)[0])
    np.testing.assert_allclose(of_matrix, wanted(matrix)[1], atol=1e-13)
    slope = (wanted(matrix, 0.5 + 1e-6)[0] - wanted(matrix, 0.5 - 1e-6)[0]) / 2e-6
    np.testing.assert_allclose(of_mu, slope, atol=1e-8)
    second = (wanted(matrix + 1e-6 * CHANGE)[1] - wanted(matrix - 1e-6 * CHANGE)[1]) / 2e-6
    found = along_change(lambda matrix: soft_lambda_max(matrix, 0.5), matrix)
    np.testing.assert_allclose(found, second, atol=1e-8)


@pytest.mark.parametrize("function", [lambda_max, lambda matrix: soft_lambda_max(matrix, 1e-3)])
def test_a_float32_batch_with_large_entries_and_bad_items(function):
    batch = np.stack([with_spectrum(SPECTRA[0]) * 1e20] * 3).astype(np.float32)
    batch[1, 0, 1], batch[2, 0, 0] = 0, np.nan
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(function)))(batch)
    assert values.dtype == gradients.dtype == np.float32
    np.testing.assert_allclose(values, [3e20, np.nan, np.nan], rtol=1e-5)
    np.testing.assert_allclose(gradients[0], with_spectrum([1, 0, 0, 0]), atol=1e-5)
    assert not gradients[1:].any()
    assert function(batch[None, :1]).shape == (1, 1)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="matrix is not symmetric"):
        lambda_max(np.triu(np.ones((3, 3))))
    with pytest.raises(ValueError, match="matrix must hold square"):
        lambda_max(np.ones(3))
    with pytest.raises(ValueError, match="smoothing must be one positive"):
        soft_lambda_max(np.eye(3), 0)
