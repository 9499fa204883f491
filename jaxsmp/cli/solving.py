"""The call of a solver or an application, with the options from the command line."""

import sys
from argparse import Namespace
from typing import Any

import jax

import jaxsmp
from jaxsmp.cli.arguments import SOLVERS
from jaxsmp.cli.command import Solve
from jaxsmp.io import load_solution
from jaxsmp.solution import Interrupted


def solver_call(args: Namespace) -> Solve:
    """The function through which a command solves."""
    options: dict[str, Any] = {
        "rtol": args.rtol,
        "atol": args.atol,
        "max_steps": args.max_steps,
        "time_limit": args.time_limit,
        "progress": sys.stderr.isatty() if args.progress is None else args.progress,
        "solver": args.solver and getattr(jaxsmp, SOLVERS[args.solver])(),
    }
    if args.resume is not None:
        options["init"] = load_solution(args.resume)
    given = {name: value for name, value in options.items() if value is not None}

    def solve(function: Solve, *data: Any, **more: Any) -> Any:
        try:
            return function(*data, jax.random.key(args.seed), **given, **more)
        except Interrupted as stop:
            args.interrupted = True
            print(
                "jaxsmp: interrupted; finishing with the best so far", file=sys.stderr, flush=True
            )
            return stop.solution if stop.result is None else stop.result
        except ValueError as error:
            if args.resume and str(error).startswith("init "):
                cause = f"--resume {args.resume} is for another problem: it{str(error)[4:]}"
                raise ValueError(cause) from None
            if "file" in args:
                raise ValueError(f"{args.file}: {error}") from None
            raise

    return solve
