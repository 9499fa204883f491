"""The sizes of a problem's data, measured once, which make solvers blind to its units."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp.certificate.fixed_diagonal import (
    FixedDiagonal,
    fixed_diagonal,
    has_structure,
    is_constrained,
)
from jaxsmp.linalg.basics import epsilon, gaussian, largest, norm, positive
from jaxsmp.problem import Problem

_DRAWS = 24  # With fewer, some row of a large matrix would seem small by chance.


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


def finest_scale(problem: Problem, scales: Scales, x: jax.Array) -> jax.Array:
    """The size of the smallest part of the objective: a row of B or A(x), an x_j·A_j or c·x.

    An optimum may well be that small. Parts that are exactly zero do not count.
    """
    draws = gaussian(jax.random.key(0), (_DRAWS, problem.m + problem.n), x.dtype)
    if problem.domain.bounded:
        slope = draws[0, : problem.m]
        ends = jnp.abs(jax.lax.map(problem.domain.linear_min, jnp.stack([slope, -slope])))
        reach = jnp.full_like(x, ends.max() / jnp.abs(slope).sum())
    else:
        reach = scales.offset_norm / scales.norms if is_constrained(problem) else jnp.abs(x)

    def sampled(draw: jax.Array) -> jax.Array:
        parts = problem.offset(), problem.A.at(reach * draw[: problem.m])
        probe = draw[problem.m :, None]
        return jnp.stack([jnp.stack([(part @ probe)[:, 0], part.diagonal()]) for part in parts])

    rows, diagonals = jnp.unstack(norm(jax.lax.map(sampled, draws), axis=0) / _DRAWS**0.5, axis=1)
    # Under a scaling D·M·D of rows and columns, a row shrinks like d and its eigenvalue like d².
    typical = positive(norm(rows, axis=1)[:, None] / problem.n**0.5)
    sizes = jnp.maximum(diagonals, rows * jnp.minimum(rows / typical, 1))
    # Costs and single matrices are often small beside the rest without setting the optimum.
    others = 10 * norm(problem.c * reach)[None], 100 * scales.norms * reach / problem.n**0.5
    sizes = jnp.concatenate([sizes.ravel(), *others])
    return jnp.where(sizes > 0, sizes, jnp.inf).min()
