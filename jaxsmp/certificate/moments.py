"""All that the lower bound needs to know of a dual point Y."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp.linalg.basics import careful_sum, epsilon, sum_last
from jaxsmp.problem import Problem


class Moments(NamedTuple):
    """A*(Y) + c and ⟨B, Y⟩ for a Y ⪰ 0 of trace 1, each with an allowance for its rounding."""

    gradient: jax.Array
    gradient_error: jax.Array
    offset: jax.Array
    offset_error: jax.Array


def squared_norm(factor: jax.Array) -> jax.Array:
    """‖U‖_F², right to a few epsilons at any size."""
    return careful_sum(sum_last(factor**2))[0]


def unit_factor(factor: jax.Array) -> jax.Array:
    """The factor scaled so that Y has trace 1."""
    return factor / jnp.sqrt(squared_norm(factor))


def moments_of(problem: Problem, factor: jax.Array) -> Moments:
    """The moments of U Uᵀ for a `unit_factor` U."""
    adjoint, error = problem.A.bounded_adjoint(factor)
    # The trace is 1 only up to rounding, and adding c rounds too.
    error += epsilon(error) * (2 * jnp.abs(adjoint) + jnp.abs(problem.c))
    offset = offset_error = jnp.zeros((), problem.dtype)
    if problem.B is not None:
        offset, offset_error = (part[0] for part in problem.B.bounded_adjoint(factor))
        offset_error += 2 * epsilon(error) * jnp.abs(offset)
    return Moments(adjoint + problem.c, error, offset, offset_error)
