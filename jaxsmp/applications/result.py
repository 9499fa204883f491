"""What all applications return, and the step from a solution to it."""

from collections.abc import Callable, Hashable
from typing import Any, ClassVar, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp._pytree import is_concrete, pytree
from jaxsmp.api import solve
from jaxsmp.graph import Graph
from jaxsmp.linalg.basics import epsilon
from jaxsmp.problem import Problem
from jaxsmp.solution import Interrupted, Solution

R = TypeVar("R")


@pytree
class Result:
    """lower <= optimum <= upper, in the user's sign and units, and the `solution` behind them.

    Both bounds have the derivative of the optimum.
    """

    lower: jax.Array
    upper: jax.Array
    solution: Solution
    _quantity: ClassVar[str] = "optimum"

    @property
    def status(self) -> Any:
        """Why the solve ended. The bounds hold whatever it is."""
        return self.solution.status

    @property
    def converged(self) -> jax.Array:
        """Whether the tolerance was met."""
        return self.solution.converged

    def _answer(self) -> str:
        """One line on the answer of a single, concrete result."""
        return repr(self.solution).splitlines()[-1].strip()

    def __repr__(self) -> str:
        name = type(self).__name__
        if not is_concrete(self) or getattr(self.lower, "shape", None) != ():
            return f"{name}(lower={self.lower!r}, upper={self.upper!r}, ...)"
        return (
            f"{name}: {self.status}\n"
            f"  {float(self.lower):.8g} <= {self._quantity} <= {float(self.upper):.8g}\n"
            f"  {self._answer()}"
        )

    def __init_subclass__(cls) -> None:
        # `dataclass` writes a repr of every field for each class that has none of its own.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]


@pytree
class EdgeWeights(Result):
    """A result whose answer is `graph`: the user's edges, with the weights that were found."""

    graph: Graph

    @property
    def weights(self) -> jax.Array:
        """The weight of each of the `edges`."""
        return self.graph.weights

    @property
    def edges(self) -> list[tuple[Hashable, Hashable]]:
        """The ends of each edge, by name where the nodes have names."""
        ends = (node_names(self.graph, nodes) for nodes in (self.graph.rows, self.graph.cols))
        return list(zip(*ends, strict=True))

    def _answer(self) -> str:
        return f"weights for {len(self.weights)} edges between {self.graph.n} nodes"


def node_names(graph: Graph, nodes: np.ndarray) -> list[Hashable]:
    """The names of the nodes at these positions, or the positions if there are no names."""
    names = graph.names
    return nodes.tolist() if names is None else [names[node] for node in nodes.tolist()]


def marked_nodes(graph: Graph, mask: jax.Array) -> list[Hashable]:
    """The names of the nodes that an (n,) mask marks."""
    if mask.ndim != 1:
        raise ValueError("This is a batch of results; take one with jax.tree.map first.")
    return node_names(graph, np.flatnonzero(np.asarray(mask)))


def solve_into(
    build: Callable[[Solution], R], problem: Problem, key: jax.Array, options: dict[str, Any]
) -> R:
    """`build(solve(...))`. After Ctrl-C, `Interrupted.result` is built from the best so far."""
    try:
        solution = solve(problem, key, **options)
    except Interrupted as stop:
        stop.result = build(stop.solution)
        raise
    try:
        return build(solution)
    except KeyboardInterrupt:
        raise Interrupted(solution, build(solution)) from None


def rounding_key(key: jax.Array) -> jax.Array:
    """A key for randomized rounding that the solver has not drawn from."""
    return jax.random.fold_in(key, 2**31 - 1)


@jax.custom_jvp
def _moving_with(bound: jax.Array, optimum: jax.Array) -> jax.Array:
    return bound


@_moving_with.defjvp
def _moving_with_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    return _moving_with(*primals), tangents[1]


def enclose(
    solution: Solution, margin: Any, *, negated: bool = False, least: float = 0.0
) -> tuple[jax.Array, jax.Array]:
    """Bounds on the user's optimum, which is the problem's or, if `negated`, minus that.

    `margin` allows for rounding on the way from the user's data to the problem's, and the
    user's optimum is known to be `least` or more.
    """
    low, high, margin = jax.lax.stop_gradient((solution.lower, solution.value, margin))
    low, high, optimum = (-high, -low, -solution.value) if negated else (low, high, solution.value)
    margin = jnp.where(jnp.isnan(margin), jnp.inf, margin)
    # One more step outwards covers the rounding of these sums.
    low, high = (
        low - (margin + epsilon(low) * jnp.abs(low)),
        high + (margin + epsilon(low) * jnp.abs(high)),
    )
    return _moving_with(jnp.maximum(low, least), optimum), _moving_with(high, optimum)


def magnitude(solution: Solution) -> jax.Array:
    """The larger of the finite bounds, without its sign: what a relative margin multiplies."""
    sizes = jnp.abs(jnp.stack([solution.lower, solution.value]))
    return jnp.where(jnp.isfinite(sizes), sizes, 0).max()
