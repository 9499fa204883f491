"""What all applications return, and the step from a solution to it."""

from collections.abc import Callable, Hashable
from typing import Any, ClassVar, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp._arrays import to_array
from jaxsmp._pytree import is_concrete, pytree
from jaxsmp.api import solve, solve_in_view, start_watch
from jaxsmp.graph import Graph
from jaxsmp.linalg.basics import epsilon
from jaxsmp.problem import Problem
from jaxsmp.solution import Interrupted, Solution
from jaxsmp.solvers.tolerance import View
from jaxsmp.watch import Watch

R = TypeVar("R")

_REHEARSED: set[Hashable] = set()


class Bounded(NamedTuple):
    """The fields that every `Result` begins with."""

    lower: jax.Array
    upper: jax.Array
    solution: Solution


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
        doubt = "" if self.solution.certified else "  (not certified)"
        return (
            f"{name}: {self.solution.message}\n"
            f"  {float(self.lower):.8g} <= {self._quantity} <= {float(self.upper):.8g}{doubt}\n"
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
    build: Callable[[Bounded, Watch], R],
    problem: Problem,
    view: View,
    key: jax.Array,
    options: dict[str, Any],
) -> R:
    """Solve until the bounds that the view shows meet the tolerance, and build the result.

    `build` gets the first fields of a `Result`, and the watch under which to round. After Ctrl-C,
    `Interrupted.result` is built from the best so far.
    """
    defaults = solve.__kwdefaults__ or {}
    for name in options.keys() - defaults.keys():
        raise TypeError(f"There is no option {name!r}; those of solve are {', '.join(defaults)}.")
    options = defaults | options
    watch = start_watch(options.pop("time_limit"), options.pop("progress"))
    view = jax.tree.map(
        lambda leaf: leaf if is_concrete(leaf) else jax.lax.stop_gradient(leaf), view
    )

    def result(solution: Solution, watch: Watch = watch) -> R:
        lower, upper = _shown(view, solution)
        return build(Bounded(lower, upper, solution), watch)

    def rehearse(blank: Solution) -> None:
        """Compile the rounding first, so that it does not delay the end after Ctrl-C."""
        shapes = build.__code__, *(leaf.shape for leaf in jax.tree.leaves((problem, blank)))
        if (shapes, problem.dtype) not in _REHEARSED:
            result(blank, Watch.for_rehearsal())
            _REHEARSED.add((shapes, problem.dtype))

    if is_concrete(problem, view):
        watch.rehearse = rehearse

    def interruption(solution: Solution) -> Interrupted:
        watch.interrupted = True
        return Interrupted.unfinished(solution, lambda: result(solution))

    try:
        solution = solve_in_view(view, watch, problem, key, **options)
    except Interrupted as stop:
        raise interruption(stop.solution) from None
    try:
        finished = jax.block_until_ready(result(solution))
    except KeyboardInterrupt:
        raise interruption(solution) from None
    if watch.interrupted:
        raise Interrupted(solution, finished)
    return finished  # type: ignore[no-any-return]


def rounding_key(key: jax.Array) -> jax.Array:
    """A key for randomized rounding that the solver has not drawn from."""
    return jax.random.fold_in(key, 2**31 - 1)


@jax.custom_jvp
def _moving_with(bound: jax.Array, optimum: jax.Array) -> jax.Array:
    return bound


@_moving_with.defjvp
def _moving_with_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    return _moving_with(*primals), tangents[1]


@jax.jit
def _shown(view: View, solution: Solution) -> tuple[jax.Array, ...]:
    bounds = view.bounds(*jax.lax.stop_gradient((solution.x, solution.lower, solution.value)))
    optimum = -solution.value if view.negated else solution.value
    return tuple(_moving_with(bound, optimum) for bound in bounds)


def fixed_margin(margin: jax.Array, x: jax.Array, size: jax.Array) -> jax.Array:
    """A `View.margin` that depends on neither x nor the bounds."""
    return margin


def weight_margin(x: jax.Array, size: jax.Array) -> jax.Array:
    """The `View.margin` of an optimum that is monotone and homogeneous in rounded weights."""
    return 2 * epsilon(size) * size


def zero_if(condition: Any, dtype: Any) -> jax.Array:
    """The `View.finest` of an optimum that is known to be zero exactly if the condition holds."""
    return to_array((np if is_concrete(condition) else jnp).where(condition, np.inf, 0), dtype)
