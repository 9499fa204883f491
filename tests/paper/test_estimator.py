"""The randomized exponential: its accuracy, its bias and its noise."""

import math

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from jaxsmp import paper
from tests.reference import random_symmetric

N = 6
RNG = np.random.default_rng(0)
A, V, XI = random_symmetric(RNG, 3, N, N), random_symmetric(RNG, N, N), RNG.normal(size=(N, 2))
KEY = jax.random.key(0)


@pytest.mark.parametrize(("scale", "shift"), [(0, 0), (1, 0), (100, 0), (5, -600)])
def test_action_matches_scipy(scale, shift):
    matrix = scale * V + shift * np.eye(N)
    expected = math.exp(shift / 2) * scipy.linalg.expm(scale * V / 2) @ XI
    error = np.abs(paper.exp_action(matrix, XI) - expected).max()
    assert error <= 1e-12 * np.abs(expected).max()
    assert not paper.exp_action(matrix, 0 * XI).any()


def test_sparse_action_on_one_vector():
    matrix = scipy.sparse.diags_array([np.full(299, 9.0)] * 2, offsets=[-1, 1])
    vector = np.random.default_rng(1).standard_normal(300)
    expected = scipy.linalg.expm(matrix.toarray() / 2) @ vector
    np.testing.assert_allclose(paper.exp_action(matrix, vector), expected, atol=1e-9)


@pytest.mark.parametrize("size", [0.3, 1, 3])
def test_truncation_bound(size):
    W = size * V / np.linalg.norm(V, 2)
    degree = int(paper.truncation_level(size, 0.1, proven=True))
    assert degree == math.ceil(max(math.e**2 * size, math.log(10)))
    series = paper.exp_action(2 * W, np.eye(N), truncation=degree)
    terms = [np.linalg.matrix_power(W, j) / math.factorial(j) for j in range(degree + 1)]
    np.testing.assert_allclose(series, sum(terms), atol=1e-13)
    assert np.linalg.norm(series - scipy.linalg.expm(W), 2) <= math.exp(-degree)


def test_bias_falls_like_one_over_n_and_noise_like_its_root():
    Y = scipy.linalg.expm(V) / np.trace(scipy.linalg.expm(V))
    exact, sizes, biases, noises = np.tensordot(A, Y, 2), [4, 16, 64], [], []
    for samples in sizes:
        keys = jax.random.split(jax.random.key(samples), 80_000)
        draw = jax.vmap(lambda key, k=samples: paper.estimate_adjoint(A, V, key, k, truncation=12))
        estimates = np.asarray(jax.jit(draw)(keys))
        biases.append(np.linalg.norm(estimates.mean(0) - exact))
        noises.append(np.linalg.norm(estimates.std(0)))
        assert biases[-1] > 5 * noises[-1] / math.sqrt(len(keys))
    assert np.polyfit(np.log(sizes), np.log(biases), 1)[0] == pytest.approx(-1, abs=0.15)
    assert np.polyfit(np.log(sizes), np.log(noises), 1)[0] == pytest.approx(-0.5, abs=0.07)


def test_estimate_is_finite_where_the_exponential_overflows():
    top = np.linalg.eigh(V)[1][:, -1]
    estimate = paper.estimate_adjoint(np.float32(A), np.float32(5000 * V), KEY, 2)
    assert estimate.dtype == np.float32
    np.testing.assert_allclose(estimate, A @ top @ top, atol=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.exp_action(np.triu(V), XI), "V is not symmetric"),
        (lambda: paper.exp_action(V, XI.T), "vectors must have shape"),
        (lambda: paper.exp_action(V, XI, truncation=-1), "truncation must be"),
        (lambda: paper.sample_factor(V, KEY, 0), "samples must be"),
        (lambda: paper.estimate_adjoint(A[:, :2, :2], V, KEY, 2), "V has order 6"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
