"""A problem with its independent answer, and a family of such problems."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Generator = np.random.Generator


class Interval(NamedTuple):
    """An enclosure of one number."""

    low: Any
    high: Any


class Case(NamedTuple):
    """A call of the library, and what it takes to judge the result."""

    variant: str
    call: Callable[..., Any]  # Takes a key and the options of `solve`.
    truth: Interval  # Of the optimum; −∞ at both ends if there is none.
    size: float  # Of the data, in the units of the optimum.
    # The objective at the returned point, erring in the library's favour; NaN if it is infeasible.
    attained: Callable[[Any], Any] | None = None
    # The same for the bound that the returned factor proves.
    proved: Callable[[Any], Any] | None = None
    sure: str = "upper"  # The bound that holds even if the solution is not certified.
    origin: float = 0  # rtol is relative to the distance from here.
    options: dict[str, Any] | None = None  # These replace the sweep's own.
    within_reach: bool = True  # False if the dtype cannot hold an x that is near the optimum.


class Family(NamedTuple):
    """Cases of one shape, so that they share a compilation."""

    name: str
    make: Callable[[Generator, int, Any], Case]  # From a generator, an index and a dtype.
    count: int  # For each dtype.
    dtypes: tuple[str, ...] = ("float64", "float32")


def pick(index: int, *variants: str) -> str:
    """The variants in rotation."""
    return variants[index % len(variants)]


def scales(rng: Generator, *shape: int) -> Any:
    """Powers of two from 1e-4 to 1e4, by which data scales exactly."""
    return 2.0 ** rng.integers(-13, 14, shape)


def around(value: Any) -> Interval:
    """The enclosure of a closed form that was evaluated in extended precision."""
    slack = 1024 * np.finfo(np.longdouble).eps * abs(value)
    return Interval(value - slack, value + slack)
