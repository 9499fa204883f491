"""The iterate of the interior-point method, and where it starts."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp.domains.base import Polyhedron
from jaxsmp.linalg.basics import dot, epsilon, inner, norm, normalise, positive
from jaxsmp.linalg.factorise import cholesky, eigvalsh
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution
from jaxsmp.solvers.start import usable_point


class Frame(NamedTuple):
    """The units, in which the cold start has S ≈ I and slacks of 1 or more."""

    unit: jax.Array  # Of the objective.
    lengths: jax.Array  # (m,) of x; zero where the domain leaves an entry no room.


class Iterate(NamedTuple):
    """A strictly interior point. The domain has k = 0, 1 or 2 bounds on each entry of x."""

    x: jax.Array
    level: jax.Array  # S = level·I − M(x)/unit
    slack_root: jax.Array  # The Cholesky factor of S.
    factor: jax.Array  # That of Y.
    slacks: jax.Array  # (k, m) distances from the bounds, kept apart since x − bound cancels.
    multipliers: jax.Array  # (k, m)


def polyhedron_of(problem: Problem) -> Polyhedron:
    """The domain as bounds and a sum."""
    polyhedron = problem.domain.polyhedron(problem.m)
    assert polyhedron is not None  # `InteriorPoint.configure` has checked it.
    return polyhedron


def bound_signs(problem: Problem) -> np.ndarray:
    """(k, 1): 1 for a lower bound and −1 for an upper one."""
    sides = zip((1, -1), polyhedron_of(problem)[:2], strict=True)
    return np.array([sign for sign, bound in sides if bound is not None], problem.dtype)[:, None]


def slack_root(problem: Problem, frame: Frame, x: jax.Array, level: jax.Array) -> jax.Array:
    """The Cholesky factor of S."""
    identity = jnp.eye(problem.n, dtype=problem.dtype)
    return cholesky(level * identity - problem.matrix(x).dense() / frame.unit)


def _distances(problem: Problem, x: jax.Array) -> jax.Array:
    bounds = [bound for bound in polyhedron_of(problem)[:2] if bound is not None]
    return bound_signs(problem) * (x[None] - jnp.array(bounds, x.dtype).reshape(-1, problem.m))


def _inner_point(problem: Problem, reach: jax.Array) -> jax.Array:
    """A point in the relative interior; `reach` is a typical size for entries with no limit."""
    lower, upper, total = polyhedron_of(problem)
    anchor = lower if lower is not None else upper if upper is not None else jnp.zeros_like(reach)
    ranges = None if lower is None or upper is None else upper - lower
    if total is None:
        return anchor + (bound_signs(problem).sum() * reach if ranges is None else ranges / 2)
    room = total - anchor.sum()
    shares = jnp.ones_like(anchor) if ranges is None else jnp.minimum(ranges, 2 * room)
    return anchor + room * (shares / positive(shares.sum()))


def _centred(matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The mean eigenvalue, and the Frobenius norm of the rest."""
    mean = jnp.trace(matrix) / len(matrix)
    return mean, norm(matrix - mean * jnp.eye(len(matrix), dtype=matrix.dtype))


def _reduced(problem: Problem, gradient: jax.Array, freedom: jax.Array) -> jax.Array:
    """The gradient less the multiplier of the sum, fitted on the entries that have `freedom`."""
    if polyhedron_of(problem).total is None:
        return gradient
    shares = (freedom / positive(freedom.max())) ** 2
    return gradient - inner(shares, gradient) / positive(shares.sum())


def first_iterate(problem: Problem, warm: Solution | None) -> tuple[Frame, Iterate]:
    """A well-centred point, or its mixture with the warm start."""
    n, eps, scales = problem.n, epsilon(problem.c), problem.scales
    size = _centred(problem.offset().dense())[1] + eps**0.5 * scales.offset_norm
    if problem.regularization is not None and not problem.domain.bounded:
        size += (scales.norms.max() + jnp.abs(problem.c).max()) * (
            scales.norms.max() / problem.regularization
        )
    reach = 4 * jnp.where(size > 0, size, 1) / scales.norms
    x = _inner_point(problem, reach)
    distances = _distances(problem, x)
    lengths = distances.min(0) if len(distances) else reach
    lengths = jnp.where(lengths > 2 * eps * jnp.abs(x), lengths, 0)

    mean, spread = _centred(problem.matrix(x).dense())
    factor = jnp.eye(n, dtype=x.dtype) / n**0.5
    gradient = problem.gradient(factor)
    pull = jnp.abs(_reduced(problem, gradient, lengths)) * lengths
    unit = jnp.maximum(1.2 * spread, jnp.max(jnp.maximum(scales.norms * lengths, n * pull)))
    unit += 8 * eps * jnp.abs(mean)
    if problem.regularization is not None and problem.domain.bounded:
        unit += problem.regularization * jnp.abs(problem.domain.penalty(x + lengths)) / problem.m
    unit = jnp.where(unit > 0, unit, 1)
    frame = Frame(unit, lengths)

    slacks = jnp.where(lengths[None] > 0, distances / positive(lengths)[None], 1)
    point = Iterate(x, mean / unit + 1, factor, factor, slacks, 1 / (n * slacks))
    if warm is not None:
        point = _mixed(problem, frame, point, warm)
    return frame, point._replace(slack_root=slack_root(problem, frame, point.x, point.level))


def _mixed(problem: Problem, frame: Frame, cold: Iterate, warm: Solution) -> Iterate:
    """The warm start, moved towards the cold one in proportion to its gap on the new data.

    The mixture is that of Skajaa, Andersen and Ye (Math. Program. Comput. 5, 2013).
    """
    (unit, lengths), signs = frame, bound_signs(problem)
    x, factor = usable_point(problem, warm, cold.x, cold.factor)
    factor, matrix = normalise(factor), problem.matrix(x).dense() / unit
    dual, top = dot(factor, factor.T), eigvalsh(matrix)[-1]
    distances = jnp.maximum(_distances(problem, x), 0)
    slacks = jnp.where(lengths[None] > 0, distances / positive(lengths)[None], 1)
    gradient = problem.A.adjoint(factor) + jax.grad(problem.cost)(x)
    freedom = slacks.min(0) * lengths if len(signs) else lengths
    pull = _reduced(problem, gradient, freedom) * (lengths / unit)
    multipliers = jnp.maximum(signs * pull[None], 0)
    unmet = jnp.abs(pull - jnp.sum(signs * multipliers, 0))
    gap = top - inner(matrix, dual) + inner(slacks, multipliers) + unmet.max()
    least = 100 * epsilon(x) * (problem.n + jnp.abs(top))
    share = jnp.fmin(3 * jnp.abs(gap) + jnp.maximum(least, 1e-6), 1)

    def mix(first: jax.Array, second: jax.Array) -> jax.Array:
        return jnp.where(share < 1, (1 - share) * first + share * second, second)

    return cold._replace(
        x=mix(x, cold.x),
        level=mix(top, cold.level),
        factor=cholesky(mix(dual, cold.factor**2)),
        slacks=mix(slacks, cold.slacks),
        multipliers=mix(multipliers, cold.multipliers),
    )
