"""The sizes of a problem's data, which make solvers blind to its units."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp.domains import Domain
from jaxsmp.linalg.basics import epsilon, largest
from jaxsmp.operators import Operator


class Scales(NamedTuple):
    """Sizes of A_j and B."""

    norms: jax.Array  # (m,) ‖A_j‖_F, with a positive stand-in for a zero matrix
    metric: jax.Array  # (m,) the same, as far as the domain can project in their squares
    offset_norm: jax.Array  # ‖B‖_F
    offset_rounding: jax.Array  # B.rounding

    @property
    def weights(self) -> jax.Array:
        """The squared metric, scaled to at most 1: what `Domain.project_in` takes."""
        return (self.metric / largest(self.metric)) ** 2


def measure(A: Operator, B: Operator | None, domain: Domain) -> Scales:
    """The scales of these parts of a"""
    norms = A.norms()
    least = -largest(jnp.where(norms > 0, -norms, -jnp.inf))
    norms = jnp.where(norms > 0, norms, jnp.where(jnp.isfinite(least), least, 1))
    top = largest(norms)
    # The floor keeps the squares, and their reciprocals, within range.
    shares = jnp.maximum(norms / top, epsilon(norms) ** 1.75)
    metric = top * jnp.sqrt(domain.metric(shares**2))
    if B is None:
        return Scales(norms, metric, jnp.zeros_like(top), jnp.zeros_like(top))
    return Scales(norms, metric, B.norms()[0], B.rounding(jnp.ones(1, top.dtype)))
