"""Accurate optima and gradients on the unit simplex, in NumPy, from none of the solvers compared.

A damped Newton method follows the central path of the logarithmic barrier down to a tiny weight.
The derivative of that point differs from the optimum's in proportion to the weight, and two weights
cancel that term. The gradient is then right to about 1e-5.
"""

import numpy as np

_LAST_WEIGHT = 1e-9


def reference(
    A: np.ndarray, B: np.ndarray, c: np.ndarray, w: np.ndarray
) -> tuple[float, np.ndarray]:
    """The optimum, and the gradient of w·x with respect to A, B and c as one vector."""
    far, near = (_on_path(A, B, c, w, weight) for weight in (2 * _LAST_WEIGHT, _LAST_WEIGHT))
    return 2 * near[0] - far[0], 2 * near[1] - far[1]


def _on_path(
    A: np.ndarray, B: np.ndarray, c: np.ndarray, w: np.ndarray, last_weight: float
) -> tuple[float, np.ndarray]:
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

    # The gradient of w·x is the change of the value's gradient when c moves along w.
    push = -np.append(w, 0) @ half
    move = half @ push / weight
    dual = weight * whiten @ whiten.T
    change = whiten @ (orthogonal[: n * n] @ push).reshape(n, n) @ whiten.T
    of_family = np.multiply.outer(move[:m], dual) + np.multiply.outer(point[:m], change)
    return float(costs @ point), np.concatenate([of_family.ravel(), change.ravel(), move[:m]])
