"""Graphs by name and size, and the closed forms that trees have."""

from typing import Any

import numpy as np

from benchmarks.sweep.spectra import long


def edges(kind: str, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Both ends of each edge. In a tree, edge e joins node e + 1 to an earlier one."""
    rng, later = np.random.default_rng(n), np.arange(1, n)
    if kind == "cycle":
        return np.append(later - 1, 0), np.append(later, n - 1)
    if kind == "bipartite":
        rows, cols = np.nonzero(rng.random((n // 2, n // 2)) < 0.2)
        return rows, cols + n // 2
    if kind == "split":  # Two paths.
        later = later[later != n // 2]
    if kind == "tree":
        return rng.integers(np.maximum(later - 6, 0), later), later
    return (0 * later if kind == "star" else later - 1), later


def heaviest_stable_set(parents: np.ndarray, weights: np.ndarray) -> Any:
    """Its weight in a tree, which is perfect, so that this is also its theta."""
    taken, left = long(weights), long(0 * weights)
    for node, parent in reversed(list(enumerate(parents, 1))):
        taken[parent] += left[node]
        left[parent] += max(taken[node], left[node])
    return max(taken[0], left[0])


def least_moment(parents: np.ndarray, lengths: np.ndarray) -> Any:
    """The least sum of squared distances from one point of a tree, on any edge, to all nodes.

    Its inverse is the largest λ₂ over edge weights w with Σ w·length² = 1.
    """
    n = len(parents) + 1
    distance = long(np.zeros((n, n)))
    for node, parent in enumerate(parents, 1):
        distance[node, :node] = distance[:node, node] = distance[parent, :node] + lengths[node - 1]
    near, far = distance[parents], distance[1:]
    position = np.where(far < near, near, -near)  # Along each edge, from its parent.
    centre = np.clip(position.mean(1), 0, lengths)
    return ((position - centre[:, None]) ** 2).sum(1).min()


def laplacian(n: int, rows: np.ndarray, cols: np.ndarray, weights: Any) -> np.ndarray:
    """In extended precision."""
    adjacency = long(np.zeros((n, n)))
    adjacency[rows, cols] = adjacency[cols, rows] = long(weights)
    return np.diag(adjacency.sum(1)) - adjacency


def most_connectivity(n: int, rows: np.ndarray, cols: np.ndarray, weights: Any) -> Any:
    """A number just above λ₂: the Rayleigh quotient of a Fiedler vector, summed edge by edge."""
    matrix = laplacian(n, rows, cols, weights).astype(float)
    v = long(np.linalg.eigh(matrix + 4 * abs(matrix).max() / n)[1][:, 0])
    v -= v.mean()
    return weights @ (v[rows] - v[cols]) ** 2 / (v @ v) * (1 + 8 * n * np.finfo(v.dtype).eps)
