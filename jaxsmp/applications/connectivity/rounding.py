"""From fractions of candidate edges to a choice of k of them."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp._control import on_demand
from jaxsmp._pytree import select
from jaxsmp.applications.forest import Edges, spanning_forest
from jaxsmp.applications.solving import rounding_key
from jaxsmp.certificate.upper import pausing_proof, upper_bound
from jaxsmp.linalg.basics import epsilon, generic_vector
from jaxsmp.linalg.lanczos import Proof
from jaxsmp.linalg.power import top_eigenpair
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution
from jaxsmp.watch import Watch

_DRAWS = 32
_SWAPS = 64
_POWER_STEPS = 200
_MOST_NARROWINGS = 60
_ACCURACY = 1e-4  # Of the connectivity of a choice, relative to that of the relaxation.


class _Task(NamedTuple):
    problem: Problem
    edges: Edges  # The fixed ones and then the candidates.
    nodes: jax.Array  # (n,) zeros, for its shape.
    k: jax.Array
    x: jax.Array
    floor: jax.Array  # A lower bound on the optimum.
    key: jax.Array


class _Trial(NamedTuple):
    """A choice, and a bracket of its objective that is being narrowed."""

    chosen: jax.Array
    floor: jax.Array
    value: jax.Array
    narrowings: jax.Array


class _Search(NamedTuple):
    number: jax.Array  # Of the trial.
    begun: jax.Array
    trial: _Trial
    proof: Proof | None
    best: jax.Array
    best_value: jax.Array


def round_edges(
    problem: Problem, edges: Edges, n: int, k: int, solution: Solution, key: jax.Array, watch: Watch
) -> tuple[jax.Array, jax.Array]:
    """The mask of the best of some random choices, and a lower bound on its connectivity.

    The first choice follows x alone, and the last are Pareto samples, which hold edge e with a
    probability near x_e (Rosén, 1997). Each takes the edges of a spanning forest first, as a choice
    that leaves the graph in pieces is worthless. Then chosen edges are tried against the one that
    the Fiedler vector of the rest asks for.
    """
    end = watch.improve(_going, _step, *_begin(problem, edges, n, k, solution, rounding_key(key)))
    return end.best, jnp.maximum(end.best_value * (2 * epsilon(solution.x) - 1), 0)


@partial(jax.jit, static_argnums=2)
def _begin(
    problem: Problem, edges: Edges, n: int, k: int, solution: Solution, key: jax.Array
) -> tuple[_Task, _Search]:
    problem, x, zero = problem.prepared(), solution.x, jnp.int32(0)
    # No eigenvalue exceeds the norm, which stands in for a bound that an interrupted run lacks.
    floor = jnp.maximum(solution.lower, -problem.scales.offset_norm - problem.scales.norms.sum())
    task = _Task(problem, edges, jnp.zeros(n, bool), jnp.int32(k), x, floor, key)
    trial = _Trial(jnp.zeros(len(x), bool), floor, jnp.full_like(floor, jnp.inf), zero)
    proof = pausing_proof(problem)
    return task, _Search(zero, jnp.asarray(False), trial, proof, trial.chosen, trial.value)


def _going(search: _Search) -> jax.Array:
    return search.number < _DRAWS + _SWAPS


def _step(task: _Task, search: _Search) -> _Search:
    """One more proof, or piece of one, for the trial at hand or else for a new one."""
    draw_key, bound_key = jax.random.split(jax.random.fold_in(task.key, search.number))

    def proposed(_: _Trial) -> _Trial:
        chosen = lax.cond(
            search.number < _DRAWS,
            lambda: _drawn(task, search.number, draw_key),
            lambda: _swapped(task, search.best, draw_key),
        )
        return _Trial(chosen, task.floor, jnp.full_like(task.floor, jnp.inf), jnp.int32(0))

    # For large n, one proof only brackets the distance from its floor within a small factor.
    trial, slack = on_demand(~search.begun, proposed, search.trial), _ACCURACY * jnp.abs(task.floor)
    chosen, floor, value, narrowings = trial
    key, x = jax.random.fold_in(bound_key, narrowings), chosen.astype(floor.dtype)
    upper = upper_bound(task.problem, x, key, floor, floor + slack, search.proof)
    narrowed = _Trial(
        chosen, (floor + upper.estimate) / 2, jnp.fmin(value, upper.value), narrowings + 1
    )
    paused = jnp.asarray(False) if upper.proof is None else upper.proof.paused
    trial = select(paused, trial, narrowed)

    leading = (trial.value < search.best_value) | (search.number == 0)
    best = select(leading, (chosen, trial.value), (search.best, search.best_value))
    loose = trial.value - upper.estimate > slack + 4 * upper.allowance
    unfinished = paused | (loose & (trial.floor < best[1]) & (narrowings < _MOST_NARROWINGS))
    return _Search(search.number + jnp.int32(~unfinished), unfinished, trial, upper.proof, *best)


def _drawn(task: _Task, number: jax.Array, key: jax.Array) -> jax.Array:
    edges, x, eps = task.edges, task.x, epsilon(task.x)
    fixed, spread = len(edges.rows) - len(x), jnp.minimum(2 * number.astype(x.dtype) / _DRAWS, 1)
    priority = jax.scipy.special.logit(jnp.clip(x, eps, 1 - eps))
    priority += spread * jax.random.logistic(key, x.shape, jnp.float32).astype(x.dtype)
    order = jnp.argsort(jnp.where(edges.exists[fixed:], -priority, jnp.inf))
    ranked = jnp.concatenate([jnp.arange(fixed, dtype=order.dtype), fixed + order])
    in_forest = spanning_forest(len(task.nodes), Edges(*(part[ranked] for part in edges)))[fixed:]
    taken = jnp.arange(len(x), dtype=jnp.int32) < task.k
    return jnp.zeros(len(x), bool).at[order[jnp.argsort(~in_forest)]].set(taken)


def _swapped(task: _Task, chosen: jax.Array, key: jax.Array) -> jax.Array:
    problem, dtype = task.problem, task.x.dtype
    lots = jnp.where(chosen, jax.random.uniform(key, chosen.shape, jnp.float32), -1)
    rest = chosen.at[lots.argmax()].set(False)
    product = problem.matrix(rest.astype(dtype)).__matmul__
    _, fiedler = top_eigenpair(product, generic_vector(problem.n, dtype), 0.0, _POWER_STEPS)
    usable = task.edges.exists[-len(chosen) :] & ~chosen
    slopes = jnp.where(usable, problem.gradient(fiedler), jnp.inf)
    return jnp.where(jnp.isfinite(slopes.min()), rest.at[slopes.argmin()].set(True), chosen)
