"""Python's side of a long computation: the time limit, Ctrl-C, and signs of life.

A compiled loop cannot be stopped from outside, so concrete ones run in short slices.
"""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp._pytree import is_concrete

S = TypeVar("S")

SLICE_SECONDS = 0.25


def can_watch(*trees: Any) -> bool:
    """Whether a computation on these arguments runs now, and is not just traced."""
    # Inside jit, even an operation on concrete arguments gives a tracer.
    return is_concrete(trees, jnp.zeros(()))


class Watch:
    """The clock of one call, which starts when it is made."""

    grace = 0.5  # Seconds for rounding an answer when the time is up already.

    def __init__(self, time_limit: float | None = None, progress: bool = False) -> None:
        self.deadline = math.inf if time_limit is None else time.perf_counter() + time_limit
        self.progress, self.interrupted = progress, False
        self.rehearse: Callable[[Any], None] = lambda solution: None
        """Called with a run's blank solution, to compile what is to follow the run."""

    @classmethod
    def for_rehearsal(cls) -> "Watch":
        """A watch under which `improve` takes one step."""
        watch = cls(0)
        watch.grace = 0
        return watch

    def improve(
        self, going: Callable[[S], jax.Array], step: Callable[[Any, S], S], data: Any, state: S
    ) -> S:
        """Repeat `state = step(data, state)` while `going(state)`, where any state is an answer.

        Outside a transform the time limit cuts this short, and so does Ctrl-C, which then sets
        `interrupted`. Both functions must be the same objects in each call, to compile once.
        """
        if not can_watch(data, state) or jax.process_count() > 1:
            return _slice(going, step, data, state, np.int32(2**31 - 1))[0]  # type: ignore[no-any-return]
        state, more = jax.block_until_ready(_slice(going, step, data, state, np.int32(1)))
        count, began, drawn = 4.0, time.perf_counter(), False
        stop_at = max(-math.inf if self.interrupted else self.deadline, began + self.grace)
        try:
            while more and (now := time.perf_counter()) < stop_at:
                if self.progress and now - began > SLICE_SECONDS:
                    print(f"\rrounding the answer: {now - began:.0f} s", end="", file=sys.stderr)
                    drawn = True
                following = _slice(going, step, data, state, np.int32(count))
                state, more = jax.block_until_ready(following)
                speed = SLICE_SECONDS / (time.perf_counter() - now)
                count = min(max(count * min(speed, 4), 1), 2**30)
        except KeyboardInterrupt:
            self.interrupted = True
        if drawn:
            print(file=sys.stderr)
        return state


@partial(jax.jit, static_argnums=(0, 1))
def _slice(going: Any, step: Any, data: Any, state: S, count: jax.Array) -> tuple[S, jax.Array]:
    # Constants of an enclosing jit would otherwise be folded, slowly, while compiling.
    data = jax.lax.optimization_barrier(data)
    state, _ = jax.lax.while_loop(
        lambda carry: going(carry[0]) & (carry[1] > 0),
        lambda carry: (step(data, carry[0]), carry[1] - 1),
        (state, count),
    )
    return state, going(state)
