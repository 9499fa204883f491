"""The lower bound on `Reals` for constraints of no known structure.

Newton steps move the factor U until Y = U Uᵀ meets the constraints almost exactly. That Y gives an
estimate. It becomes a bound once an exactly feasible U + Δ is shown to lie nearby.

With orthonormal constraints, the residual at U + Δ is g + 2·J·Δ + q(Δ), where ‖q(Δ)‖ <= ‖Δ‖². Let
σ be the least singular value of J. If ‖g‖ <= σ², then Δ ↦ −J⁺(g + q(Δ))/2 maps the ball of radius
‖g‖/σ into itself, and by Brouwer's theorem it has a fixed point there, at which the residual is 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.sparse.linalg import cg

from jaxsmp._control import on_demand
from jaxsmp._pytree import select
from jaxsmp.certificate.constraints import Constraints
from jaxsmp.certificate.lower import Lower, lower_bound
from jaxsmp.certificate.scales import Scales
from jaxsmp.linalg.basics import dot, epsilon, generic_vector, inner, largest, norm, normalise
from jaxsmp.linalg.dense_bounds import factorisation_error
from jaxsmp.linalg.factorise import cholesky
from jaxsmp.linalg.gram import gram_in_basis
from jaxsmp.operators.rounding import relative_error
from jaxsmp.problem import Problem

_VIOLATION = 1e-10  # What an estimate may leave of a constraint, beside rounding.
_MOST_NEWTON_STEPS = 40
_MOST_POOR_STEPS = 3  # Steps that leave over half the residual, after which Y counts as too far.
_SMALL_WORK = 1e5  # Memory accesses that are lost in the overhead of a step.
_DATA_ROUNDING = 1.25  # Widens the residuals' allowance to cover one rounding of A and c too.


class Restoration(NamedTuple):
    """The problem's constraints, and when a Y was last restored to them."""

    constraints: Constraints
    steps: jax.Array
    residual: jax.Array  # Before that restoration.


class Shortfall(NamedTuple):
    """How far a Y is from feasible, whatever the basis of the A_j."""

    residual: jax.Array  # The Frobenius distance from Y to the constraints' subspace,
    rounding: jax.Array  # the allowance for it,
    worth: jax.Array  # and what a unit of it may cost the bound: about ‖M(x) − θ·I‖_F.


def shortfall_of(
    problem: Problem, constraints: Constraints, x: jax.Array, lower: Lower
) -> Shortfall:
    """The shortfall of the Y behind `lower`."""
    probe = normalise(generic_vector(problem.n, x.dtype))
    image = problem.matrix(jnp.where(constraints.descent == 0, x, 0)) @ probe
    return Shortfall(
        norm(constraints.whitened(lower.moments.gradient)),
        norm(constraints.gains * lower.moments.gradient_error),
        problem.n**0.5 * norm(image - (lower.saddle - inner(problem.c, x)) * probe),
    )


def descended(
    problem: Problem, scales: Scales, constraints: Constraints, x: jax.Array, goal: jax.Array
) -> jax.Array:
    """x, moved so far along −v vᵀ that little more is to be gained; the optimum is at infinity.

    An eigenvalue −d along v leaves λ_max about width²/d above its limit, and rounds it by eps·d.
    """
    width = scales.offset_norm / problem.n**0.5
    depth = jnp.fmin(30 * width * (width / goal), goal / (100 * epsilon(x)))
    far = depth * constraints.descent
    return jnp.where((far != 0) & ((far - x) * jnp.sign(far) > 0), far, x)


def restored_bound(
    problem: Problem,
    scales: Scales,
    constraints: Constraints,
    x: jax.Array,
    factor: jax.Array,
    goal: jax.Array,
    effort: jax.Array,
) -> Lower:
    """The bound or estimate from a feasible Y near the factor's, or −∞ if none is found.

    `goal` is the gap that is wanted, and `effort` limits the products of each Newton step.
    """
    x = jnp.where(constraints.descent == 0, x, 0)
    point = _restored(problem, scales, constraints, x, constraints.flat(factor), goal, effort)
    lower, (residual, rounding, worth) = point.lower, point.shortfall
    found = point.feasible & constraints.complete
    # Without a feasible Y ≻ 0 the steps only halve, so as much change may remain as the last made.
    loss = (residual + rounding) * worth + 2 * point.change
    estimate = lower._replace(
        value=jnp.where(found, lower.saddle - lower.allowance - loss, -jnp.inf),
        certified=jnp.asarray(False),
        allowance=lower.allowance + rounding * worth,
    )
    if constraints.basis is None or not problem.A.flattens_exactly:
        return estimate

    def proved(estimate: Lower) -> Lower:
        proof = _proof_loss(problem, scales, constraints, x, lower, residual)
        bound = lower._replace(
            value=lower.saddle - lower.allowance - proof, certified=jnp.asarray(True)
        )
        # A proof that would use up the tolerance is of less use than the estimate.
        return select(
            proof <= jnp.maximum(jnp.where(found, loss, worth), goal / 2), bound, estimate
        )

    return on_demand((found | (residual <= rounding)) & constraints.exact, proved, estimate)


def _lifted(
    problem: Problem, constraints: Constraints, x: jax.Array, factor: jax.Array
) -> jax.Array:
    """Σ x_j C_j·U: the transpose of `_response`."""
    return constraints.flat(problem.A.at(x) @ factor + inner(problem.c, x) * factor)


def _response(problem: Problem, factor: jax.Array, move: jax.Array) -> jax.Array:
    """Half the derivative of the residuals ⟨C_j, U Uᵀ⟩ along a move of U."""
    return jax.jvp(problem.A.adjoint, (factor,), (move,))[1] / 2 + inner(factor, move) * problem.c


class _Point(NamedTuple):
    lower: Lower
    shortfall: Shortfall
    feasible: jax.Array
    change: jax.Array  # Of the saddle function, in the step that led here.


def _restored(
    problem: Problem,
    scales: Scales,
    constraints: Constraints,
    x: jax.Array,
    factor: jax.Array,
    goal: jax.Array,
    effort: jax.Array,
) -> _Point:
    """The last point of Levenberg–Marquardt steps on the residuals.

    Their damping is in proportion to the residual, which keeps them fast where J is singular (Fan
    and Yuan, Computing 74, 2005).
    """
    own_sizes = jnp.abs(problem.c) + scales.norms / problem.n

    def examined(factor: jax.Array, before: jax.Array) -> _Point:
        lower = lower_bound(problem, scales, x, factor)
        gradient, error, _, _ = lower.moments
        violated = ~(jnp.abs(gradient) <= 2 * error + _VIOLATION * own_sizes)
        feasible = ~largest(violated & (constraints.descent == 0))
        change = jnp.where(jnp.isfinite(before), jnp.abs(lower.saddle - before), 0)
        return _Point(lower, shortfall_of(problem, constraints, x, lower), feasible, change)

    def newton(point: _Point, damping: jax.Array) -> jax.Array:
        factor, (residual, rounding, _) = point.lower.factor, point.shortfall

        def lifted(weights: jax.Array) -> jax.Array:
            return _lifted(problem, constraints, apply(Constraints.combination, weights), factor)

        def normal(weights: jax.Array) -> jax.Array:
            image = apply(Constraints.whitened, _response(problem, factor, lifted(weights)))
            return image + damping * residual * weights

        target = apply(Constraints.whitened, point.lower.moments.gradient) / residual
        accuracy = jnp.clip(rounding / (100 * residual), 1e-3, 0.1)
        weights, _ = cg(normal, target, tol=accuracy, maxiter=effort)
        return constraints.flat(factor - residual / 2 * lifted(weights))

    def apply(
        method: Callable[[Constraints, jax.Array], jax.Array], vector: jax.Array
    ) -> jax.Array:
        """Where the basis costs more than a product, mere scaling does unless the C_j cancel."""
        if problem.m**2 <= problem.A.work(factor.shape[1]) + _SMALL_WORK:
            return method(constraints, vector)
        scaled = method(constraints._replace(basis=None), vector)
        return on_demand(
            constraints.cancellation > 100, lambda _: method(constraints, vector), scaled
        )

    def going(carry: tuple[_Point, jax.Array, jax.Array, jax.Array]) -> jax.Array:
        (_, (residual, rounding, worth), feasible, change), _, poor, count = carry
        done = feasible & (
            (residual * worth + 2 * change <= goal / 10) | (residual <= rounding / 4)
        )
        return (count == 0) | (~done & (poor < _MOST_POOR_STEPS) & (count <= _MOST_NEWTON_STEPS))

    def step(carry: tuple[_Point, jax.Array, jax.Array, jax.Array]) -> tuple:
        # The first pass only examines the start, so that all is compiled once.
        point, damping, poor, count = carry
        moved = on_demand(count > 0, lambda _: newton(point, damping), factor)
        trial = examined(moved, jnp.where(count > 0, point.lower.saddle, jnp.nan))
        ratio = jnp.where(count > 0, trial.shortfall.residual / point.shortfall.residual, 0)
        damping *= jnp.where(ratio < 1, 0.3, 20)
        return select(ratio < 1, trial, point), damping, poor + jnp.int32(~(ratio < 0.5)), count + 1

    shapes = jax.eval_shape(examined, factor, goal)
    blank = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    first = blank, jnp.full_like(goal, 0.1), jnp.int32(0), jnp.int32(0)
    return lax.while_loop(going, step, first)[0]


def _proof_loss(
    problem: Problem,
    scales: Scales,
    constraints: Constraints,
    x: jax.Array,
    lower: Lower,
    residual: jax.Array,
) -> jax.Array:
    """How far below `lower.saddle` that of a truly feasible Y is at most; ∞ if none is proved."""
    assert constraints.basis is not None
    factor, eps = lower.factor, epsilon(x)
    residual += _DATA_ROUNDING * norm(dot(jnp.abs(constraints.basis), lower.moments.gradient_error))
    # Rounding leaves the factor this far from being orthogonal to the normal.
    tilt = norm(factor - constraints.flat(factor))
    tilt += jnp.where(constraints.descent.any(), relative_error(problem.n, x), 0)
    residual = 1.25 * (residual + 2 * tilt)  # The basis is orthonormal only up to rounding.
    squared = _least_squared_singular_value(problem, constraints, factor, residual)
    distance = residual * lax.rsqrt(squared)

    image = problem.matrix(x) @ factor
    mean = inner(factor, image)
    image -= mean * factor
    rounding = problem.A.rounding(x) + scales.offset_rounding
    loss = 2 * distance * (norm(constraints.flat(image)) + 2 * rounding) + 2 * tilt * norm(image)
    distance += tilt
    loss = (loss + (rounding / eps + jnp.abs(mean)) * distance**2) / (1 - distance) ** 2
    if problem.smoothing is not None:
        # Y moves by a trace distance of at most 2‖Δ‖, and its entropy by this (Audenaert, 2007).
        moved = jnp.maximum(2 * distance, eps)
        loss += problem.smoothing * moved * (1 + jnp.log(problem.n / moved))
    return jnp.where((squared >= residual) & (distance < 0.1), loss, jnp.inf)


def _least_squared_singular_value(
    problem: Problem, constraints: Constraints, factor: jax.Array, needed: jax.Array
) -> jax.Array:
    """A lower bound on σ², by Cholesky factors of J·Jᵀ − t·I; it gives up below `needed`."""

    assert constraints.basis is not None

    def normal(x: jax.Array) -> jax.Array:
        return _response(problem, factor, _lifted(problem, constraints, x, factor))

    image_size = int(problem.A.work(factor.shape[1]) / problem.m + factor.size)
    gram = gram_in_basis(normal, constraints.basis, image_size)
    # The two triangles were rounded apart, so their difference measures that rounding.
    entries = constraints.cancellation * largest(jnp.diagonal(gram))
    error = 2 * norm(gram - gram.T) + factorisation_error(problem.m, entries)
    gram += jnp.diag(jnp.where(constraints.basis.any(1), 0, jnp.ones_like(needed)))
    identity = jnp.eye(problem.m, dtype=gram.dtype)

    def attempt(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        level = carry[0] / 16
        return level, jnp.isfinite(cholesky(gram - (level + error) * identity)[-1, -1])

    def failed(carry: tuple[jax.Array, jax.Array]) -> jax.Array:
        return ~carry[1] & (carry[0] > jnp.maximum(needed, error / 16))

    level, proved = lax.while_loop(failed, attempt, (jnp.diagonal(gram).min(), jnp.asarray(False)))
    return jnp.where(proved, level, 0)
