"""The reference by which the layer's benchmark judges gradients."""

import numpy as np
import pytest

from benchmarks.layer.reference import reference
from tests.autodiff.cases import assert_close, data, on_simplex, scs_solve, weights


@pytest.mark.parametrize("margin", [2e-5, -2e-3])
def test_an_entry_that_only_just_stays_at_zero_or_leaves_it(margin):
    (A, B, c), w = data(0, offset=1), weights()
    x = scs_solve(A, B, c, on_simplex)[1]
    top = np.linalg.eigh(B + np.tensordot(x, A, 1))[1][:, -1]  # The eigenvalue is simple.
    reduced_costs = A @ top @ top + c - (A @ top @ top + c) @ x
    j = reduced_costs.argmax()
    assert reduced_costs[j] > 0.01
    c[j] -= reduced_costs[j] - margin

    step = 2e-6
    above, below = (scs_solve(A, B, c + t * w, on_simplex)[1] for t in (step, -step))
    found = reference(A, B, c, w)[1][-len(c) :]
    assert (found[j] == 0) == (margin > 0)
    assert_close(found, (above - below) / (2 * step))
