"""Choosing a storage for the arrays and sparse matrices that users pass."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy.sparse

from jaxsmp._arrays import as_real, concrete, float_dtype
from jaxsmp._pytree import is_concrete
from jaxsmp.operators.base import Operator
from jaxsmp.operators.dense import Dense, symmetry_tolerance, unsymmetric
from jaxsmp.operators.pattern import distinct_positions
from jaxsmp.operators.shared_pattern import SharedPattern
from jaxsmp.operators.sparse import Sparse

_SHARED_FILL = 0.25  # From this share of an (m, nnz) table on, storing the table is faster.


def _is_jax_sparse(matrix: Any) -> bool:
    return type(matrix).__module__.startswith("jax.experimental.sparse")


def _is_sparse(matrix: Any) -> bool:
    return scipy.sparse.issparse(matrix) or _is_jax_sparse(matrix)


def as_family(name: str, matrices: Any) -> Operator:
    """The operator for an (m, n, n) array, a sequence of matrices, or an operator."""
    if isinstance(matrices, Operator):
        return matrices
    if _is_sparse(matrices) and matrices.ndim == 3:
        matrices = [matrices[j] for j in range(matrices.shape[0])]
    if isinstance(matrices, np.ndarray) and matrices.dtype == object and matrices.ndim == 1:
        matrices = list(matrices)
    if isinstance(matrices, Sequence) and any(map(_is_sparse, matrices)):
        return _from_sparse(name, matrices)
    stack = matrices if _is_sparse(matrices) else as_real(name, matrices)
    if stack.ndim != 3:
        raise ValueError(
            f"{name} must be an (m, n, n) array, a sequence of m matrices or an operator, but has "
            f"shape {stack.shape}. For one matrix, pass [{name}]."
        )
    return Dense(stack, name=name)


def as_matrix(name: str, matrix: Any) -> Operator:
    """The operator with m = 1 for a dense or sparse matrix, or an operator."""
    if isinstance(matrix, Operator):
        operator = matrix
    else:
        operator = _from_sparse(name, [matrix]) if _is_sparse(matrix) else Dense(matrix, name=name)
    if operator.m != 1:
        raise ValueError(
            f"{name} must be one matrix, but holds {operator.m}. To solve a batch, use jax.vmap."
        )
    return operator


def with_structure(family: Operator) -> Operator:
    """Concrete matrices as `Sparse`, if that shows one of its structures."""
    if not isinstance(family, Dense | SharedPattern):
        return family
    stored = family.matrices if isinstance(family, Dense) else family.values
    numbers = concrete(stored)
    if numbers.shape != stored.shape or np.count_nonzero(numbers) > numbers[0].size:
        return family  # Other processes hold some, or some position is shared.
    if isinstance(family, Dense):
        numbers = np.triu(numbers + numbers.mT) / 2
    index, *places = np.nonzero(numbers)
    values = numbers[index, *places]
    if isinstance(family, SharedPattern):
        places = [concrete(ends)[places[0]] for ends in (family.pattern.rows, family.pattern.cols)]
    sparse = Sparse(family.n, family.m, index, places[0], places[1], values)
    return family if sparse.structure == "general" else sparse


def _entries(name: str, matrix: Any) -> tuple[Any, Any, Any]:
    """Rows, columns and values of all that a matrix stores, in both triangles."""
    if _is_jax_sparse(matrix):
        matrix = matrix.to_bcoo() if hasattr(matrix, "to_bcoo") else matrix
        if getattr(matrix, "n_sparse", None) != 2:
            raise TypeError(f"{name} must be a BCOO or BCSR matrix without batch or dense axes.")
        rows, cols, values = matrix.indices[:, 0], matrix.indices[:, 1], matrix.data
        # Padding has indices out of range.
        values = jnp.where((rows < matrix.shape[0]) & (cols < matrix.shape[0]), values, 0)
        return rows % matrix.shape[0], cols % matrix.shape[0], as_real(name, values)
    if not is_concrete(matrix):
        rows, cols = np.indices(matrix.shape).reshape(2, -1)
        return rows, cols, as_real(name, matrix).ravel()
    matrix = (
        matrix if _is_sparse(matrix) else scipy.sparse.coo_array(as_real(name, matrix))
    ).tocoo()
    return matrix.row, matrix.col, as_real(name, matrix.data)


def _from_sparse(name: str, matrices: Sequence[Any]) -> Operator:
    shapes = {matrix.shape if _is_sparse(matrix) else np.shape(matrix) for matrix in matrices}
    shape, m = max(shapes), len(matrices)
    if len(shapes) > 1 or len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(
            f"{name} must hold square matrices of one order, but has {sorted(shapes)}."
        )
    n, parts = shape[0], [_entries(name, matrix) for matrix in matrices]
    xp: Any = np if is_concrete(parts) else jnp
    index = np.repeat(np.arange(m), [len(values) for *_, values in parts])
    rows, cols, values = (
        (np if is_concrete(column) else jnp).concatenate(column)
        for column in zip(*parts, strict=True)
    )
    values = values.astype(float_dtype([values for *_, values in parts]))
    if xp is jnp:
        return _from_traced(n, m, index, rows, cols, values)

    first, second, places = distinct_positions(n, rows, cols)

    def table(entries: np.ndarray) -> Any:
        return scipy.sparse.csr_array((entries, (index, places)), shape=(m, len(first)))

    halves = table(np.where(rows == cols, values, values / 2))
    halves.eliminate_zeros()
    if len(first):
        skew = abs(table(np.sign(cols - rows).astype(values.dtype) * values)).max(1).toarray()
        wrong = skew > symmetry_tolerance(values.dtype) * abs(halves).max(1).toarray()
        if wrong.any():
            raise unsymmetric(name, int(wrong.argmax()), m)
    if halves.nnz >= _SHARED_FILL * m * len(first) and halves.nnz > len(first):
        return SharedPattern(n, first, second, halves.toarray())
    stored = halves.tocoo()
    return Sparse(n, m, stored.row, first[stored.col], second[stored.col], stored.data)


def _from_traced(n: int, m: int, index: Any, rows: Any, cols: Any, values: Any) -> Operator:
    """The symmetric part of traced entries, or NaN (so an invalid problem) if they are not."""
    u, v = np.random.default_rng(0).standard_normal((2, n)).astype(values.dtype)
    u, v = jnp.asarray(u), jnp.asarray(v)
    skew = (
        jnp.zeros(m, values.dtype).at[index].add(values * (u[rows] * v[cols] - v[rows] * u[cols]))
    )
    size = jnp.sqrt(jnp.zeros(m, values.dtype).at[index].add(values**2))
    symmetric = (jnp.abs(skew) <= 10 * symmetry_tolerance(values.dtype) * size).all()
    halves = jnp.where(rows == cols, values, values / 2)
    return Sparse(n, m, index, rows, cols, jnp.where(symmetric, halves, jnp.nan))
