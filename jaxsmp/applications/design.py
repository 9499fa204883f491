"""E-optimal design: the mix of experiments that leaves no direction badly measured."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from jaxsmp._arrays import as_float
from jaxsmp._pytree import pytree
from jaxsmp.applications.inputs import as_table
from jaxsmp.applications.result import Result, enclose, magnitude, solve_into
from jaxsmp.linalg.basics import epsilon, inner
from jaxsmp.operators import LowRank
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution


@pytree
class EOptimalDesign(Result):
    """With `weights`, the smallest eigenvalue of the information matrix is `lower` or more."""

    _quantity: ClassVar[str] = "smallest eigenvalue"

    @property
    def weights(self) -> jax.Array:
        """The (m,) shares of the experiments, which sum to 1."""
        return self.solution.x

    def _answer(self) -> str:
        return f"weights for {len(self.weights)} experiments"


def e_optimal_design_problem(experiments: Any) -> Problem:
    """The problem min λ_max(−Σ x_j v_j v_jᵀ) on the simplex: minus the design's optimum."""
    return Problem(LowRank(_vectors(experiments), -1))


def e_optimal_design(experiments: Any, key: jax.Array, **solve_options: Any) -> EOptimalDesign:
    """Share out the experiments to maximise the smallest eigenvalue of Σ_j w_j v_j v_jᵀ.

    Args:
        experiments: an (m, n) table with the regression vector v_j of an experiment in each
            row, or (m, k, n) if each experiment gives k measurements.
        key: a JAX random key.
        **solve_options: passed to `solve`.
    """
    vectors = _vectors(experiments)

    def build(solution: Solution) -> EOptimalDesign:
        lower, upper = _bounds(solution, vectors)
        return EOptimalDesign(lower, upper, solution)

    return solve_into(build, e_optimal_design_problem(vectors), key, solve_options)


def _vectors(experiments: Any) -> jax.Array:
    table = as_table("experiments", experiments)
    if table.ndim not in (2, 3) or not table.size:
        raise ValueError(
            "experiments must have shape (m, n), with one row for each experiment, or (m, k, n), "
            f"but has shape {table.shape}."
        )
    return as_float("experiments", table)


@jax.jit
def _bounds(solution: Solution, vectors: jax.Array) -> tuple[jax.Array, jax.Array]:
    # Rounding v_j as it is read moves v_j v_jᵀ by eps·‖v_j‖², and ‖Uᵀv_j‖ by eps·‖v_j‖/2.
    squares, eps = jnp.sum(vectors.reshape(len(vectors), -1) ** 2, 1), epsilon(vectors)
    longest = jnp.sqrt(squares.max())
    dual = longest * (jnp.sqrt(magnitude(solution)) + eps * longest)
    return enclose(solution, eps * jnp.maximum(inner(solution.x, squares), dual), negated=True)
