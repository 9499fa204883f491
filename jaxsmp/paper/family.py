"""The random problems of the paper's experiments."""

from typing import Any

import numpy as np

from jaxsmp._arrays import as_size
from jaxsmp.operators import SharedPattern
from jaxsmp.problem import Problem


def random_family(
    seed: int,
    n: int,
    m: int = 100,
    *,
    density: float = 0.1,
    pairs: int | None = None,
    growth: float = 1.5,
    dtype: Any = None,
) -> Problem:
    """Minimise λ_max(Σ x_j A_j) over the unit simplex, with A_j = j^growth · C_j (section 5).

    The C_j are symmetric (n, n) matrices with one sparsity pattern, which holds each symmetric
    pair with probability `density`, or exactly `pairs` of them. The paper does not name the law
    of the entries; here they are standard normal. The data comes from NumPy's generator, so a
    seed gives the same problem on every backend. `dtype` defaults to JAX's floating-point type.
    """
    n, m = as_size("n", n), as_size("m", m)
    if not 0 < density <= 1:
        raise ValueError(f"density must be above 0 and at most 1, but is {density}.")
    rng = np.random.default_rng(seed)
    places = n * (n + 1) // 2
    if pairs is None:
        pairs = max(1, rng.binomial(places, density))
    if as_size("pairs", pairs) > places:
        raise ValueError(f"pairs must be at most n(n + 1)/2 = {places}, but is {pairs}.")
    chosen = np.sort(rng.choice(places, pairs, replace=False))
    # Pairs are numbered along the rows of the lower triangle.
    starts = np.cumsum(np.arange(n))
    rows = np.searchsorted(starts, chosen, side="right") - 1
    values = np.arange(1.0, m + 1)[:, None] ** growth * rng.standard_normal((m, len(chosen)))
    return Problem(SharedPattern(n, chosen - starts[rows], rows, values.astype(dtype)))
