"""Sparse matrix families that several applications are built from."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp.graph import Graph
from jaxsmp.operators import Sparse


def zeros(n: int, m: int, dtype: Any) -> Sparse:
    """m zero matrices. A problem needs a variable, so there is one even for m = 0."""
    none = np.zeros(0, np.int32)
    return Sparse(n, max(m, 1), none, none, none, np.zeros(0, dtype))


def laplacian_entries(graph: Graph, weights: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
    """Edge, row, column and value of each entry of weights[e]·(e_i − e_j)(e_i − e_j)ᵀ."""
    i, j = graph.rows, graph.cols
    xp = jnp if isinstance(weights, jax.Array) else np
    values = xp.concatenate([weights, weights, -weights])
    return np.tile(np.arange(len(i)), 3), np.r_[i, j, i], np.r_[i, j, j], values
