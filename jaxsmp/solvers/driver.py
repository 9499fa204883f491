"""Running the compiled loop: in one piece under a transform, and otherwise in slices.

Between slices Python can draw progress, answer Ctrl-C, and switch to a costlier solver after a
stall. A slice ends at a check and all state is carried over, so the slicing changes no result.
"""

import sys
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp._pytree import is_concrete, replace
from jaxsmp.problem import Problem
from jaxsmp.progress import draw_progress
from jaxsmp.solution import Interrupted, Solution, Status
from jaxsmp.solvers.base import Candidate, Plan, Solver
from jaxsmp.solvers.loop import Options, Run, advance, advance_in_place, progress_figures, start
from jaxsmp.solvers.record import RUNNING, Tolerance
from jaxsmp.solvers.start import fit_rank, usable_point

DEFAULT_MAX_STEPS = 100_000
_SLICE_SECONDS = 0.25
_NEVER = np.int32(np.iinfo(np.int32).max)


def run(
    problem: Problem,
    key: jax.Array,
    tolerance: Tolerance,
    solver: Solver,
    warm: Solution | None,
    options: Options,
) -> Solution:
    """Solve, with no rule for derivatives."""
    # Inside jit, even an operation on concrete arguments gives a tracer.
    concrete = is_concrete(problem, key, tolerance, solver, warm, jnp.zeros(()))
    concrete &= options.early_stopping
    plan = Plan(options.max_steps, None if warm is None else warm.factor.shape[-1])
    solver = solver.configure(problem, plan)
    if options.max_steps == DEFAULT_MAX_STEPS and options.early_stopping:
        # A run this long need not end on the very step, and whole rounds are faster.
        spare = (options.max_steps - solver.steps_in_init()) % solver.round_length()
        options = options._replace(max_steps=options.max_steps - spare)
    if concrete:
        return _run_watched(problem, key, tolerance, solver, warm, options)
    # Data that jit sees as constants would otherwise be folded, slowly, while compiling.
    problem = jax.lax.optimization_barrier(problem)
    state, carried, point = _begin(problem, solver, key, tolerance, warm)
    _, carried = advance(problem, solver, state, carried, tolerance, point, _NEVER, options)
    return carried.record.solution


@jax.jit
def _warm_point(problem: Problem, warm: Solution, like: Solution) -> Candidate:
    x, factor = usable_point(problem, warm, like.x, like.factor)
    return Candidate(x, fit_rank(factor, like.factor.shape[1]))


def _begin(
    problem: Problem, solver: Solver, key: jax.Array, tolerance: Tolerance, warm: Solution | None
) -> tuple[Any, Run, Candidate | None]:
    state, carried = start(problem, solver, key, tolerance, warm)
    point = None if warm is None else _warm_point(problem, warm, carried.record.solution)
    return state, carried, point


def _run_watched(
    problem: Problem,
    key: jax.Array,
    tolerance: Tolerance,
    solver: Solver,
    warm: Solution | None,
    options: Options,
) -> Solution:
    quiet = options._replace(progress=False)
    state, carried, point = _begin(problem, solver, key, tolerance, warm)
    work = problem.A.work(16) + (problem.B.work(16) if problem.B else 0) + 1e5
    steps, stride = solver.steps_in_init(), 1e8 / work
    try:
        while True:
            began, pause_at = time.perf_counter(), np.int32(min(steps + 1 + stride, 2**30))
            state, carried = advance_in_place(
                problem, solver, state, carried, tolerance, point, pause_at, quiet
            )
            solution = carried.record.solution
            status, taken = int(solution.status_code), int(solution.steps) - steps
            steps += taken
            # Bounds are replicated across processes and clocks are not, so those keep one stride.
            if jax.process_count() == 1:
                stride = max(stride / 4, taken * _SLICE_SECONDS / (time.perf_counter() - began))
            successor = solver.escalate(problem) if status == Status.STALLED else None
            if successor is not None:
                del state
                solver, status = successor, RUNNING
                state, fresh, point = _begin(problem, solver, carried.key, tolerance, solution)
                carried = _continued(fresh, solution)
            if options.progress:
                draw_progress(*progress_figures(carried.record))
            if status != RUNNING:
                return solution
    except KeyboardInterrupt:
        if options.progress:
            print(file=sys.stderr)
        raise Interrupted(carried.record.solution) from None


@jax.jit
def _continued(fresh: Run, earlier: Solution) -> Run:
    """A new solver's run that keeps the earlier one's bounds, steps and history."""
    blank = fresh.record.solution
    factor = fit_rank(earlier.factor, blank.factor.shape[1])
    solution = replace(earlier, factor=factor, status_code=blank.status_code)
    if earlier.factor.shape[1] > factor.shape[1]:
        raise ValueError("A solver must escalate to a rank at least as large as its own.")
    return fresh._replace(record=fresh.record._replace(solution=solution))
