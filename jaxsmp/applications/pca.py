"""Sparse principal components by the ℓ1 relaxation."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp._arrays import as_float, float_dtype, to_array
from jaxsmp._pytree import is_concrete, pytree
from jaxsmp.applications.inputs import as_table, nonnegative
from jaxsmp.applications.pca_rounding import round_component
from jaxsmp.applications.result import Result, enclose, solve_into
from jaxsmp.domains import Box
from jaxsmp.linalg.basics import dot, epsilon, inner, norm
from jaxsmp.operators import Sparse
from jaxsmp.operators.dense import symmetry_tolerance
from jaxsmp.operators.rounding import relative_error
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution


@pytree
class SparsePCA(Result):
    """No unit vector v has vᵀΣv − penalty·‖v‖₁² above `upper`.

    Attributes:
        component: an (n,) unit vector with exact zeros, whose largest entry is positive.
        variance: the variance along it, vᵀΣv.
        penalty: the penalty that was used.
    """

    component: jax.Array
    variance: jax.Array
    penalty: jax.Array
    _quantity: ClassVar[str] = "relaxation"

    def _answer(self) -> str:
        used, variance = np.count_nonzero(np.asarray(self.component)), float(self.variance)
        return f"a component on {used} of {len(self.component)} variables, variance {variance:.8g}"


class _Model(NamedTuple):
    covariance: jax.Array
    error: jax.Array  # In the spectral norm, from computing the covariance.
    penalty: jax.Array


def sparse_pca_problem(data: Any, *, penalty: Any = None, table: bool = False) -> Problem:
    """The problem min λ_max(Σ + X) over symmetric X with |X_ij| <= penalty.

    x is the upper triangle of X, row by row. The optimum is the maximum of ⟨Σ, Y⟩ − penalty·‖Y‖₁
    (d'Aspremont, El Ghaoui, Jordan and Lanckriet, SIAM Review 49, 2007).
    """
    return _problem(_model(data, penalty, table))


def sparse_pca(
    data: Any, key: jax.Array, *, penalty: Any = None, table: bool = False, **solve_options: Any
) -> SparsePCA:
    """Find a direction of large variance that involves few variables.

    Args:
        data: an (n, n) covariance or correlation matrix Σ, or with `table` the observations.
        key: a JAX random key.
        penalty: a number that is zero or more, in the units of Σ; more of it leaves fewer
            variables. The default is half the largest |Σ_ij| off the diagonal.
        table: `data` has a row for each observation and a column for each variable, and Σ is
            its sample covariance.
        **solve_options: passed to `solve`.
    """
    model = _model(data, penalty, table)

    def build(solution: Solution) -> SparsePCA:
        lower, upper, component, variance = _answer(solution, model)
        return SparsePCA(lower, upper, solution, component, variance, model.penalty)

    return solve_into(build, _problem(model), key, solve_options)


def _model(data: Any, penalty: Any, table: bool) -> _Model:
    data = as_table("data", data)
    covariance, error = _from_table(data) if table else _from_covariance(data)
    if penalty is None:
        return _Model(covariance, error, _default_penalty(covariance))
    penalty = nonnegative("penalty", penalty, covariance.dtype)
    if penalty.ndim:
        raise ValueError(f"penalty must be one number, but has shape {penalty.shape}.")
    return _Model(covariance, error, penalty)


def _from_covariance(data: Any) -> tuple[jax.Array, jax.Array]:
    covariance = as_float("data", data)
    usable = data.ndim == 2 and data.shape[0] == data.shape[1] > 0
    if usable and is_concrete(data):
        values = np.asarray(data, covariance.dtype)
        usable = (
            abs(values - values.T).max() <= symmetry_tolerance(values.dtype) * abs(values).max()
        )
    if not usable:
        raise ValueError(
            f"data must be a symmetric covariance matrix, which this one of shape {data.shape} "
            "is not. If its rows are observations, pass table=True."
        )
    return covariance, to_array(0, covariance.dtype)


def _from_table(data: Any) -> tuple[jax.Array, jax.Array]:
    if data.ndim != 2 or len(data) < 2 or not data.size:
        raise ValueError(
            "With table=True, data must have a row for each of two or more observations and a "
            f"column for each variable, but has shape {data.shape}."
        )
    dtype = float_dtype(data)
    if is_concrete(data):
        # Centring before the cast keeps the digits of columns that lie far from zero.
        data = np.asarray(data, np.float64)
        data = data - data.mean(0)
    return _covariance(to_array(data, dtype))


@jax.jit
def _covariance(table: jax.Array) -> tuple[jax.Array, jax.Array]:
    count, mean = len(table), table.mean(0, keepdims=True)
    centred = table - mean
    product = dot(centred.T, centred) / (count - 1)
    # An error in the mean enters only as its square.
    relative = relative_error(count, table)
    error = 2 * relative * (jnp.trace(product) + relative * jnp.sum(mean**2))
    return (product + product.T) / 2, error


@jax.jit
def _default_penalty(covariance: jax.Array) -> jax.Array:
    return jnp.where(jnp.eye(len(covariance), dtype=bool), 0, jnp.abs(covariance)).max() / 2


def _problem(model: _Model) -> Problem:
    n = len(model.covariance)
    rows, cols = np.triu_indices(n)
    m = len(rows)
    A = Sparse(n, m, np.arange(m), rows, cols, np.ones(m, model.covariance.dtype))
    return Problem(A, model.covariance, domain=Box(-model.penalty, model.penalty))


@jax.jit
def _answer(solution: Solution, model: _Model) -> tuple[jax.Array, ...]:
    covariance, error, penalty = model
    component = round_component(covariance, penalty, solution.factor)
    # At the optimum penalty·‖Y‖₁ <= penalty + 2‖Σ‖, which limits what its rounding can do.
    margin = error + epsilon(penalty) * (penalty + 2 * norm(covariance))
    bounds = enclose(solution, margin, least=-jnp.inf)
    return *bounds, component, inner(component, dot(covariance, component))
