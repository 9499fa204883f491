"""A one-line progress bar, for a terminal or a notebook."""

import math
import sys
from typing import Any

import numpy as np

_WIDTH = 20


def draw_progress(steps: Any, lowers: Any, values: Any, goal: Any, finished: Any) -> None:
    """Redraw the line from the history of both bounds. The bar is linear in log(gap)."""
    lower, value, goal = float(lowers[-1]), float(values[-1]), float(goal)
    first, gap = float(values[0]) - float(lowers[0]), value - lower
    share = 0.0
    if gap <= goal:
        share = 1.0
    elif 0 < goal < gap < first < math.inf:
        share = math.log(first / gap) / math.log(first / goal)
    bar = ("#" * int(share * _WIDTH)).ljust(_WIDTH, ".")
    relative = gap / abs(value) if value and np.isfinite(value) else gap
    line = f"[{bar}] step {int(steps)}  relative gap {relative:.1e}  [{lower:.7g}, {value:.7g}]"
    print(f"\r{line:<78}", end="\n" if finished else "", file=sys.stderr, flush=True)
