"""An affine family of rectangular matrices, as tables of entries at shared positions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from jaxsmp._arrays import float_dtype
from jaxsmp._pytree import is_concrete
from jaxsmp.applications.inputs import as_matrices, as_table


class Rectangular(NamedTuple):
    """B + Σ x_j A_j of this shape, with its possible nonzeros at (rows[p], cols[p])."""

    shape: tuple[int, int]
    rows: np.ndarray
    cols: np.ndarray
    A: Any  # (m, positions): an array, or a SciPy sparse array if the matrices are sparse
    B: Any  # (positions,)
    dtype: Any


def as_rectangular(family: Any) -> Rectangular:
    """The checked form of a pair (A, B)."""
    if not isinstance(family, tuple | list) or len(family) != 2:
        raise TypeError(
            "family must be a pair (A, B) that stands for B + Σ x_j A_j: m matrices of one shape, "
            "and one more or None."
        )
    A, B = family
    B = None if B is None else as_matrices("B", B)
    if isinstance(A, Sequence) and any(map(scipy.sparse.issparse, A)):
        A = [as_matrices("A", matrix) for matrix in A]
        _check_shapes(sorted({(len(A), *matrix.shape) for matrix in A}), B)
        if is_concrete(A, B):
            return _from_sparse(A, B)
        A = [as_table("A", matrix) for matrix in A]
    A = as_table("A", A)
    _check_shapes([A.shape], B)
    B = np.zeros(A.shape[1:], int) if B is None else as_table("B", B)
    rows, cols = np.indices(B.shape).reshape(2, -1)
    return Rectangular(B.shape, rows, cols, A.reshape(len(A), -1), B.ravel(), float_dtype(A, B))


def _check_shapes(shapes: list[tuple[int, ...]], B: Any) -> None:
    if len(shapes) > 1 or len(shapes[0]) != 3 or 0 in shapes[0]:
        raise ValueError(
            "A must be an (m, p, q) array or a sequence of m matrices of one shape, but has shape "
            f"{' and '.join(map(str, shapes))}. For one matrix, pass ([A], B)."
        )
    if B is not None and B.shape != shapes[0][1:]:
        raise ValueError(
            f"B has shape {B.shape}, but the matrices of A have {shapes[0][1:]}; give them one "
            "shape."
        )


def _from_sparse(A: list[Any], B: Any) -> Rectangular:
    shape = A[0].shape
    offset = scipy.sparse.coo_array(shape, dtype=int) if B is None else B
    parts = [scipy.sparse.coo_array(matrix) for matrix in (*A, offset)]
    codes = np.concatenate([part.row.astype(np.int64) * shape[1] + part.col for part in parts])
    # Position 0 is always kept, so that the tables are never empty.
    codes, places = np.unique(np.append(codes, 0), return_inverse=True)
    index = np.repeat(np.arange(len(parts)), [len(part.data) for part in parts])
    values = np.concatenate([part.data for part in parts], dtype=np.float64)
    table = scipy.sparse.csr_array((values, (index, places[:-1])), (len(parts), len(codes)))
    table.eliminate_zeros()
    dtype = float_dtype([part.data for part in parts])
    return Rectangular(
        shape, *np.divmod(codes, shape[1]), table[:-1], table[-1:].toarray()[0], dtype
    )
