"""Problems on `Reals` whose constraints make entries of Y zero, as in the Lovász theta.

Adding |y|·(e_i ∓ e_k)(e_i ∓ e_k)ᵀ for each constrained entry y = Y_ik cancels that entry and
keeps Y ⪰ 0. Divided by its trace, the sum is exactly feasible.
"""

import jax
import jax.numpy as jnp

from jaxsmp.certificate.moments import Moments
from jaxsmp.certificate.scales import Scales
from jaxsmp.linalg.basics import epsilon, inner, sum_last
from jaxsmp.operators import Sparse
from jaxsmp.operators.rounding import relative_error
from jaxsmp.problem import Problem


def zero_entries_bound(
    problem: Problem, scales: Scales, moments: Moments
) -> tuple[jax.Array, jax.Array]:
    """⟨B, Y⟩ at the repaired Y, for c = 0, and the part of its loss that is owed to rounding."""
    A = problem.A
    assert isinstance(A, Sparse)
    entries = A.spread(moments.gradient) / (2 * A.values)
    errors = A.spread(moments.gradient_error) / jnp.abs(2 * A.values)
    sizes = jnp.abs(entries) + errors
    added = sum_last(sizes)
    offset, rows, cols = problem.offset(), A.pattern.rows, A.pattern.cols
    everywhere = jnp.arange(problem.n, dtype=rows.dtype)
    picked = offset.entries(jnp.append(everywhere, rows), jnp.append(everywhere, cols))
    diagonal, between = picked[: problem.n], picked[problem.n :]
    gain_error = 2 * inner(errors, jnp.abs(between)) + 4 * added * scales.offset_rounding
    gain = inner(sizes, diagonal[rows] + diagonal[cols]) - 2 * inner(entries, between) - gain_error
    value = (moments.offset - moments.offset_error + gain) / (1 + 2 * added)
    summing = relative_error(problem.m, value) * (jnp.abs(gain) + 2 * added * jnp.abs(value))
    value -= summing + 2 * epsilon(value) * jnp.abs(value)
    return value, moments.offset_error + gain_error + 2 * sum_last(errors) * jnp.abs(value)
