"""Every compact domain on vectors of length 6, each with an independent description."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp.domains import Ball, Box, CappedSimplex, Domain, SchattenBall, Simplex

M = 6
LOWER, UPPER = np.array([-1, 0, -2, 0.5, -1, -3.0]), np.array([1, 2, -1, 0.5, 3, 0.0])
CAPS = np.array([0.5, 1, 0.25, 2, 1, 0.75])
MIDDLE = np.linspace(-1, 2, M)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ShiftedBall(Domain):
    """A user's domain, with nothing but the two required methods."""

    middle: jax.Array
    radius: jax.Array

    def project(self, point):
        offset = point - self.middle
        length = jnp.sqrt(jnp.maximum(offset @ offset, self.radius**2))
        return self.middle + offset * (self.radius / length)

    def linear_min(self, gradient):
        return gradient @ self.middle - self.radius * jnp.linalg.norm(gradient)


class Case(NamedTuple):
    build: Callable  # From a scale to the domain, stretched by it.
    constraints: Callable  # From a CVXPY variable to its constraints.
    excess: Callable  # From a NumPy vector to how far it lies outside.
    norm: Callable  # The norm of the domain's setup.


def _ball(p):
    def norm(x):
        return np.linalg.norm(x, p)

    return Case(
        lambda s: Ball(1.5 * s, p), lambda x: [cp.pnorm(x, p) <= 1.5], lambda x: norm(x) - 1.5, norm
    )


def _schatten(shape, p):
    def norm(x):
        return np.linalg.norm(np.linalg.svd(x.reshape(shape), compute_uv=False), p)

    def constraints(x):
        # A Schatten norm is the least ℓ_p norm of a vector that weakly majorises σ(X).
        X, bounds = cp.reshape(x, shape, order="C"), cp.Variable(2)
        ordered = [bounds[0] >= bounds[1], bounds >= 0, cp.pnorm(bounds, p) <= 1.5]
        return [*ordered, cp.sigma_max(X) <= bounds[0], cp.normNuc(X) <= cp.sum(bounds)]

    return Case(
        lambda s: SchattenBall(shape, 1.5 * s, p), constraints, lambda x: norm(x) - 1.5, norm
    )


def _summing(build, total, cap):
    return Case(
        build,
        lambda x: [x >= 0, x <= cap, cp.sum(x) == total],
        lambda x: max(-x.min(), (x - cap).max(), abs(x.sum() - total)),
        lambda x: np.abs(x).sum(),
    )


CASES = {
    "simplex": _summing(lambda s: Simplex(2 * s), 2, 3),
    "capped": _summing(lambda s: CappedSimplex(2 * s, s), 2, 1),
    "capped-vector": _summing(lambda s: CappedSimplex(2.6 * s, CAPS * s), 2.6, CAPS),
    "box": Case(
        lambda s: Box(LOWER * s, UPPER * s),
        lambda x: [x >= LOWER, x <= UPPER],
        lambda x: np.maximum(LOWER - x, x - UPPER).max(),
        np.linalg.norm,
    ),
    "ball-1": _ball(1),
    "ball-1.25": _ball(1.25),
    "ball-1.75": _ball(1.75),
    "ball-2": _ball(2),
    "schatten-1": _schatten((2, 3), 1),
    "schatten-1.5": _schatten((3, 2), 1.5),
    "schatten-2": _schatten((2, 3), 2),
    "user": Case(
        lambda s: ShiftedBall(MIDDLE * s, 1.5 * s),
        lambda x: [cp.norm(x - MIDDLE) <= 1.5],
        lambda x: np.linalg.norm(x - MIDDLE) - 1.5,
        np.linalg.norm,
    ),
}


def minimise(case, objective):
    """The least value of a CVXPY objective over the case's set, and the point."""
    x = cp.Variable(M)
    problem = cp.Problem(cp.Minimize(objective(x)), case.constraints(x))
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return problem.value, x.value
