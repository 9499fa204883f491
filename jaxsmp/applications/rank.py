"""The rank of a table, as far as the digits that the user gave can tell it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp._arrays import float_dtype
from jaxsmp._pytree import is_concrete
from jaxsmp.domains.norms import thin_svd
from jaxsmp.linalg.basics import dot

_DEPENDENT = 1.5  # Epsilons of its terms: what rounding leaves of a combination that is zero.


class Rank(NamedTuple):
    """How many rows are independent, and whether the others clearly depend on them."""

    count: Any
    clear: Any


def row_rank(table: Any) -> Rank:
    """The rank of a table, whatever the units of its rows and columns.

    It is not clear if a combination of rows is almost zero but more than rounding, or if the rows
    that count are weak too: among powers of t, the one that vanishes is just the next weaker.
    Concrete data is examined in float64, even if JAX would round it further.
    """
    if not is_concrete(table):
        table = jax.lax.stop_gradient(table).astype(float_dtype(table))
        return _rank(jnp, table, float(jnp.finfo(table.dtype).eps))
    table = np.asarray(table)
    is_float = jnp.issubdtype(table.dtype, jnp.floating)
    eps = float(jnp.finfo(table.dtype if is_float else np.float64).eps)
    return _rank(np, table.astype(np.float64), max(eps, np.finfo(np.float64).eps))


def _rank(xp: Any, table: Any, eps: float) -> Rank:
    multiply: Any = np.matmul if xp is np else dot
    for axis in 1, 0, 1:
        sizes = xp.abs(table).max(axis, keepdims=True)
        table = table / xp.where(sizes > 0, sizes, 1)
    if xp is np and len(table) <= table.shape[1]:  # Most tables are settled by this quicker test.
        squares = np.linalg.eigvalsh(table @ table.T)
        if squares[0] > eps**0.5 * squares[-1]:
            return Rank(np.int32(len(table)), np.True_)
    svd = np.linalg.svd(table, full_matrices=False) if xp is np else thin_svd(table)
    left, values, right = svd
    kept = values > (4 + len(table) ** 0.5) * eps * values[0]
    # The decomposition rounds more than the data did, so the combinations are formed afresh.
    rests = multiply(left.T, table)
    rests = rests - multiply(xp.where(kept[None], multiply(rests, right.T), 0), right)
    terms = multiply(left.T**2, (table**2).sum(1)) + eps**2 * values[0] ** 2
    vanishes = (rests**2).sum(1) <= (_DEPENDENT * eps) ** 2 * terms
    strong = values > eps ** (1 / 3) * values[0]
    return Rank(kept.sum(dtype=np.int32), kept.all() | xp.where(kept, strong, vanishes).all())
