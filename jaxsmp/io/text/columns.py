"""The names that headers give to columns of nodes and of weights."""

import re

NODE = "node|vertex|id|name|user|person|item|end"
WEIGHT = "weights?|wt?|value|cost|capacity|strength|count"


def plain_name(name: str) -> str:
    """The name in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())[:40]


def find_column(pattern: re.Pattern[str], columns: list[str]) -> int | None:
    """The first column whose `plain_name` is of this form."""
    return next((j for j, name in enumerate(columns) if pattern.fullmatch(plain_name(name))), None)
