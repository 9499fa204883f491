"""The sizes of a problem's data, measured once, which make solvers blind to its units."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp.certificate.fixed_diagonal import FixedDiagonal, fixed_diagonal, has_structure
from jaxsmp.linalg.basics import epsilon, largest
from jaxsmp.problem import Problem


class Scales(NamedTuple):
    """Sizes of A_j and B."""

    norms: jax.Array  # (m,) ‖A_j‖_F, with a positive stand-in for a zero matrix
    metric: jax.Array  # (m,) the same, as far as the domain can project in their squares
    offset_norm: jax.Array  # ‖B‖_F
    offset_rounding: jax.Array  # B.rounding
    groups: FixedDiagonal | None  # where the constraints fix the diagonal of Y


def measure(problem: Problem) -> Scales:
    """The scales of this problem."""
    norms = problem.A.norms()
    least = -largest(jnp.where(norms > 0, -norms, -jnp.inf))
    norms = jnp.where(norms > 0, norms, jnp.where(jnp.isfinite(least), least, 1))
    top = largest(norms)
    # The floor keeps the squares, and their reciprocals, within range.
    shares = jnp.maximum(norms / top, epsilon(norms) ** 1.75)
    metric = top * jnp.sqrt(problem.domain.metric(shares**2))
    groups = fixed_diagonal(problem) if has_structure(problem, "diagonal") else None
    if problem.B is None:
        return Scales(norms, metric, jnp.zeros_like(top), jnp.zeros_like(top), groups)
    rounding = problem.B.rounding(jnp.ones(1, top.dtype))
    return Scales(norms, metric, problem.B.norms()[0], rounding, groups)
