"""The derivative of the saddle point, by the implicit function theorem."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp._arrays import as_real, as_size
from jaxsmp.autodiff.chunks import in_chunks
from jaxsmp.autodiff.direct import polish, solve_directly
from jaxsmp.autodiff.direction import Direction
from jaxsmp.autodiff.iterative import iterative_outcome, solve_iteratively
from jaxsmp.autodiff.margins import Verdict, unless_trusted_nan, verdict_on
from jaxsmp.autodiff.point import Point, Quality, has_full_dual, is_small, point_of, units_of
from jaxsmp.autodiff.refine import alignment, refine
from jaxsmp.autodiff.report import Report
from jaxsmp.autodiff.system import System, system_at
from jaxsmp.linalg.basics import dot
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution


def _polished(problem: Problem, point: Point, quality: Quality) -> tuple[System, jax.Array]:
    """A small problem's system at the best point within reach, and the error of that point."""
    units, fixed = units_of(problem, point, quality), lax.stop_gradient(point)
    gap = quality.gap / units.width
    exact, error = in_chunks(polish, *lax.stop_gradient((problem, point, units, gap)))
    # The values of the exact point, with the tangents that a second derivative needs.
    point = jax.tree.map(lambda e, p, f: e + (p - f), exact, point, fixed)
    return system_at(problem, point, units), error


class _Large(NamedTuple):
    """A large problem's system at the best point within reach."""

    system: System
    error: jax.Array
    verdict: Verdict
    turn: jax.Array | None  # From the columns of the refined factor to those of the solution's.


def _refined(problem: Problem, point: Point, quality: Quality, max_steps: int) -> _Large:
    units = units_of(problem, point, quality)
    data, fixed, quality = lax.stop_gradient((problem, point, quality))
    refined = refine(data, quality, units, max_steps)
    exact, dual, turn = refined.point, point.dual - fixed.dual, None
    if not has_full_dual(problem):
        turn = alignment(exact.dual, fixed.dual)
        dual = dot(dual, turn.T)
    # As above, the values of the exact point with the tangents of the given one.
    system = system_at(problem, Point(exact.x + (point.x - fixed.x), exact.dual + dual), units)
    verdict = verdict_on(lax.stop_gradient(system), refined)
    return _Large(system, refined.uncertainty, verdict, turn)


def _small_tangent(problem: Problem, point: Point, quality: Quality, direction: Direction) -> Point:
    system, error = _polished(problem, point, quality)
    dx, block, _ = solve_directly(system, system.load(direction), error)
    return Point(dx * system.units.lengths, system.dual.dual_tangent(block))


def _large_tangent(
    problem: Problem, point: Point, quality: Quality, direction: Direction, max_steps: int
) -> Point:
    system, error, verdict, turn = _refined(problem, point, quality, max_steps)
    # A wrong face can map a tangent or a cotangent to zero, so each is guarded on its way in.
    load = unless_trusted_nan(verdict.trusted, system.load(direction))
    dx, block = unless_trusted_nan(
        verdict.trusted, solve_iteratively(system, load, error, max_steps)
    )
    dual = system.dual.dual_tangent(block)
    return Point(dx * system.units.lengths, dual if turn is None else dot(dual, turn))


@partial(jax.jit, static_argnames="max_steps")
def point_tangent(
    problem: Problem, point: Point, quality: Quality, direction: Direction, max_steps: int
) -> Point:
    """The change of x and of the dual in this direction."""

    # The checkpoint moves all the preparation from the forward pass to the backward pass, which
    # JAX drops when only the value has a cotangent.
    @partial(jax.checkpoint, prevent_cse=False)
    def tangent(problem: Problem, point: Point, quality: Quality, direction: Direction) -> Point:
        arguments = problem, point, quality, direction.only_if(quality.usable)
        small = is_small(problem)
        change = _small_tangent(*arguments) if small else _large_tangent(*arguments, max_steps)
        return Point(*(jnp.where(quality.usable, part, 0) for part in change))

    return tangent(problem, point, quality, direction)  # type: ignore[no-any-return]


def check_backward(
    problem: Problem, solution: Solution, cotangent: Any, *, max_steps: int = 100_000
) -> Report:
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
    return _report(*arguments, as_size("max_steps", max_steps))  # type: ignore[no-any-return]


@partial(jax.jit, static_argnames="max_steps")
def _report(problem: Problem, solution: Solution, cotangent: jax.Array, max_steps: int) -> Report:
    point, quality = point_of(problem, solution)
    if is_small(problem):
        system, error = _polished(problem, point, quality)
        outcome = solve_directly(system, system.cost_load(cotangent), error)[2]
        decided = jnp.asarray(True)
    else:
        system, error, (decided, _), _ = _refined(problem, point, quality, max_steps)
        outcome = iterative_outcome(system, system.cost_load(cotangent), error, max_steps)
    decided &= quality.usable
    return Report(outcome.converged & decided, outcome.residual, outcome.steps, decided)
