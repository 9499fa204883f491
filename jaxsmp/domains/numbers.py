"""Checks on the numbers that define a set."""

from typing import Any

import numpy as np

from jaxsmp._arrays import as_real
from jaxsmp._pytree import is_concrete


def as_numbers(name: str, value: Any) -> Any:
    """`value` as floating-point numbers, which take the problem's dtype later."""
    return as_real(name, value) * 1.0


def as_positive(name: str, value: Any) -> Any:
    """`value` as one floating-point number, checked to be positive where concrete."""
    number = as_numbers(name, value)
    if number.ndim:
        raise ValueError(f"{name} must be one number, but has shape {number.shape}.")
    if is_concrete(value) and not float(value) > 0:
        raise ValueError(f"{name} must be positive, but is {float(value):g}; give a larger value.")
    return number


def as_exponent(name: str, value: Any) -> float:
    """`value` as the static exponent of a norm, from 1 to 2."""
    if not is_concrete(value):
        raise TypeError(f"{name} selects the algorithm and cannot be traced; pass a Python number.")
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf" or not 1 <= value <= 2:
        raise ValueError(
            f"{name} must be one number from 1 to 2, but is {value!r}. To bound every entry, as "
            "p = inf would for a vector, use Box(-radius, radius)."
        )
    return float(value)


def check_length(name: str, numbers: Any, m: int) -> None:
    """Raise ValueError unless there is one number, or one for each entry of x."""
    if numbers.shape not in ((), (1,), (m,)):
        raise ValueError(
            f"{name} has shape {numbers.shape}, but A has {m} matrices; give one number or {m}."
        )
