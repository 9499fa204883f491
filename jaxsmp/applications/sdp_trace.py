"""Finding out whether the constraints of an SDP fix the trace of Y."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from jaxsmp.operators.pattern import distinct_positions
from jaxsmp.sdp import SDP

_RESIDUAL = 1e-12
_DIRECT_ENTRIES = 4_000_000


def identity_weights(data: SDP) -> np.ndarray | None:
    """A vector w with Σ w_i F_i = I, so that Tr Y = w·b, or None if there is none."""
    used = (data.matrix > 0) & (data.values != 0)
    index, rows, cols = data.matrix[used] - 1, data.rows[used], data.cols[used]
    first, second, places = distinct_positions(data.n, rows, cols)
    identity = (first == second).astype(float)
    if identity.sum() < data.n:
        return None
    table = scipy.sparse.csc_array((data.values[used], (places, index)), (len(first), data.m))
    # Most programs fix the trace with diagonal matrices alone, which is a much smaller system.
    diagonal = np.flatnonzero(np.bincount(index[rows != cols], minlength=data.m) == 0)
    for chosen in diagonal, np.arange(data.m):
        weights = np.zeros(data.m)
        weights[chosen] = _least_squares(table[:, chosen], identity)
        error = np.abs(table @ weights - identity).max()
        if error <= _RESIDUAL:
            return weights
    return None


def _least_squares(table: scipy.sparse.csc_array, target: np.ndarray) -> np.ndarray:
    touched = np.unique(table.indices)
    if not len(touched):
        return np.zeros(table.shape[1])
    lengths = np.sqrt(table.multiply(table).sum(0))
    lengths[lengths == 0] = 1
    scaled, target = (table.tocsr()[touched] / lengths).tocsr(), target[touched]
    weights = np.zeros(table.shape[1])
    for _ in range(2):  # The second pass removes the first one's error.
        rest = target - scaled @ weights
        weights += scipy.sparse.linalg.lsqr(scaled, rest, atol=1e-15, btol=1e-15, iter_lim=2000)[0]
    rest = target - scaled @ weights
    unfinished = np.abs(rest).max() > _RESIDUAL and np.abs(scaled.T @ rest).max() > _RESIDUAL
    if unfinished and np.prod(scaled.shape, dtype=float) <= _DIRECT_ENTRIES:
        weights = np.linalg.lstsq(scaled.toarray(), target)[0]
    return weights / lengths
