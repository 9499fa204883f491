"""All families, and the run of one case from its label."""

import contextlib
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from benchmarks.sweep import graph_cases, sdp_cases, solve_cases, table_cases, well_scaled
from benchmarks.sweep.case import Case
from benchmarks.sweep.check import Claims, claims_of, faults

FAMILIES = {
    family.name: family
    for module in (solve_cases, graph_cases, table_cases, sdp_cases, well_scaled)
    for family in module.FAMILIES
}
_MAX_STEPS = 2000


class Outcome(NamedTuple):
    """One case and its verdict."""

    label: str
    case: Case
    rtol: float
    claims: Claims
    steps: int
    faults: list[str]

    def __str__(self) -> str:
        claims, (low, high) = self.claims, map(float, self.case.truth)
        return (
            f"{self.label} ({self.case.variant}, rtol {self.rtol:g}): {claims.status} "
            f"[{claims.lower:.9g}, {claims.upper:.9g}]{' certified' * claims.certified} after "
            f"{self.steps} steps, truth [{low:.9g}, {high:.9g}]: {'; '.join(self.faults) or 'fine'}"
        )


def labels(names: Sequence[str] = (), count: int | None = None, seed: int = 0) -> list[str]:
    """Labels family/dtype/seed/index, for the families that are named in full or up to the dot."""
    return [
        f"{name}/{dtype}/{seed}/{index}"
        for name, family in FAMILIES.items()
        if not names or {name, name.split(".")[0]} & set(names)
        for dtype in family.dtypes
        for index in range(family.count if count is None else count)
    ]


@contextlib.contextmanager
def _precision(dtype: str) -> Iterator[None]:
    """float32 as users meet it: x64 is off, and the data comes in float64."""
    before = jax.config.values["jax_enable_x64"]
    jax.config.update("jax_enable_x64", dtype == "float64")
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)


def run(label: str) -> Outcome:
    """Build, solve and judge a case. That the library refuses one is a fault too."""
    name, dtype, seed, index = label.split("/")
    rng = np.random.default_rng([int(seed), int(index), zlib.crc32(name.encode())])
    rtol, key = float(rng.choice([1e-2, 1e-3, 1e-4])), int(rng.integers(2**31))
    with _precision(dtype):
        case = FAMILIES[name].make(rng, int(index), dtype)
        # An optimum of zero must converge, and takes all the digits, so it gets all the steps.
        limit = {} if case.truth == (case.origin,) * 2 else {"max_steps": _MAX_STEPS}
        options: dict[str, Any] = case.options or {"rtol": rtol, **limit}
        rtol = options["rtol"]
        try:
            result = case.call(jax.random.key(key), **options)
        except ValueError as error:
            refusal = Claims(np.nan, np.nan, "REFUSED", False, False)
            return Outcome(label, case, rtol, refusal, 0, [f"refused: {error}"])
        claims, steps = claims_of(case, result), int(getattr(result, "solution", result).steps)
    return Outcome(label, case, rtol, claims, steps, faults(case, claims, rtol, dtype))
