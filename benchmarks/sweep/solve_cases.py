"""Cases for `solve`. The truth is the optimum of the problem as stored in its dtype."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

import jaxsmp
from benchmarks.sweep import chebyshev
from benchmarks.sweep.case import Case, Family, Generator, Interval, pick
from benchmarks.sweep.planted import VARIANTS, Planted, layout, plant
from benchmarks.sweep.spectra import if_feasible, least_objective, top_eigenvalue
from benchmarks.sweep.well_scaled import domain_named, product
from jaxsmp.operators import Dense, LowRank, Matvec, SharedPattern, Sparse


def _sparse(stack: np.ndarray, used: np.ndarray) -> Sparse:
    where = np.nonzero(np.triu(used))
    return Sparse(stack.shape[1], len(stack), where[0], where[1], where[2], stack[where])


def _stored(storage: str, data: Planted) -> tuple[Any, Any]:
    m, n, _ = data.A.shape
    used, offset_used = layout(storage, n, m)
    if storage == "sparse":
        return _sparse(data.A, used), _sparse(data.B[None], offset_used[None])
    if storage == "shared":
        rows, cols = np.nonzero(np.triu(used[0]))
        return SharedPattern(n, rows, cols, data.A[:, rows, cols]), data.B
    if storage == "low_rank":
        return LowRank(data.vectors[:, None], data.weights[:, None]), data.B
    return (Dense(data.A) if storage == "dense" else Matvec(product, n, m, data.A)), data.B


def _domain(name: str, reach: np.ndarray) -> tuple[jaxsmp.Domain, Any]:
    """A domain and its relative violation."""
    if name == "box":
        return jaxsmp.Box(-reach, reach), lambda x: abs(x / reach).max() - 1
    if name == "simplex":
        return jaxsmp.Simplex(), lambda x: max(-x.min(), abs(x.sum() - 1))
    return domain_named(name, len(reach))[::2]


def _planted(shape: tuple[str, str, int, int], rng: Generator, index: int, dtype: Any) -> Case:
    storage, name, *_ = shape
    variant = pick(index, *VARIANTS, *["unbounded"] * (name == "reals"))
    data = plant(rng, *shape, variant, dtype, 0)
    if variant == "unbounded":  # The objective falls along the first axis.
        top = top_eigenvalue(data.A[0]).high
        data.c[0] = np.asarray(-top - 10 ** rng.uniform(-3, 0) * abs(data.A[0]).max(), dtype)
        data = data._replace(optimum=-np.inf)
    domain, violation = _domain(name, data.reach)
    A, B = _stored(storage, data)

    def attained(solution: jaxsmp.Solution) -> Any:
        x = np.asarray(solution.x, float)
        return if_feasible(least_objective(data.A, data.B, data.c, x), violation(x), dtype)

    call = partial(jaxsmp.solve, jaxsmp.Problem(A, B, data.c, domain))
    return Case(variant, call, Interval(data.optimum, data.optimum), data.size, attained)


def _chebyshev(points: int, m: int, rng: Generator, index: int, dtype: Any) -> Case:
    V, f, truth = chebyshev.fit(rng, points, m, dtype)
    A = [scipy.sparse.diags(np.r_[v, -v]) for v in V.T]
    problem = jaxsmp.Problem(A, scipy.sparse.diags(np.r_[-f, f]), domain=jaxsmp.Reals())
    return Case(
        "fit",
        partial(jaxsmp.solve, problem),
        truth,
        abs(f).max(),
        lambda solution: chebyshev.least_error(V, f, solution.x),
    )


_SHAPES = {
    ("dense", "simplex", 12, 8): 64,  # These take interior-point steps,
    ("low_rank", "capped", 16, 10): 48,
    ("dense", "reals", 12, 6): 63,
    ("shared", "box", 30, 8): 48,
    ("matvec", "ball", 20, 8): 40,  # these work on a factor,
    ("sparse", "reals", 130, 8): 18,
    ("sparse", "simplex", 320, 8): 8,  # and this needs the Lanczos proof.
}
FAMILIES = [
    *(
        Family("solve.{}_{}_{}".format(*shape), partial(_planted, shape), count)
        for shape, count in _SHAPES.items()
    ),
    Family("solve.chebyshev_20", partial(_chebyshev, 20, 4), 40),
    Family("solve.chebyshev_100", partial(_chebyshev, 100, 3), 12),
]
