"""Checks on the numbers that define a set."""

from typing import Any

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
