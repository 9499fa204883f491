"""The paper's way from a bound in expectation to one with high probability (section 4)."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxsmp.api import solve
from jaxsmp.paper.theory import repetitions
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution
from jaxsmp.solvers.base import Solver
from jaxsmp.solvers.mirror.stochastic import StochasticMirrorProx


def best_of(
    problem: Problem,
    key: jax.Array,
    confidence: float = 0.99,
    *,
    solver: Solver | None = None,
    **options: Any,
) -> Solution:
    """The run with the least `value` among k = `repetitions(confidence)` independent ones.

    The runs are one `vmap` of `solve(problem, ·, solver=solver, **options)` over
    `jax.random.split(key, k)`, with `StochasticMirrorProx()` by default. If one run has an
    expected error of ε/4, the best one is within ε with probability `confidence`.
    """
    method = StochasticMirrorProx() if solver is None else solver
    keys = jax.random.split(key, repetitions(confidence))
    runs = jax.vmap(lambda key: solve(problem, key, solver=method, **options))(keys)
    best = jnp.argmin(runs.value)
    return jax.tree.map(lambda leaf: leaf[best], runs)
