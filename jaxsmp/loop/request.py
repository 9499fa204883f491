"""The arguments of a run."""

from typing import Any, NamedTuple

import jax

from jaxsmp.loop.tolerance import Tolerance
from jaxsmp.problem import Problem
from jaxsmp.solvers.base import Solver
from jaxsmp.watch import Watch


class Request(NamedTuple):
    """Those that may be traced."""

    problem: Problem
    key: jax.Array
    tolerance: Tolerance
    solver: Solver
    warm: Any  # None or a `Solution`; once the run has started, the `Candidate` made from that.


class Options(NamedTuple):
    """The static ones."""

    max_steps: int
    early_stopping: bool = True
    progress: bool = False
    watch: Watch | None = None  # The driver keeps it from compiled code.
