"""The one compiled loop that runs every solver: a `scan` of steps, then a check, repeated."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxsmp._control import on_demand
from jaxsmp._pytree import replace, select
from jaxsmp.certificate.upper import pausing_proof
from jaxsmp.problem import Problem
from jaxsmp.progress import draw_progress
from jaxsmp.solution import Solution
from jaxsmp.solvers.base import Candidate, Solver
from jaxsmp.solvers.check import Pending, check, resume
from jaxsmp.solvers.record import RUNNING, Limits, Look, Record, new_record
from jaxsmp.solvers.tolerance import Tolerance
from jaxsmp.watch import Watch


class Options(NamedTuple):
    """The static options of a run."""

    max_steps: int
    early_stopping: bool = True
    progress: bool = False
    watch: Watch | None = None  # The driver keeps it from compiled code.


class Run(NamedTuple):
    """All that a run carries beside its solver's state."""

    record: Record
    key: jax.Array
    checked: jax.Array  # False while a warm start still waits for its own check.
    pending: Pending | None = None  # Only in a run that Python watches, and whose proofs are long.

    @property
    def paused(self) -> jax.Array:
        """Whether the last check waits for `finish_check`."""
        return jnp.asarray(False) if self.pending is None else self.pending.proof.paused


@partial(jax.jit, static_argnames="watched")
def start(
    problem: Problem,
    solver: Solver,
    key: jax.Array,
    tolerance: Tolerance,
    warm: Solution | None,
    watched: bool = False,
) -> tuple[Any, Run]:
    """The solver's first state, and an empty record."""
    problem = problem.prepared()
    init_key, key = jax.random.split(key)
    state = solver.init(problem, init_key, warm)
    candidate = solver.candidate(problem, state)
    record = new_record(problem, candidate, tolerance, solver.steps_in_init())
    proof, pending = pausing_proof(problem) if watched else None, None
    if proof is not None:
        zero, no = jnp.zeros((), problem.dtype), jnp.asarray(False)
        pending = Pending(Look(candidate.x, key, zero, zero, zero, zero, no, no), zero, proof)
    return state, Run(record, key, jnp.asarray(warm is None), pending)


def _limits(solver: Solver, options: Options) -> tuple[Limits, bool]:
    """The limits of the checks, and whether every round is whole."""
    length = solver.round_length()
    rounds, rest = divmod(options.max_steps - solver.steps_in_init(), length)
    # Masking single steps is slow under vmap, so it is done only if the limit splits a round.
    whole_rounds = rounds > 0 and rest == 0
    last_check = options.max_steps - (length - 1 if whole_rounds else 0)
    return Limits(last_check, solver.patience(), options.early_stopping), whole_rounds


def _take_steps(
    problem: Problem, solver: Solver, state: Any, key: jax.Array, count: jax.Array | None
) -> Any:
    """One round of steps, or only its first `count`."""

    def step(state: Any, numbered_key: tuple[jax.Array, jax.Array]) -> tuple[Any, None]:
        number, key = numbered_key
        if count is None:
            return solver.step(problem, state, key), None
        return lax.cond(
            number < count, lambda: solver.step(problem, state, key), lambda: state
        ), None

    length = solver.round_length()
    numbers = jnp.arange(length, dtype=jnp.int32)
    return lax.scan(step, state, (numbers, jax.random.split(key, length)))[0]


def _advance(
    problem: Problem,
    solver: Solver,
    state: Any,
    run: Run,
    tolerance: Tolerance,
    warm: Candidate | None,
    pause_at: jax.Array,
    options: Options,
) -> tuple[Any, Run]:
    """Go on until the run ends, or until the first check at `pause_at` steps or more.

    A negative `pause_at` asks for one last round, and for both bounds after it.
    Without early stopping there is no pause, and all the rounds are one `scan`.
    """
    problem = problem.prepared()
    length, (limits, whole_rounds) = solver.round_length(), _limits(solver, options)
    last = pause_at < 0
    pause_at = jnp.where(last, run.record.solution.steps + 1, pause_at)

    def one_round(carry: tuple[Any, Run]) -> tuple[Any, Run]:
        state, (record, key, checked, pending) = carry
        key, step_key, check_key = jax.random.split(key, 3)
        steps = record.solution.steps
        count = jnp.where(checked, jnp.minimum(length, options.max_steps - steps), 0)

        def take_steps(state: Any) -> Any:
            return _take_steps(problem, solver, state, step_key, None if whole_rounds else count)

        state = take_steps(state) if warm is None else on_demand(checked, take_steps, state)
        record = record._replace(solution=replace(record.solution, steps=steps + count))
        candidate = solver.candidate(problem, state)
        if warm is not None and candidate.mean is None:
            x, factor = select(checked, (candidate.x, candidate.factor), (warm.x, warm.factor))
            candidate = candidate._replace(x=x, factor=factor)
        own_rule = tolerance._replace(
            atol=tolerance.atol + solver.absolute_tolerance(problem, state)
        )
        proof = None if pending is None else pending.proof
        record, feedback, pending = check(
            problem, record, candidate, own_rule, limits, check_key, last, proof
        )
        if options.progress:
            jax.debug.callback(draw_progress, *progress_figures(record))
        return solver.review(problem, state, feedback), Run(record, key, jnp.asarray(True), pending)

    def going(carry: tuple[Any, Run]) -> jax.Array:
        solution = carry[1].record.solution
        return (solution.status_code == RUNNING) & (solution.steps < pause_at) & ~carry[1].paused

    if options.early_stopping:
        return lax.while_loop(going, one_round, (state, run))
    rounds = max(1, -((solver.steps_in_init() - options.max_steps) // length) + (warm is not None))
    return lax.scan(lambda carry, _: (one_round(carry), None), (state, run), length=rounds)[0]


advance = jax.jit(_advance, static_argnames="options")
advance_in_place = jax.jit(_advance, static_argnames="options", donate_argnames="state")
"""For concrete runs: it reuses the state's memory, and leaves the record intact for Ctrl-C."""


@partial(jax.jit, static_argnames="options")
def finish_check(
    problem: Problem, solver: Solver, run: Run, tolerance: Tolerance, options: Options
) -> Run:
    """Go on with the proof of a paused check, until it ends or pauses again."""
    assert run.pending is not None
    tolerance, limits = tolerance._replace(atol=run.pending.atol), _limits(solver, options)[0]
    record, pending = resume(problem.prepared(), run.record, run.pending, tolerance, limits)
    return run._replace(record=record, pending=pending)


def progress_figures(record: Record) -> tuple[jax.Array, ...]:
    """The arguments of `draw_progress`."""
    solution = record.solution
    history = solution.history
    ends = history.lower, history.value
    return solution.steps, *ends, record.goal, solution.status_code != RUNNING
