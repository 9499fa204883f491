"""What all applications return."""

from collections.abc import Hashable
from typing import Any, ClassVar

import jax
import numpy as np

from jaxsmp._pytree import is_concrete, pytree
from jaxsmp.graph import Graph
from jaxsmp.solution import Solution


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
