"""MINRES for symmetric systems that may be indefinite, singular or inconsistent.

The recurrences are those of Paige and Saunders (SIAM J. Numer. Anal. 12, 1975). JAX's own Krylov
solvers need a definite matrix or restarts, and none stops at a least-squares solution.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.linalg.basics import Product, epsilon, inner, norm, positive


class Outcome(NamedTuple):
    """How a linear solve K·v = b ended."""

    converged: jax.Array  # Whether v solves the system, or else its least-squares problem.
    residual: jax.Array  # ‖b − K·v‖/‖b‖
    steps: jax.Array


class _State(NamedTuple):
    steps: jax.Array
    solution: jax.Array
    vectors: tuple[jax.Array, jax.Array]  # The last two Lanczos vectors, newest first.
    moves: tuple[jax.Array, jax.Array]
    coupling: jax.Array
    cosine: jax.Array
    sine: jax.Array
    above: tuple[jax.Array, jax.Array]  # The next column of the triangle, above its diagonal.
    residual: jax.Array
    flat: jax.Array  # Whether K all but annihilates the residual.


def minres(
    product: Product, rhs: jax.Array, rtol: jax.Array, max_steps: int, noise: jax.Array
) -> tuple[jax.Array, Outcome]:
    """A vector v with r = rhs − K·v such that ‖r‖ <= rtol·‖rhs‖ or ‖K·r‖ is negligible.

    `product` multiplies a vector by K, whose norm should be near 1. Eigenvalues of K up to
    `noise` count as zero.
    """
    length = norm(rhs)
    target = rhs / positive(length)
    # On an inconsistent system ‖K·r‖ falls to about √eps, and then the iterates blow up.
    flatness = jnp.maximum(rtol, epsilon(rhs) ** 0.4)

    def step(state: _State) -> _State:
        (vector, last_vector), (move, last_move) = state.vectors, state.moves
        image = product(vector) - state.coupling * last_vector
        centre = inner(vector, image)
        image -= centre * vector
        coupling = jnp.sqrt(inner(image, image))
        near, far = state.above
        pivot = state.sine * near - state.cosine * centre
        near = state.cosine * near + state.sine * centre
        above = -state.cosine * coupling, state.sine * coupling
        # The Rayleigh quotient of r falls much further, and tells a small eigenvalue from zero.
        flat = (jnp.hypot(pivot, above[0]) <= flatness) & (jnp.abs(state.cosine * pivot) <= noise)
        radius = jnp.where(flat, 1, jnp.hypot(pivot, coupling))
        cosine, sine = pivot / radius, coupling / radius
        following = (vector - near * move - far * last_move) / radius
        return _State(
            steps=state.steps + 1,
            solution=state.solution + jnp.where(flat, 0, cosine * state.residual) * following,
            vectors=(image / positive(coupling), vector),
            moves=(following, move),
            coupling=coupling,
            cosine=cosine,
            sine=sine,
            above=above,
            residual=jnp.where(flat, 1, sine) * state.residual,
            flat=flat,
        )

    def going(state: _State) -> jax.Array:
        return (state.residual > rtol) & ~state.flat & (state.steps < max_steps)

    blank, zero = jnp.zeros_like(rhs), jnp.zeros_like(length)
    vectors, rotation = [(target, blank), (blank, blank)], [zero, zero - 1, zero, (zero, zero)]
    start = _State(jnp.int32(0), blank, *vectors, *rotation, jnp.sign(length), length < 0)  # type: ignore[call-arg, arg-type]
    end = lax.while_loop(going, step, start)

    rest = target - product(end.solution)
    residual = norm(rest)
    # The residual of an inconsistent system spans the solution's part in the null space, so
    # removing it leaves the shortest solution (Liu, Milzarek and Roosta's lifting).
    share = jnp.where(end.flat, inner(rest, end.solution) / positive(residual**2), 0)
    # The recurrence drifts from the true residual, by rounding in proportion to the solution.
    drift = jnp.minimum(100 * epsilon(rhs) * norm(end.solution), 0.02)
    converged = ~going(end._replace(steps=jnp.int32(0))) & (
        residual <= 2 * end.residual + 10 * rtol + drift
    )
    return length * (end.solution - share * rest), Outcome(converged, residual, end.steps)
