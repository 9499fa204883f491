"""The sizes of a problem's data, measured once, which make solvers blind to its units."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp.linalg.basics import epsilon
from jaxsmp.problem import Problem


class Scales(NamedTuple):
    """Sizes of A_j and B."""

    norms: jax.Array  # (m,) ‖A_j‖_F, with a positive stand-in for a zero matrix
    metric: jax.Array  # (m,) the same, as far as the domain can project in their squares
    offset_norm: jax.Array  # ‖B‖_F
    offset_rounding: jax.Array  # B.rounding


def measure(problem: Problem) -> Scales:
    """The scales of this problem."""
    norms = problem.A.norms()
    least = jnp.where(norms > 0, norms, jnp.inf).min()
    norms = jnp.where(norms > 0, norms, jnp.where(jnp.isfinite(least), least, 1))
    largest = norms.max()
    # The floor keeps the squares, and their reciprocals, within range.
    shares = jnp.maximum(norms / largest, epsilon(norms) ** 1.75)
    metric = largest * jnp.sqrt(problem.domain.metric(shares**2))
    if problem.B is None:
        return Scales(norms, metric, jnp.zeros_like(largest), jnp.zeros_like(largest))
    return Scales(norms, metric, problem.B.norms()[0], problem.B.rounding(jnp.ones_like(norms[:1])))
