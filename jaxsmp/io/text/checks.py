"""Checks on counts and indices that several formats share."""

import numpy as np

from jaxsmp.io.errors import excerpt
from jaxsmp.io.text.lines import Lines
from jaxsmp.io.text.numerals import to_float


def header_count(header: Lines, word: str, what: str, limit: int, least: int = 1) -> int:
    """The number of `what` that the first line of `header` claims, refused above `limit`."""
    count = to_float(word)
    if count > limit:
        raise header.error(0, f"the header claims {word[:30]} {what}; the limit is {limit:,}")
    if not (count >= least and count.is_integer()):
        cause = f"the number of {what} must be a whole number from {least}, not {excerpt(word)}"
        raise header.error(0, cause)
    return int(count)


def check_complete(header: Lines, body: Lines, claimed: int, what: str) -> None:
    """Refuse a `body` of fewer lines than the first line of `header` claims."""
    if len(body) < claimed:
        raise (body or header[:1]).error(
            len(body),
            f"the file ends after {len(body)} {what}, but line {header.numbers[0]} claims "
            f"{claimed}; the file is truncated, or its header is wrong",
        )


def indices(
    lines: Lines, values: np.ndarray, what: str, low: int, high: int | np.ndarray
) -> np.ndarray:
    """`values`, one or one row for each line, as integers from `low` to `high`."""
    bad = (values < low) | (values > high) | (values != np.floor(values))
    if bad.any():
        at = np.unravel_index(bad.argmax(), bad.shape)
        allowed = f"a whole number from {low} to {np.broadcast_to(high, bad.shape)[at]}"
        raise lines.error(int(at[0]), f"{what} {values[at]:.15g} is out of range: not {allowed}")
    return values.astype(np.int64)


def first_occurrence(*keys: np.ndarray) -> np.ndarray:
    """For each position, the first position at which all of `keys` have the same values."""
    order = np.lexsort(keys)
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    first = np.empty_like(order)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    return first
