"""Cases for the applications on graphs, all with closed forms."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.sweep import graphs
from benchmarks.sweep.case import Case, Family, Generator, Interval, around, pick, scales
from benchmarks.sweep.spectra import PI, if_feasible, long, top_eigenvalue
from jaxsmp import Graph, applications


def _weights(rng: Generator, count: int, variant: str) -> np.ndarray:
    spread = {"uniform": 0, "mild": 1}.get(variant, 4)
    return 10 ** (rng.uniform(-4, 4) * (spread < 4) + rng.uniform(-spread, spread, count))


def _maxcut(kind: str, n: int, rng: Generator, index: int, dtype: Any) -> Case:
    """Some cut takes every positive edge and no other, and the relaxation can do no better."""
    rows, cols = graphs.edges(kind, n)
    signed = () if kind == "bipartite" else ("barriers", "zero", "signed", "tiny")
    variant = pick(index, *signed, "scaled", "mild")
    weights = _weights(rng, len(rows), "mild" if variant in ("barriers", "zero") else variant)
    if variant == "barriers":
        weights[::10] *= -(10 ** rng.uniform(2, 8))
    elif variant == "signed":
        weights *= rng.choice([-1, 1], len(rows))
    elif variant in ("zero", "tiny"):
        weights = -weights
        weights[rng.integers(len(rows))] *= 1 if variant == "zero" else -1e-3
    return Case(
        variant,
        partial(applications.maxcut, Graph(n, rows, cols, weights)),
        around(long(weights).clip(0).sum()),
        abs(weights).sum(),
        lambda result: around(long(weights) @ np.diff(np.asarray(result.cut)[[rows, cols]].T)).low[
            0
        ],
    )


def _theta(kind: str, n: int, rng: Generator, index: int, dtype: Any) -> Case:
    rows, cols = graphs.edges(kind, n)
    variant = "uniform" if kind == "cycle" else pick(index, "scaled", "mild", "uniform", "zero")
    weights = _weights(rng, n, variant) * (variant != "zero")
    if kind == "cycle":
        theta = long(weights[0]) * n * np.cos(PI / n) / (1 + np.cos(PI / n))
    else:
        theta = graphs.heaviest_stable_set(rows, weights)

    def attained(result: Any) -> Any:
        chosen = np.asarray(result.stable_set)
        return np.nan if any(chosen[rows] & chosen[cols]) else around(long(weights) @ chosen).low

    call = partial(applications.lovasz_theta, Graph(n, rows, cols), node_weights=weights)
    return Case(variant, call, around(theta), weights.sum() or 1.0, attained)


def _connectivity(kind: str, n: int, k: int | None, rng: Generator, index: int, dtype: Any) -> Case:
    """With k = 1 no fraction meets its cap, and a cycle is best off with equal fractions."""
    rows, cols = graphs.edges(kind, n)
    variant = pick(index, "mild", "scaled") if k == 1 else "uniform"
    weights = _weights(rng, len(rows), variant) if k else np.ones(len(rows))
    total = k or 10 ** rng.uniform(-4, 4)
    if kind == "cycle":
        best = long(weights[0]) / n * 4 * np.sin(PI / n) ** 2
    else:
        best = 0 if kind == "split" else 1 / graphs.least_moment(rows, long(weights) ** -0.5)

    def attained(result: Any) -> Any:
        shares = long(result.weights) / weights
        violation = max(-shares.min() / total, abs(shares.sum() / total - 1))
        violation = max(violation, shares.max() - 1) if k else violation
        value = graphs.most_connectivity(n, rows, cols, shares * weights)
        return if_feasible(value, violation, dtype)

    options: dict[str, Any] = {"k": k} if k else {"budget": total}
    call = partial(applications.algebraic_connectivity, Graph(n, rows, cols, weights), **options)
    size = 2 * total * weights.max()
    return Case(variant, call, around(total * best), size, attained, sure="lower")


def _averaging(kind: str, n: int, rng: Generator, index: int, dtype: Any) -> Case:
    """There is no data to scale, so the cases of a graph differ in key and tolerance."""
    rows, cols = graphs.edges(kind, n)
    factors = {"path": np.cos(PI / n), "star": long(n - 1) / (n + 1)}
    truth = around(factors[kind]) if kind in factors else Interval(1, 1)

    def attained(result: Any) -> Any:
        step = np.eye(n) - graphs.laplacian(n, rows, cols, result.weights) - 1 / long(n)
        return max(top_eigenvalue(sign * step, abs(step) + 1 / n).low for sign in (1, -1))

    call = partial(applications.fastest_averaging, Graph(n, rows, cols, scales(rng, len(rows))))
    return Case(kind, call, truth, 1.0, attained, origin=1)


FAMILIES = [
    Family("maxcut.tree", partial(_maxcut, "tree", 40), 72),
    Family("maxcut.bipartite", partial(_maxcut, "bipartite", 40), 30),
    Family("maxcut.path", partial(_maxcut, "path", 310), 18),
    Family("theta.tree", partial(_theta, "tree", 24), 60),
    Family("theta.cycle", partial(_theta, "cycle", 101), 10),
    Family("connectivity.tree", partial(_connectivity, "tree", 30, None), 30),
    Family("connectivity.path", partial(_connectivity, "path", 300, None), 4),
    Family("connectivity.split", partial(_connectivity, "split", 12, None), 8),
    Family("connectivity.choose_tree", partial(_connectivity, "tree", 16, 1), 50),
    Family("connectivity.choose_cycle", partial(_connectivity, "cycle", 20, 19), 12),
    Family("averaging.star", partial(_averaging, "star", 15), 9),
    Family("averaging.split", partial(_averaging, "split", 12), 3),
    Family("averaging.path", partial(_averaging, "path", 400), 3),
]
