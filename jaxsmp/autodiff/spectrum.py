"""How a full Y answers a change of M, in the eigenbasis of Y + M.

At a saddle point, Y is the projection of Z = Y + M on the spectraplex (with smoothing, the
proximal step of the entropy). That projection also decides the rank at an inexact point: a
direction stays if its weight in Y exceeds its distance from the top of M's spectrum.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp.autodiff.eigenvalue import split_ties
from jaxsmp.autodiff.point import Point, Units
from jaxsmp.linalg.basics import dot, inner, largest, norm
from jaxsmp.linalg.factorise import eigh
from jaxsmp.problem import Problem


class Spectrum(NamedTuple):
    """Y = basis·diag(weights)·basisᵀ. Methods act on (..., n, n) arrays in that basis."""

    basis: jax.Array
    weights: jax.Array
    levels: jax.Array  # The eigenvalues of M over the width, up to a constant.
    differences: jax.Array  # (n, n): (weight_i − weight_j)/(level_i − level_j), where finite.
    tied: jax.Array | None  # (n,): the top eigenspace; None with smoothing.

    def yielding(self, change: jax.Array) -> jax.Array:
        """The change of Y that this change of M causes (Daleckii and Krein)."""
        if self.tied is None:
            return _scaled_traceless(change, self.differences)
        return change * jnp.broadcast_to(self.differences, change.shape)

    def splitting(self, change: jax.Array) -> jax.Array:
        """The part of a change of M that would split the top eigenvalue."""
        assert self.tied is not None
        return _scaled_traceless(
            change, (self.tied[:, None] & self.tied[None]).astype(change.dtype)
        )

    def error(self, dual: jax.Array) -> jax.Array:
        """The distance from this Y to the one that the spectrum was made from."""
        return norm(dual - dot(self.basis * self.weights[None], self.basis.T))

    def clearance(self) -> jax.Array:
        """The least weight in the top eigenspace, or distance to it from outside."""
        if self.tied is None:
            return jnp.ones((), self.weights.dtype)
        return -largest(-jnp.where(self.tied, self.weights, self.levels[-1] - self.levels))

    def unknowns(self) -> jax.Array:
        """With smoothing, Y is a function of M and adds nothing to the linear system."""
        return jnp.zeros(0, self.basis.dtype)

    def respond(self, image: jax.Array, unknowns: jax.Array) -> tuple[jax.Array, jax.Array]:
        """As `Face.respond`, with smoothing."""
        return dot(self.basis, self.yielding(dot(self.basis.T, image))), unknowns

    def dual_tangent(self, block: jax.Array) -> jax.Array:
        """The symmetric part of block·basisᵀ."""
        change = dot(block, self.basis.T)
        return (change + change.T) / 2


def _scaled_traceless(matrices: jax.Array, scales: jax.Array) -> jax.Array:
    """scales∘(matrix − tI) for each matrix, with the t that leaves no trace."""
    identity = jnp.eye(len(scales), dtype=scales.dtype)
    shares = (scales * identity).ravel()
    means = dot(matrices.reshape(*matrices.shape[:-2], -1), shares / shares.sum())
    scales, identity = (jnp.broadcast_to(a, matrices.shape) for a in (scales, identity))
    return scales * (matrices - means[..., None, None] * identity)


def spectrum_of(problem: Problem, point: Point, units: Units) -> Spectrum:
    """The spectrum at the feasible Y that is nearest to optimal for this point."""
    matrix = problem.matrix(point.x).dense()
    matrix -= inner(matrix, point.dual) * jnp.eye(problem.n, dtype=problem.dtype)
    values, basis = eigh(split_ties(point.dual + matrix / units.width))
    return Spectrum(basis, *problem.objective.response(values, units.width))
