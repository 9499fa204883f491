"""The series for exp(W), whole, in substeps and by squaring."""

import jax
import numpy as np
import pytest
import scipy.special

from jaxsmp.linalg.series import sampled_exponential, truncation_level

N = 12
RNG = np.random.default_rng(0)
BASIS = np.linalg.qr(RNG.standard_normal((N, N)))[0]
SAMPLES = RNG.standard_normal((N, 2))


@pytest.mark.parametrize("may_square", [False, True])
def test_float32_keeps_the_top_of_any_spectrum(may_square):
    @jax.jit
    def run(W, samples):
        return sampled_exponential(
            W.__matmul__, samples, samples[:, 1:], truncation_level, may_square
        )

    # Each spectrum has several eigenvalues within reach of the top one.
    top = np.array([0, -0.5, -1, -2.0])
    for shift, depth in (1, 3), (3000, 6000), (-3000, 50), (0, 4000), (40, 30):
        values = shift + np.r_[top, -depth * np.linspace(0.5, 1, N - 4)]
        factor, _, terms = run(np.float32(BASIS * values @ BASIS.T), np.float32(SAMPLES))
        expected = BASIS * scipy.special.softmax(values) @ BASIS.T @ SAMPLES
        assert factor.dtype == np.float32
        np.testing.assert_allclose(factor, expected / np.linalg.norm(expected), atol=5e-3)
        assert terms <= 6 + 5 * depth
    assert np.isnan(run(np.full((N, N), np.nan, np.float32), np.float32(SAMPLES))[0]).all()
