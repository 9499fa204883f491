"""Accurate optima and gradients on the unit simplex, in NumPy, from none of the solvers compared.

A damped Newton method follows the central path of the logarithmic barrier down to a tiny weight.
The derivative of that point differs from the optimum's in proportion to the weight, and two weights
cancel that term. The gradient is then right to about 1e-5.

That fails for an x_j which is zero by a narrow margin, as the barrier still lets it move. So tiny
entries are held at zero, wherever their reduced costs then show that to be optimal.
"""

from typing import NamedTuple

import numpy as np

_LAST_WEIGHT = 1e-9
_TINY = 1e-3


def reference(
    A: np.ndarray, B: np.ndarray, c: np.ndarray, w: np.ndarray
) -> tuple[float, np.ndarray]:
    """The optimum, and the gradient of w·x with respect to A, B and c as one vector."""
    free = _on_path(A, B, c, w, _LAST_WEIGHT).x > _TINY
    while True:
        weights = 2 * _LAST_WEIGHT, _LAST_WEIGHT
        far, near = (_on_path(A[free], B, c[free], w[free], weight) for weight in weights)
        value, x, move, dual, change = (2 * a - b for a, b in zip(near, far, strict=True))
        slopes = np.tensordot(A, dual / np.trace(dual)) + c
        entering = ~free & (slopes < slopes[free] @ x)
        if not entering.any():
            break
        free |= entering
    # The gradient of w·x is the change of the value's gradient when c moves along w.
    x, move = np.stack([x, move]) @ np.eye(len(A))[free]
    of_family = np.multiply.outer(move, dual) + np.multiply.outer(x, change)
    return value, np.concatenate([of_family.ravel(), change.ravel(), move])


class _Point(NamedTuple):
    value: float
    x: np.ndarray
    move: np.ndarray  # The derivative of x when c moves along w.
    dual: np.ndarray
    change: np.ndarray  # That of the dual matrix.


def _on_path(
    A: np.ndarray, B: np.ndarray, c: np.ndarray, w: np.ndarray, last_weight: float
) -> _Point:
    m, n, _ = A.shape
    family, costs = np.concatenate([A, -np.eye(n)[None]]), np.append(c, 1)
    # The unknowns are x and then t, with the slack S = tI − M(x).
    point = np.append(np.full(m, 1 / m), np.linalg.eigvalsh(B + A.mean(0))[-1] + 1)
    normal, weight = np.append(np.ones(m), 0)[None], 1 / n
    for _ in range(1000):
        values, vectors = np.linalg.eigh(-B - np.tensordot(point, family, 1))
        whiten = vectors / np.sqrt(values)
        white = whiten.T @ family @ whiten
        pull = np.append(1 / point[:m], 0)
        gradient = costs / weight + np.trace(white, axis1=1, axis2=2) - pull
        # The Hessian is rootᵀ·root. Working with the root halves the digits lost.
        root = np.concatenate([white.reshape(m + 1, -1).T, np.diag(pull)])
        plane = np.linalg.svd(normal)[2][1:].T
        orthogonal, triangle = np.linalg.qr(root @ plane)
        half = plane @ np.linalg.inv(triangle)
        decrement = np.linalg.norm(gradient @ half)
        if weight == last_weight and decrement < 5e-6:
            break
        point -= half @ (gradient @ half) / (1 + decrement)
        if decrement < 0.5:
            weight = max(weight / 4, last_weight)
    else:
        raise RuntimeError("The reference did not converge.")

    push = -np.append(w, 0) @ half
    move = half @ push / weight
    dual = weight * whiten @ whiten.T
    change = whiten @ (orthogonal[: n * n] @ push).reshape(n, n) @ whiten.T
    return _Point(float(costs @ point), point[:m], move[:m], dual, change)
