"""The model of rounding behind every operator's allowances.

An inner product of length k is allowed an error of (2 + √k/2) epsilons of the sum of its terms'
sizes. Growth like √k is what independent roundings give (Higham and Mary, SIAM J. Sci. Comput.
41, 2019). Like terms do not round independently, so sums over the matrices of a family use
`blocked_dot`, and sums over the entries of a matrix use `careful_sum`.
"""

import math
from typing import Any

from jaxsmp.linalg.basics import epsilon


def relative_error(length: int, like: Any) -> float:
    """The allowance for an inner product of this length, in the dtype of `like`."""
    return (2 + math.sqrt(length) / 2) * epsilon(like)
