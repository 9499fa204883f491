"""Well-scaled random problems, solved with default options.

Their optima are unknown, so each bound is checked against the point or factor that proves it.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jaxsmp
from benchmarks.sweep.case import Case, Family, Generator, Interval, pick
from benchmarks.sweep.spectra import if_feasible, least_objective
from jaxsmp.operators import Dense, LowRank, Matvec, SharedPattern, Sparse


class Shape(NamedTuple):
    """What fixes a compiled program."""

    storage: str
    domain: str
    n: int
    m: int
    dtype: type


_SIZES = [(60, 40), (150, 6), (12, 400), (90, 200), (20, 10), (330, 30), (40, 900)]
_STORAGES = ["dense", "shared", "sparse", "low rank", "matvec"]
_DOMAINS = ["simplex", "box", "ball", "capped", "schatten", "1-ball", "1.5-ball", "reals"]
_VARIANTS = ["plain", "badly scaled", "no B", "high rank", "tiny", "huge", "large c", "shifted"]


def _shapes(count: int) -> list[Shape]:
    """Sizes, storages, domains and dtypes in rotation; their counts have no common factor."""
    result = []
    for k in range(count):
        (n, m), domain = _SIZES[k % len(_SIZES)], _DOMAINS[k % len(_DOMAINS)]
        # Without bounds on x, the optimum is finite only if the A_j leave room for a Y.
        m = min(m, n * (n + 1) // 6) if domain == "reals" else m
        dtype = np.float32 if k % 3 == 2 else np.float64
        result.append(Shape(_STORAGES[k % len(_STORAGES)], domain, n, m, dtype))
    return result


def _symmetric(rng: Generator, *shape: int) -> np.ndarray:
    matrices = rng.standard_normal(shape)
    return (matrices + np.swapaxes(matrices, -1, -2)) / 2


def product(stack: Any, x: Any, v: Any) -> Any:
    """The product of a `Matvec` that holds a dense stack."""
    return x @ (stack @ v)


def _family(shape: Shape, rng: Generator, scales: np.ndarray) -> tuple[Any, np.ndarray]:
    """An operator and its (m, n, n) array. Patterns depend on the shape alone."""
    n, m, layout = shape.n, shape.m, np.random.default_rng([shape.n, shape.m])
    if shape.storage in ("dense", "matvec"):
        stack = (_symmetric(rng, m, n, n) * scales[:, None, None] / n**0.5).astype(shape.dtype)
        return (Dense(stack) if shape.storage == "dense" else Matvec(product, n, m, stack)), stack
    if shape.storage == "low rank":
        vectors = (rng.standard_normal((m, 2, n)) / n**0.5).astype(shape.dtype)
        weights = (scales[:, None] * rng.choice([-1, 1], (m, 2))).astype(shape.dtype)
        exact = vectors.astype(float)
        return LowRank(vectors, weights), np.swapaxes(exact * weights[..., None], 1, 2) @ exact
    rows, cols = np.triu_indices(n)
    if shape.storage == "shared":
        chosen = np.tile(np.flatnonzero(layout.random(len(rows)) < 0.15), (m, 1))
    else:
        chosen = np.stack([layout.choice(len(rows), 8, replace=False) for _ in range(m)])
    values = (rng.standard_normal(chosen.shape) * scales[:, None]).astype(shape.dtype)
    index, rows, cols = np.indices(chosen.shape)[0], rows[chosen], cols[chosen]
    stack = np.zeros((m, n, n))
    stack[index, rows, cols] = stack[index, cols, rows] = values
    if shape.storage == "shared":
        return SharedPattern(n, rows[0], cols[0], values), stack
    return Sparse(n, m, index.ravel(), rows.ravel(), cols.ravel(), values.ravel()), stack


def domain_named(name: str, m: int) -> tuple[jaxsmp.Domain, Any, Any]:
    """A domain, its linear minimum and its relative violation."""
    if name == "reals":
        return jaxsmp.Reals(), None, lambda x: 0
    if name == "simplex":
        return (
            jaxsmp.Simplex(2),
            lambda g: 2 * g.min(),
            lambda x: max(-x.min(), abs(x.sum() / 2 - 1)),
        )
    if name == "box":
        return (
            jaxsmp.Box(-0.25, 0.5),
            lambda g: np.minimum(-g / 4, g / 2).sum(),
            lambda x: max(-4 * x.min(), 2 * x.max()) - 1,
        )
    if name == "capped":
        return (
            jaxsmp.CappedSimplex(3),
            lambda g: np.sort(g)[:3].sum(),
            lambda x: max(-x.min(), x.max() - 1, abs(x.sum() / 3 - 1)),
        )
    if name == "schatten":
        return (
            jaxsmp.SchattenBall((2, m // 2), 1, 1),
            lambda g: -np.linalg.norm(g.reshape(2, -1), 2),
            lambda x: np.linalg.norm(x.reshape(2, -1), "nuc") - 1,
        )
    p, q = {"ball": (2, 2), "1-ball": (1, np.inf), "1.5-ball": (1.5, 3)}[name]
    return jaxsmp.Ball(1, p), lambda g: -np.linalg.norm(g, q), lambda x: np.linalg.norm(x, p) - 1


def _case(shape: Shape, rng: Generator, index: int, dtype: Any) -> Case:
    n, m, variant = shape.n, shape.m, pick(index, *_VARIANTS)
    unit = {"tiny": 1e-8, "huge": 1e8}.get(variant, 1.0)
    scales = unit * 10 ** (rng.uniform(-2, 2, m) * (variant == "badly scaled"))
    operator, A = _family(shape, rng, scales)
    B = unit * _symmetric(rng, n, n) / n**0.5
    if variant == "high rank":  # A third of the spectrum is tied at the top.
        basis = np.linalg.qr(B)[0]
        B = (basis * np.minimum(np.linspace(-1, 2, n), 1)) @ basis.T
    B = {"no B": 0 * B, "shifted": B + 30 * np.eye(n)}.get(variant, B)
    c = scales * rng.standard_normal(m) * (1 if variant == "large c" else 0.01)
    if shape.domain == "reals":  # This c makes a random Y ≻ 0 feasible.
        root = rng.standard_normal((n, 2 * n))
        c = -np.tensordot(A, root @ root.T / np.sum(root**2), 2)
    B, c = ((B + B.T) / 2).astype(dtype), c.astype(dtype)
    domain, linear_min, violation = domain_named(shape.domain, m)
    call = partial(jaxsmp.solve, jaxsmp.Problem(operator, B, c, domain))
    A, B, c = (part.astype(float) for part in (A, B, c))
    size = abs(B).sum(1).max() + abs(A).sum(2).max()

    def attained(solution: jaxsmp.Solution) -> Any:
        x = np.asarray(solution.x, float)
        return if_feasible(least_objective(A, B, c, x), violation(x), dtype)

    def proved(solution: jaxsmp.Solution) -> Any:
        factor = np.asarray(solution.factor, float)
        Y = factor @ factor.T / np.sum(factor**2)
        if linear_min is None:
            return attained(solution)
        bound = np.vdot(B, Y) + linear_min(np.tensordot(A, Y, 2) + c)
        return bound + 2 * np.finfo(float).eps * abs(bound)

    unknown = Interval(-np.inf, np.inf)
    return Case(variant, call, unknown, size, attained, proved, options={"rtol": 1e-3})


FAMILIES = [
    Family(f"well_scaled.{k}", partial(_case, shape), len(_VARIANTS), (shape.dtype.__name__,))
    for k, shape in enumerate(_shapes(28))
]
