"""The derivative of the saddle point, by the implicit function theorem."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp._arrays import as_real, as_size
from jaxsmp.autodiff.chunks import in_chunks
from jaxsmp.autodiff.direct import polish, solve_directly
from jaxsmp.autodiff.direction import Direction
from jaxsmp.autodiff.iterative import iterative_outcome, solve_iteratively
from jaxsmp.autodiff.point import Point, Quality, is_small, point_of, units_of
from jaxsmp.autodiff.system import System, system_at
from jaxsmp.linalg.minres import Outcome
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution


def _linearised(problem: Problem, point: Point, quality: Quality) -> tuple[System, jax.Array]:
    """The system at the best point within reach, and the error of that point."""
    units = units_of(problem, point, quality)
    error = quality.gap / units.width
    if is_small(problem):
        fixed = lax.stop_gradient(point)
        exact, error = in_chunks(polish, *lax.stop_gradient((problem, point, units, error)))
        # The values of the exact point, with the tangents that a second derivative needs.
        point = jax.tree.map(lambda e, p, f: e + (p - f), exact, point, fixed)
    return system_at(problem, point, units), error


@partial(jax.jit, static_argnames="max_steps")
def point_tangent(
    problem: Problem, point: Point, quality: Quality, direction: Direction, max_steps: int
) -> Point:
    """The change of x and of the dual in this direction."""

    # The checkpoint moves all the preparation from the forward pass to the backward pass, which
    # JAX drops when only the value has a cotangent.
    @partial(jax.checkpoint, prevent_cse=False)
    def tangent(problem: Problem, point: Point, quality: Quality, direction: Direction) -> Point:
        system, error = _linearised(problem, point, quality)
        load = system.load(direction.only_if(quality.usable))
        if is_small(problem):
            dx, block, _ = solve_directly(system, load, error)
        else:
            dx, block = solve_iteratively(system, load, error, max_steps)
        change = Point(dx * system.units.lengths, system.dual.dual_tangent(block))
        return Point(*(jnp.where(quality.usable, part, 0) for part in change))

    return tangent(problem, point, quality, direction)  # type: ignore[no-any-return]


def check_backward(
    problem: Problem, solution: Solution, cotangent: Any, *, max_steps: int = 100_000
) -> Outcome:
    """How the linear solve behind the gradient of `cotangent @ solution.x` ends.

    Args:
        problem: the problem that was solved.
        solution: what `solve` returned.
        cotangent: the (m,) gradient of your loss with respect to x.
        max_steps: as given to `solve`.

    Returns:
        `converged`, the relative `residual`, and the `steps` taken (0 for a direct solve). If the
        solve did not converge, the gradient is NaN. If it did and the residual is far from zero,
        the derivative does not exist, and the gradient is a least-squares stand-in.
    """
    cotangent = as_real("cotangent", cotangent)
    if not cotangent.shape == solution.x.shape == (problem.m,):
        raise ValueError(
            f"cotangent and solution.x must have shape ({problem.m},), but have "
            f"{cotangent.shape} and {solution.x.shape}. For a batch, use jax.vmap."
        )
    arguments = lax.stop_gradient((problem, solution, jnp.asarray(cotangent, problem.dtype)))
    return _outcome(*arguments, as_size("max_steps", max_steps))  # type: ignore[no-any-return]


@partial(jax.jit, static_argnames="max_steps")
def _outcome(problem: Problem, solution: Solution, cotangent: jax.Array, max_steps: int) -> Outcome:
    point, quality = point_of(problem, solution)
    system, error = _linearised(problem, point, quality)
    load = system.cost_load(cotangent)
    if is_small(problem):
        outcome = solve_directly(system, load, error)[2]
    else:
        outcome = iterative_outcome(system, load, error, max_steps)
    return outcome._replace(converged=outcome.converged & quality.usable)
