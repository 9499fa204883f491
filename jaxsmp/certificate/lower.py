"""The lower bound: ⟨B, Y⟩ + the minimum over the domain of (A*(Y) + c)·x."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp.certificate.fixed_diagonal import has_structure, is_constrained
from jaxsmp.certificate.moments import Moments, moments_of, unit_factor
from jaxsmp.certificate.scales import Scales
from jaxsmp.certificate.zero_entries import zero_entries_bound
from jaxsmp.linalg.basics import epsilon, inner, largest
from jaxsmp.linalg.dense_bounds import factorisation_error
from jaxsmp.linalg.entropy import least_entropy
from jaxsmp.problem import Problem


class Lower(NamedTuple):
    """A lower bound, and what came with it."""

    value: jax.Array
    certified: jax.Array
    allowance: jax.Array  # How much of the distance to the optimum is owed to rounding.
    factor: jax.Array  # Of unit norm.
    saddle: jax.Array  # The saddle function at (x, Y), which is at most the objective at x.
    moments: Moments
    violation: jax.Array  # The largest relative residual of the constraints that `Reals` puts on Y.


def needs_restoration(problem: Problem) -> bool:
    """Whether Y is constrained in a way that `lower_bound` is not sure to repair."""
    repaired = has_structure(problem, "diagonal")
    repaired |= problem._zero_entries and problem.smoothing is None
    return is_constrained(problem) and not repaired


def lower_bound(
    problem: Problem, scales: Scales, x: jax.Array, factor: jax.Array, mean: Moments | None = None
) -> Lower:
    """The bound from the factor's Y, or from the Y that has the moments `mean`."""
    eps = epsilon(x)
    groups = scales.groups
    factor = unit_factor(factor) if groups is None else groups.repair(factor)
    moments = moments_of(problem, factor) if mean is None else mean
    gradient, error, base, base_error = moments
    if problem.smoothing is not None and mean is None:
        entropy, doubt = least_entropy(factor)
        base += problem.smoothing * (entropy + doubt)
        base_error += problem.smoothing * (doubt + factorisation_error(factor.shape[1], entropy))
    saddle = base + inner(gradient - problem.c, x) + problem.cost(x)
    allowance = base_error + inner(error, jnp.abs(x))

    if not is_constrained(problem):
        if problem.regularization is None:
            least = problem.domain.safe_linear_min(gradient, error)
        else:
            least = problem.domain.penalised_min(gradient, error, problem.regularization)
            base_error += 8 * eps * problem.regularization * jnp.abs(x).sum()
        if not problem.domain.nonnegative and problem.domain.bounded:
            worst = problem.domain.linear_min(jnp.where(gradient < 0, -error, error))
            allowance = jnp.maximum(allowance, base_error - worst)
        value = base + least - base_error - 4 * eps * (jnp.abs(base) + jnp.abs(least))
        return Lower(
            value, jnp.asarray(True), allowance, factor, saddle, moments, jnp.zeros_like(value)
        )

    value, certified = jnp.full_like(base, -jnp.inf), jnp.asarray(False)
    if groups is not None:
        # Each row's length is off by a few roundings, which moves ⟨B, Y⟩ by as many ‖|B|‖.
        # Untouched rows get a little less than their trace, and the rest goes on their diagonal.
        certified = groups.feasible
        loss = base_error + (3 if len(groups.traces) == problem.m else 7) * scales.offset_rounding
        value, allowance = jnp.where(certified, base - loss, value), jnp.maximum(allowance, loss)
    elif has_structure(problem, "off_diagonal") and problem.smoothing is None:
        certified = ~largest(problem.c != 0)
        bound, loss = zero_entries_bound(problem, scales, moments)
        value, allowance = jnp.where(certified, bound, value), jnp.maximum(allowance, loss)
    violation = largest(jnp.abs(gradient) / (jnp.abs(problem.c) + scales.norms / problem.n))
    return Lower(value, certified, allowance, factor, saddle, moments, violation)
