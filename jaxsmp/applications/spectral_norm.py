"""The matrix of least spectral norm in an affine family of rectangular matrices."""

import functools
import inspect
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse

from jaxsmp._arrays import as_real, to_array
from jaxsmp._pytree import pytree, replace
from jaxsmp.api import solve
from jaxsmp.applications.rectangular import Rectangular, as_rectangular
from jaxsmp.applications.result import Result, enclose, magnitude, solve_into
from jaxsmp.applications.whitening import Coordinates, whiten, whiten_disjoint
from jaxsmp.certificate.scales import measure
from jaxsmp.domains import Ball, Domain, Reals
from jaxsmp.linalg.basics import epsilon, inner, norm, positive
from jaxsmp.operators import Operator, SharedPattern, Sparse
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution, Status

_DEFAULT_RTOL = inspect.signature(solve).parameters["rtol"].default


@pytree
class MinSpectralNorm(Result):
    """At the (m,) point `x`, the largest singular value of B + Σ x_j A_j is `upper` or less."""

    x: jax.Array
    _quantity: ClassVar[str] = "least norm"

    def _answer(self) -> str:
        return f"x of length {len(self.x)}"


def min_spectral_norm_problem(family: Any, *, domain: Domain | None = None) -> Problem:
    """The problem min λ_max of [[0, M], [Mᵀ, 0]] for M = B + Σ x_j A_j.

    Without a domain, its variable is not x: it runs over a ball around the least-squares
    solution, in an orthonormal basis of the span of the A_j.
    """
    return _model(as_rectangular(family), domain)[0]


def min_spectral_norm(
    family: Any, key: jax.Array, *, domain: Domain | None = None, **solve_options: Any
) -> MinSpectralNorm:
    """Minimise the largest singular value of B + Σ x_j A_j.

    Args:
        family: the pair (A, B). A is an (m, p, q) array or a sequence of dense or sparse
            matrices, which may be dependent. B is one such matrix, or None for zero.
        key: a JAX random key.
        domain: the set of x; all vectors by default.
        **solve_options: passed to `solve`.
    """
    matrices = as_rectangular(family)
    problem, coordinates = _model(matrices, domain)
    if coordinates is None:
        return solve_into(lambda found: _in_domain(found, problem), problem, key, solve_options)
    rank, atol = min(matrices.shape), solve_options.get("atol")
    rtol = as_real("rtol", solve_options.get("rtol", _DEFAULT_RTOL))

    def build(solution: Solution) -> MinSpectralNorm:
        return _in_coordinates(solution, coordinates, rank, rtol, 0.0 if atol is None else atol)

    options = {**solve_options, "rtol": _tightened(rtol, problem, coordinates, rank)}
    return solve_into(build, problem, key, options)


def _model(matrices: Rectangular, domain: Domain | None) -> tuple[Problem, Coordinates | None]:
    (p, q), rows, cols, table, offset, dtype = matrices
    n, m, cols, offset = p + q, table.shape[0], cols + p, to_array(offset, dtype)
    free, coordinates = domain is None or isinstance(domain, Reals), None
    sparse = scipy.sparse.issparse(table)
    A: Operator
    if sparse and (not free or len(np.unique(table.indices)) == table.nnz):
        stored = table.tocoo()
        places, values = stored.col, to_array(stored.data, dtype)
        A = Sparse(n, m, stored.row, rows[places], cols[places], values)
        if free:
            values, offset, coordinates = whiten_disjoint(A, places, offset)
            A = replace(A, values=values, structure="general")
    else:
        values = to_array(table.toarray() if sparse else table, dtype)
        if free:
            values, offset, coordinates = whiten(values, offset)
        A = SharedPattern(n, rows, cols, values)
    B = SharedPattern(n, rows, cols, offset)
    if coordinates is not None:
        domain = Ball(_radius(B, min(p, q), coordinates.error))
    assert domain is not None
    return Problem(A, B, domain=domain), coordinates


@functools.partial(jax.jit, static_argnums=1)
def _radius(B: SharedPattern, rank: int, least: jax.Array) -> jax.Array:
    """B is orthogonal to the family, so ‖z‖ <= ‖M‖_F <= √rank·‖M‖, and ‖M‖ <= ‖B‖ at an optimum.

    Twice that leaves room for a basis that rounding has left a little skew.
    """
    entries = jax.lax.stop_gradient(B.values[0])
    largest = jnp.minimum(norm(entries), B.pattern.largest_row_sum(jnp.abs(entries)))
    radius = jnp.maximum(2 * rank**0.5 * largest, least)
    return jnp.where(radius > 0, radius, 1)


@jax.jit
def _tightened(rtol: jax.Array, problem: Problem, coordinates: Coordinates, rank: int) -> jax.Array:
    """The solver's share of the tolerance, after the margin for the change of coordinates."""
    least = positive(measure(problem).offset_norm / (2 * rank) ** 0.5)
    share = 2 * coordinates.margin(rank, least) / least
    return jax.lax.stop_gradient(rtol - jnp.fmin(share, jnp.maximum(rtol, 0) / 2))


@jax.jit
def _in_domain(solution: Solution, problem: Problem) -> MinSpectralNorm:
    size = measure(problem).offset_norm + inner(jnp.abs(solution.x), problem.A.norms())
    return MinSpectralNorm(*enclose(solution, epsilon(size) * size), solution, solution.x)


@jax.jit
def _in_coordinates(
    solution: Solution, coordinates: Coordinates, rank: int, rtol: jax.Array, atol: jax.Array
) -> MinSpectralNorm:
    size = magnitude(solution)
    margin = coordinates.margin(rank, size)
    # Nearly dependent matrices can spoil a tolerance that the solver has met.
    spoilt = solution.gap + 2 * margin > jnp.maximum(atol + rtol * size, 1.01 * solution.gap)
    at_zero = (size <= coordinates.error) & (coordinates.error_per_length < epsilon(size) ** 0.5)
    missed = solution.converged & spoilt & ~at_zero
    code = jnp.where(missed, Status.PRECISION_LIMIT.value, solution.status_code)
    solution = replace(solution, status_code=code)
    return MinSpectralNorm(*enclose(solution, margin), solution, coordinates.point(solution.x))
