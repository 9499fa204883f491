"""Sparse problems built around a known saddle point, and their derivative by dense NumPy."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from jaxsmp import Ball, Box, Problem, Reals, Simplex
from jaxsmp.operators import SharedPattern

M = 10


class Planted(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    c: np.ndarray
    domain: str
    regularization: float | None
    jacobian: np.ndarray  # Of x in c.


def positions(n):
    rows = np.concatenate([np.arange(n - k) for k in range(4)])
    return rows, np.concatenate([np.arange(k, n) for k in range(4)])


def stored(matrices):
    rows, cols = positions(matrices.shape[-1])
    return matrices[..., rows, cols]


def sparse_problem(A, B, c, domain, regularization):
    """From `stored` values."""
    n = (len(B) + 6) // 4
    domains = {"simplex": Simplex(), "box": Box(0, 1), "ball": Ball(1), "reals": Reals()}
    family, offset = (SharedPattern(n, *positions(n), values) for values in (A, B))
    return Problem(family, offset, c, domains[domain], regularization=regularization)


def _top_matrix(rng, n, rank, gap):
    """A band of width 1 with `rank` eigenvalues at 1, and the next `gap` below."""
    length = n // rank
    chain = np.eye(length, k=1) + np.eye(length, k=-1) + np.diag(rng.normal(size=length) / length)
    values = np.linalg.eigvalsh(chain)
    chain = (chain - values[0] * np.eye(length)) / np.ptp(values)
    if gap is None:
        return np.kron(chain, np.eye(rank))
    # The last row stands alone, at the distance asked for.
    chain[-1], chain[:, -1] = 0, 0
    chain /= np.linalg.eigvalsh(chain)[-1]
    chain[-1, -1] = 1 - gap
    return np.kron(chain, np.eye(rank))


def _point(rng, domain, rho, slack):
    """x, minus the slope there, the curvature of the domain and penalty, and the active normals."""
    x, push, unit = rng.uniform(0.3, 0.7, M), np.zeros(M), np.eye(M)
    if domain == "reals":
        return x, rho * x, rho * unit, unit[:0]
    if domain == "ball":
        x /= np.linalg.norm(x)
        return x, (rho + 0.05) * x, (rho + 0.05) * unit, x[None]
    if domain == "simplex" and rho:
        x /= x.sum()
        return x, rho * np.log(x), np.diag(rho / x), np.ones((1, M))
    # One bound is barely active, and one barely not.
    x[:2], push[0] = (0, slack), -slack / 10
    if domain == "box":
        return x, push + rho * x, rho * unit, unit[:1]
    return x / x.sum(), push, 0 * unit, np.stack([unit[0], np.ones(M)])


def planted(seed, n, rank, domain, regularization=None, gap=None, slack=0.1):
    """n must be a multiple of the rank, which is at most 3."""
    rng, (rows, cols) = np.random.default_rng(seed), positions(n)
    waves = np.cos(
        rng.uniform(0, 12, (M, 4, 1)) * np.linspace(0, 1, n) + rng.uniform(0, 7, (M, 4, 1))
    )
    A = np.zeros((M, n, n))
    entries = (
        waves[:, cols - rows, rows] * rng.normal(size=(M, 4, rank))[:, cols - rows, rows % rank]
    )
    A[:, rows, cols] = A[:, cols, rows] = (entries + rng.normal(size=entries.shape) / 3) / 30
    top = _top_matrix(rng, n, rank, gap)
    values, vectors = np.linalg.eigh(top)
    face, rest = vectors[:, -rank:], vectors[:, :-rank]
    root = np.eye(rank) + rng.normal(size=(rank, rank)) / 4
    dual = root @ root.T / np.sum(root**2)
    x, push, curvature, normals = _point(rng, domain, regularization or 0, slack)

    inside, across = face.T @ A @ face, rest.T @ A @ face
    springs = across / np.maximum(values[-1] - values[:-rank], 1e-12)[:, None]
    hessian = curvature + 2 * np.einsum("iab,bc,jac->ij", across, dual, springs, optimize=True)
    splits = inside - np.einsum("jaa->j", inside)[:, None, None] * np.eye(rank) / rank
    free = scipy.linalg.null_space(np.vstack([normals, splits.reshape(M, -1).T]), 1e-10)
    jacobian = -free @ np.linalg.lstsq(free.T @ hessian @ free, free.T)[0]
    c = -np.tensordot(inside, dual) - push
    return Planted(A, top - np.tensordot(x, A, 1), c, domain, regularization, jacobian)
