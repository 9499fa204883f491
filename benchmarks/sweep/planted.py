"""Data built around a chosen optimal pair (x, Y), in numbers so short that nothing is rounded.

Y has rank two and lives on the first eight rows. With S ⪰ 0 and S·Y = 0, B = t·I − S − Σ x_j A_j
makes Y a subgradient of λ_max at x, and c makes x minimise the linear term over the domain.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from benchmarks.sweep.case import Generator, scales

VARIANTS = "rows", "zero", "parallel", "columns", "shifted", "tiny", "rows+columns+tiny", "plain"
_SUPPORT, _BLOCK = 8, 24


class Planted(NamedTuple):
    """A problem in float64 arrays that its dtype holds exactly."""

    A: np.ndarray
    B: np.ndarray
    c: np.ndarray
    optimum: float
    size: float
    reach: np.ndarray  # The box is |x_j| <= reach_j.
    vectors: np.ndarray  # With low-rank storage, A_j = weights_j·v_j v_jᵀ.
    weights: np.ndarray


def layout(storage: str, n: int, m: int) -> tuple[np.ndarray, np.ndarray]:
    """Where the A_j and B may have entries, which depends on the shape alone."""
    rng, index = np.random.default_rng([n, m]), np.arange(n)
    used = np.ones((m, n, n), bool)
    if storage in ("shared", "sparse"):
        used &= rng.random((1 if storage == "shared" else m, n, n)) < 1 / n
        used[:, :_SUPPORT, :_SUPPORT] = True
        used |= used.swapaxes(1, 2)
    near = (abs(index[:, None] - index) <= 1) & (np.minimum.outer(index, index) >= _SUPPORT)
    return used, used.any(0) | near | (np.maximum.outer(index, index) < _BLOCK)


def _short(rng: Generator, bits: int, *shape: int) -> np.ndarray:
    """Nonzero numbers below 4 in size, with `bits` binary places."""
    return (2 * rng.integers(-(2 ** (bits + 1)), 2 ** (bits + 1), shape) + 1) / 2**bits


def _dual_pair(rng: Generator, n: int, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Y and S. Beyond its first rows, S is a long path."""
    signs = np.zeros((n, 2))
    signs[np.arange(_SUPPORT), np.arange(_SUPPORT) // 4] = rng.choice([-1, 1], _SUPPORT)
    projector = np.eye(n) - signs @ signs.T / 4
    root = (_short(rng, bits, 6, n) * (np.arange(n) < _BLOCK)) @ projector
    steps = np.diff(np.eye(n)[_SUPPORT:], axis=0)
    path = (steps.T * abs(_short(rng, bits, len(steps)))) @ steps
    return signs @ signs.T / 8, (root.T @ root + projector) / 8 + path


def _primal_pair(rng: Generator, domain: str, m: int) -> tuple[np.ndarray, np.ndarray]:
    """x, and a gradient whose linear function it minimises over the domain."""
    x, push = np.zeros(m), rng.integers(1, 4, m) / 4
    if domain in ("box", "reals"):
        x = rng.choice([-1, -0.5, 0.25, 1], m)
        return x, -x * push * (abs(x) == 1) * (domain == "box")
    if domain == "ball":
        x[:4] = rng.choice([-0.5, 0.5], 4)
        return x, -x * push[0]
    x[:4], x[4:6] = 0.25, domain == "capped"
    return x, push * ((x == 0) * 1.0 - (x == 1))


def plant(
    rng: Generator, storage: str, domain: str, n: int, m: int, variant: str, dtype: Any, bits: int
) -> Planted:
    """Draw until the dtype holds the data. The variant "level" makes λ_max zero at x."""
    used, single = layout(storage, n, m)[0], np.dtype(dtype) == np.float32
    for _ in range(100):
        (Y, S), (x, gradient) = _dual_pair(rng, n, bits), _primal_pair(rng, domain, m)
        lean = 2.0 ** rng.integers(2, 5 if single else 11) * ("parallel" in variant)
        vectors = _short(rng, bits, m, n) + lean * _short(rng, bits, n)
        A = np.triu(_short(rng, bits, m, n, n) + lean**2 * _short(rng, bits, n, n) * used.all(0))
        A = (A + np.triu(A, 1).swapaxes(1, 2)) * used
        weights = rng.choice([-1.0, 1.0], m)
        if storage == "low_rank":
            A = np.einsum("j,jk,jl->jkl", weights, vectors, vectors)
        c, B = gradient - np.tensordot(A, Y, 2), -S - np.tensordot(x, A, 1)
        optimum = {
            "zero": 0.0,
            "tiny": 2.0 ** -rng.integers(6, 14 if single else 36),
            "shifted": rng.choice([-1, 1]) * 2.0 ** rng.integers(6, 14),
            "level": c @ x,
        }.get(variant.split("+")[-1], _short(rng, 0))
        rows = scales(rng, n) if "rows" in variant else np.full(n, 2.0 ** rng.integers(-7, 8))
        rows[:_SUPPORT] = rows[0]
        columns = scales(rng, m) if "columns" in variant else np.ones(m)
        if domain not in ("box", "reals"):
            columns[x != 0] = 1
        both, unit = np.outer(rows, rows), rows[0] ** 2
        size = abs(B * both).sum(1).max() + abs(x) @ abs(A * both).sum(2).max(1)
        A, B, c = A * both * columns[:, None, None], B * both, c * columns * unit
        level = (optimum - (c / unit) @ (x / columns)) * unit
        exact = [Fraction(entry) + Fraction(level) for entry in np.diag(B)]
        diagonal = np.array([_rounded_down(entry, dtype) for entry in exact])
        np.fill_diagonal(B, diagonal)  # Off the support of Y, that only adds to S.
        held = all(np.array_equal(part, part.astype(dtype)) for part in (A, B, c))
        if held and diagonal[:_SUPPORT].tolist() == exact[:_SUPPORT]:
            factors = vectors * rows, weights * columns
            return Planted(A, B, c, float(optimum * unit), size + abs(level), 1 / columns, *factors)
    raise ArithmeticError(f"{dtype} does not hold the data of the variant {variant}")


def _rounded_down(value: Fraction, dtype: Any) -> float:
    nearest = np.asarray(float(value), dtype)[()]
    below = np.nextafter(nearest, nearest.dtype.type(-np.inf))
    return float(nearest if Fraction(float(nearest)) <= value else below)
