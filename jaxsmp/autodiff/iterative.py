"""Large problems: the system by MINRES, from products with the operator alone."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp.autodiff.system import Load, System
from jaxsmp.linalg.basics import Product
from jaxsmp.linalg.minres import Outcome, minres

_LEAST_STEPS = 2000  # A short forward run from a warm start still needs a whole backward solve.
_NOISE = 10  # An error in the point moves the system's eigenvalues by up to so many times itself.
_RTOL_RANGE = 1e-9, 1e-5  # At 1e-4, float32 derivatives were off by 2%.


class _Equations(NamedTuple):
    product: Product
    rhs: jax.Array
    answer: Callable[[jax.Array], tuple[jax.Array, jax.Array]]


def _equations(system: System, load: Load) -> _Equations:
    """The symmetric system for one vector that holds dp and then the dual's unknowns."""
    m, blank = system.problem.m, system.dual.unknowns()
    _, jacobian = jax.linearize(system.prox, system.start)

    def rows(image: jax.Array, gradient: jax.Array, unknowns: jax.Array) -> jax.Array:
        block, residual = system.dual.respond(image, unknowns)
        return jnp.concatenate([jacobian(gradient + system.adjoint(block)), residual.ravel()])

    def product(vector: jax.Array) -> jax.Array:
        dx = jacobian(vector[:m])
        return rows(system.image(dx), vector[:m] - dx, vector[m:].reshape(blank.shape))

    def answer(vector: jax.Array) -> tuple[jax.Array, jax.Array]:
        dx = jacobian(vector[:m]) + load.shift
        image = load.image + system.image(dx)
        return dx, system.dual.respond(image, vector[m:].reshape(blank.shape))[0]

    rhs = -rows(load.image + system.image(load.shift), load.gradient - load.shift, blank)
    return _Equations(product, rhs, answer)


def _run(
    product: Product, rhs: jax.Array, error: jax.Array, max_steps: int
) -> tuple[jax.Array, Outcome]:
    # Solving beyond the accuracy of the point would only fit its errors.
    noise = _NOISE * error
    rtol = jnp.clip(noise, *_RTOL_RANGE)
    return minres(product, rhs, rtol, max(max_steps, _LEAST_STEPS), noise)


def solve_iteratively(
    system: System, load: Load, error: jax.Array, max_steps: int
) -> tuple[jax.Array, jax.Array]:
    """dx and N (see `Face`), transposable in the load. They are NaN if MINRES fails."""

    def solve(product: Product, rhs: jax.Array) -> jax.Array:
        vector, outcome = _run(product, rhs, error, max_steps)
        return jnp.where(outcome.converged, vector, jnp.nan)

    product, rhs, answer = _equations(system, load)
    return answer(lax.custom_linear_solve(product, rhs, solve, symmetric=True))


def iterative_outcome(system: System, load: Load, error: jax.Array, max_steps: int) -> Outcome:
    """How `solve_iteratively` ends."""
    product, rhs, _ = _equations(system, load)
    return _run(product, rhs, error, max_steps)[1]
