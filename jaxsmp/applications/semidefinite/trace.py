"""Finding out whether the constraints of an SDP fix the trace of Y."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from jaxsmp._arrays import as_real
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


def checked_trace(data: SDP, weights: np.ndarray | None, bound: float | None) -> float:
    """The trace that the constraints fix, or else the user's bound."""
    if bound is not None and float(as_real("trace_bound", bound)) <= 0:
        raise ValueError(f"trace_bound must be positive, but is {bound}.")
    if weights is None:
        if bound is None:
            raise ValueError(
                "The constraints do not fix the trace of Y, and jaxsmp needs it to be bounded. "
                "Give a number that Tr Y does not exceed at an optimum, as trace_bound "
                "(--trace-bound on the command line), or use a general SDP solver."
            )
        return float(bound)
    trace = float(weights @ data.b)
    if trace <= 1e-12 * (np.abs(weights) @ np.abs(data.b)):
        raise ValueError(
            f"The constraints fix Tr Y = {trace:.6g}, so no Y ⪰ 0 other than zero can meet them. "
            "Check the signs of the right-hand sides."
        )
    if bound is not None and bound < trace * (1 - 1e-12):
        raise ValueError(
            f"The constraints fix Tr Y = {trace:.6g}, above the trace bound {bound:g}; omit it."
        )
    return trace


def restating(data: SDP, trace: float, rtol: float = 1e-15) -> np.ndarray:
    """Which constraints only say Tr Y = trace again, to this accuracy."""
    count = np.bincount(data.matrix, minlength=data.m + 1)[1:]
    wanted = np.append(np.nan, data.b / trace)[data.matrix]
    fits = (data.rows == data.cols) & np.isclose(data.values, wanted, rtol=rtol, atol=0)
    return (count == data.n) & (np.bincount(data.matrix[fits], minlength=data.m + 1)[1:] == count)


def identity_error(data: SDP, weights: np.ndarray | None) -> float:
    """A bound on ‖Σ w_i F_i − I‖, and so on the relative error of the trace."""
    if weights is None:
        return 0.0
    terms = np.append(0, weights)[data.matrix] * data.values
    upper = scipy.sparse.csr_array((terms, (data.rows, data.cols)), (data.n, data.n))
    excess = abs(upper - scipy.sparse.eye_array(data.n))
    sums = np.abs(weights) @ np.abs(data.b) / (weights @ data.b)
    return float(excess.sum(0).max() + excess.sum(1).max() + np.finfo(float).eps * sums)
