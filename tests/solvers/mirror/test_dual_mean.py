"""The running mean of Y: its allowances cover its rounding, and its factor is near it."""

import jax
import numpy as np

from jaxsmp import Problem
from jaxsmp.solvers.mirror.dual_mean import DualMean
from tests.reference import random_symmetric


@jax.jit
def averaged(problem, factors, weights):
    mean = DualMean.starting_at(problem, None, factors.shape[-1], jax.random.key(0))
    mean = jax.lax.scan(lambda mean, new: (mean.add(problem, *new), None), mean, (factors, weights))
    return mean[0].read(problem)


def test_float32_mean_of_many_steps_is_within_its_allowance():
    rng, steps = np.random.default_rng(0), 200_003
    A, B = np.float32(1 + random_symmetric(rng, 3, 4, 4)), np.float32(random_symmetric(rng, 4, 4))
    # Nearly equal terms with a slow drift are what a plain running mean loses.
    factors = np.ones((steps, 4, 1)) + np.linspace(0, 0.01, steps)[:, None, None] * np.eye(4, 1)
    factors = np.float32(factors / np.linalg.norm(factors, axis=1, keepdims=True))
    moments = jax.device_get(averaged(Problem(A, B), factors, np.ones(steps, np.float32))[1])
    columns = np.float64(factors[:, :, 0])
    Y = columns.T @ columns / np.sum(columns**2)
    assert (np.abs(moments.gradient - np.tensordot(A, Y, 2)) <= moments.gradient_error).all()
    assert abs(moments.offset - np.sum(B * Y)) <= moments.offset_error
    assert max(moments.gradient_error.max(), moments.offset_error) < 1e-5


def test_factor_recovers_a_mean_of_nearly_low_rank():
    rng, n = np.random.default_rng(1), 60
    factors = rng.standard_normal((n, 5)) @ rng.standard_normal((333, 5, 3))
    factors += 0.01 * rng.standard_normal(factors.shape)
    factors /= np.linalg.norm(factors, axis=(1, 2), keepdims=True)
    weights = rng.random(333)
    factor = averaged(Problem(random_symmetric(rng, 2, n, n)), factors, weights)[0]
    Y = np.average(factors @ factors.transpose(0, 2, 1), 0, weights)
    assert factor.shape == (n, 32)
    assert np.linalg.norm(factor @ factor.T - Y, "nuc") < 1e-4
