"""The derivative of the optimal value: that of the saddle function at the saddle point."""

import jax
import jax.numpy as jnp

from jaxsmp._pytree import replace
from jaxsmp.autodiff.direction import Direction
from jaxsmp.autodiff.point import Point, Quality, pairing, slope, units_of
from jaxsmp.linalg.basics import inner
from jaxsmp.problem import Problem


@jax.jit
def value_tangent(
    problem: Problem, point: Point, quality: Quality, direction: Direction
) -> jax.Array:
    """By the envelope theorem, so with no linear solve."""

    def saddle(moved: Problem) -> jax.Array:
        value = pairing(moved, *point) + moved.cost(point.x) + moved.objective.bonus(point.dual)
        if direction.moves_domain:
            value += _domain_term(replace(problem, domain=moved.domain), point, quality)
        return value

    return jnp.where(quality.usable, direction.only_if(quality.usable).push(saddle, problem), 0)


def _domain_term(problem: Problem, point: Point, quality: Quality) -> jax.Array:
    """The Moreau envelope of the problem in x: its derivative holds the domain's multipliers."""
    weights, gradient = units_of(problem, point, quality).weights, slope(problem, point)
    x = problem.prox(point.x - gradient / weights, weights)
    step = x - point.x
    return inner(gradient - problem.c + weights * step / 2, step) + problem.cost(x)
