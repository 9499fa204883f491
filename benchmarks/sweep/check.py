"""What a result claims, and which of its claims the independent answer contradicts."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.sweep.case import Case

# The widest gap that counts as rounding, as a share of the size of the data.
_ROUNDING_LEVEL = {"float32": 1e-3, "float64": 1e-7}


class Claims(NamedTuple):
    """A result as plain numbers."""

    lower: float
    upper: float
    status: str
    certified: bool
    at_zero: bool
    attained: Any = None
    proved: Any = None


def claims_of(case: Case, result: Any) -> Claims:
    """Read a `Solution` or the result of an application."""
    solution = getattr(result, "solution", result)
    return Claims(
        float(result.lower),
        float(solution.value if result is solution else result.upper),
        result.status.name,
        bool(solution.certified),
        bool(solution.at_zero),
        case.attained(result) if case.attained else None,
        case.proved(result) if case.proved else None,
    )


def below_rounding(case: Case) -> bool:
    """Whether the optimum is not zero, yet so small that no method in float64 could tell."""
    largest = max(abs(end - case.origin) for end in case.truth)
    return bool(0 < largest < np.finfo(float).eps * case.size)


def is_loose(case: Case, rtol: float) -> bool:
    """Whether the independent answer is too wide to test a tolerance of `rtol`."""
    low, high = case.truth
    return bool(low != high and not high - low < 0.1 * rtol * abs(high - case.origin))


def faults(case: Case, claims: Claims, rtol: float, dtype: str) -> list[str]:
    """All that is wrong with a result. A NaN fails every comparison, and so is a fault."""
    (low, high), lower, upper = case.truth, claims.lower, claims.upper
    holds = {}
    if claims.certified or case.sure == "upper":
        holds["false upper bound"] = upper >= low
    if claims.certified or case.sure == "lower":
        holds["false lower bound"] = lower <= high
    if claims.attained is not None:
        met = claims.attained <= upper if case.sure == "upper" else claims.attained >= lower
        holds[f"the answer does not attain the {case.sure} bound"] = met
    if claims.certified and claims.proved is not None:
        holds["the factor does not prove the lower bound"] = lower <= claims.proved
    if claims.status != "CONVERGED":
        holds["not converged at an optimum of zero"] = not (
            case.within_reach and low == high == case.origin
        )
        holds["called unbounded or invalid"] = claims.status != "INVALID_INPUT" and (
            claims.status != "UNBOUNDED" or low == -np.inf
        )
    elif high == -np.inf:
        holds["converged with no optimum"] = False
    elif claims.at_zero:
        holds["a nonzero optimum taken for zero"] = low <= case.origin <= high or below_rounding(
            case
        )
        holds["the bounds at zero are not rounding"] = (
            lower <= case.origin <= upper and upper - lower <= _ROUNDING_LEVEL[dtype] * case.size
        )
    else:
        allowed = rtol * max(abs(lower - case.origin), abs(upper - case.origin))
        holds["converged with too wide a gap"] = upper - lower <= allowed < np.inf
        holds["converged away from the optimum"] = (
            lower - allowed <= high and low <= upper + allowed
        )
    return [fault for fault, fine in holds.items() if not fine]
