"""What a solve returns."""

import enum
from typing import Any

import jax
import numpy as np

from jaxsmp._pytree import is_concrete, pytree


class Status(enum.IntEnum):
    """Why a solve ended. Printing one gives its message."""

    CONVERGED = 0
    MAX_STEPS = 1
    STALLED = 2
    PRECISION_LIMIT = 3
    UNBOUNDED = 4
    INVALID_INPUT = 5
    INTERRUPTED = 6

    @property
    def message(self) -> str:
        """What happened, and what to do about it."""
        return _MESSAGES[self]

    def __str__(self) -> str:
        return self.message

    def __format__(self, spec: str) -> str:
        return format(self.message, spec)


_MESSAGES = {
    Status.CONVERGED: "converged: the gap is within the tolerance.",
    Status.MAX_STEPS: (
        "max_steps reached before the tolerance: raise max_steps or rtol, or continue with "
        "init=solution."
    ),
    Status.STALLED: (
        "stalled: the gap stopped shrinking before the tolerance. Raise rtol, use float64, or "
        "give the solver a larger rank."
    ),
    Status.PRECISION_LIMIT: (
        "precision limit: rounding alone takes up the tolerance. Raise rtol or atol, or use "
        "float64 data with jax_enable_x64."
    ),
    Status.UNBOUNDED: (
        "unbounded: the objective falls without limit (as an SDP, the constraints on Y cannot "
        "be met). Check c, or bound the domain."
    ),
    Status.INVALID_INPUT: (
        "invalid input: NaN or infinity, an unsymmetric matrix, an empty domain or a negative "
        "tolerance. Run outside jit for an error that names the argument."
    ),
    Status.INTERRUPTED: "interrupted: continue with init=solution.",
}


@pytree
class History:
    """The best bounds known at each check.

    The arrays have a fixed length, and repeat their last entry after the first `count`. A run
    with more checks than fit keeps the early ones and thins out the later ones.
    """

    steps: jax.Array
    lower: jax.Array
    value: jax.Array
    count: jax.Array


@pytree
class Solution:
    """An answer with both bounds: lower <= optimum <= objective(x) <= value.

    Attributes:
        x: the (m,) point found.
        value: an upper bound on the objective at `x`.
        lower: a lower bound on the optimum if `certified`, and otherwise an estimate of one.
        factor: (n, r); Y = factor·factorᵀ has trace 1 and is the dual point.
        status_code: the number of `status`, always as an array.
        certified: whether `lower` is a true bound.
        steps: the steps taken.
        history: both bounds at each check.
    """

    x: jax.Array
    value: jax.Array
    lower: jax.Array
    factor: jax.Array
    status_code: jax.Array
    certified: jax.Array
    steps: jax.Array
    history: History

    @property
    def gap(self) -> jax.Array:
        """value − lower. Like `lower`, it has no derivative."""
        return jax.lax.stop_gradient(self.value) - self.lower

    @property
    def converged(self) -> jax.Array:
        """Whether the tolerance was met."""
        return self.status_code == Status.CONVERGED.value

    @property
    def status(self) -> Any:
        """A `Status`; for a traced or batched solution, an array that compares with one."""
        code = self.status_code
        return Status(int(code)) if is_concrete(code) and not np.ndim(code) else code

    def __repr__(self) -> str:
        if not is_concrete(self) or not isinstance(self.value, jax.Array | np.ndarray):
            return f"Solution(x={self.x!r}, value={self.value!r}, ...)"
        shape = f"m = {self.x.shape[-1]}, n = {self.factor.shape[-2]}, {self.x.dtype}"
        value, lower = np.asarray(self.value), np.asarray(self.lower)
        if value.ndim:
            codes, counts = np.unique(np.asarray(self.status_code), return_counts=True)
            tally = (f"{k} {Status(c).name.lower()}" for c, k in zip(codes, counts, strict=True))
            return f"Solution: a batch of shape {value.shape} ({shape}): {', '.join(tally)}"
        kind = "certified" if self.certified else "lower is an estimate"
        with np.errstate(invalid="ignore"):
            gap = value - lower
        return (
            f"Solution: {self.status}\n"
            f"  {lower:.8g} <= optimum <= {value:.8g}  (gap {gap:.2g}, {kind})\n"
            f"  {int(self.steps)} steps, rank {self.factor.shape[-1]}, {shape}"
        )


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `solution` has the best bounds so far; applications add `result`."""

    def __init__(self, solution: Solution, result: Any = None) -> None:
        super().__init__()
        self.solution, self.result = solution, result
