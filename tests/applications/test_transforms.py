"""Every application under jit, vmap and grad at once, in float32."""

import jax
import numpy as np
import pytest

from jaxsmp import Status, applications
from tests.applications.support import KEY, PETERSEN, adjacency, random_graph

RNG = np.random.default_rng(0)
MATRICES = np.array([adjacency(random_graph(seed), RNG.uniform(1, 2, 15)) for seed in range(2)])
CASES = {
    "maxcut": (lambda w: applications.maxcut(PETERSEN.with_weights(w), KEY), RNG.random((2, 15))),
    "theta": (
        lambda w: applications.lovasz_theta(PETERSEN, KEY, complement=True, node_weights=w),
        RNG.random((2, 10)),
    ),
    "budget": (lambda W: applications.algebraic_connectivity(W, KEY), MATRICES),
    "choice": (lambda W: applications.algebraic_connectivity(W, KEY, k=11), MATRICES),
    "averaging": (lambda W: applications.fastest_averaging(W, KEY), MATRICES),
    "design": (lambda t: applications.e_optimal_design(t, KEY), RNG.normal(size=(2, 21, 3))),
    "pca": (lambda t: applications.sparse_pca(t, KEY, table=True), RNG.normal(size=(2, 21, 6))),
    "norm": (
        lambda t: applications.min_spectral_norm((t[1:], t[0]), KEY),
        RNG.normal(size=(2, 5, 3, 6)),
    ),
}
# The optimum is homogeneous in the data, so that by Euler ⟨gradient, data⟩ = degree·optimum.
DEGREES = {"budget": 0, "averaging": 0, "design": 2, "pca": 2}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_batch_agrees_with_single_runs_and_survives_a_bad_item(name):
    solve, data = CASES[name]

    def lower(item):
        result = solve(item)
        return result.lower, result

    batch = np.concatenate([data, np.nan * data[:1]], dtype=np.float32)
    gradients, results = jax.jit(jax.vmap(jax.grad(lower, has_aux=True)))(batch)
    assert results.lower.dtype == results.upper.dtype == gradients.dtype == np.float32
    assert results.status.tolist() == [Status.CONVERGED, Status.CONVERGED, Status.INVALID_INPUT]
    for index, item in enumerate(data):
        single = solve(item)
        assert float(results.lower[index]) <= single.upper
        assert single.lower <= float(results.upper[index])
        expected = DEGREES.get(name, 1) * float(single.upper)
        assert np.vdot(gradients[index], item) == pytest.approx(expected, rel=1e-2)
