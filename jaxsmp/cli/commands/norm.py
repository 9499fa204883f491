"""`norm`: the matrix of least spectral norm in an affine family."""

from argparse import ArgumentParser, Namespace

from jaxsmp.applications import min_spectral_norm
from jaxsmp.cli.arguments import add_input
from jaxsmp.cli.command import Command, Solve, source
from jaxsmp.cli.commands.domain import add_domain, chosen_domain
from jaxsmp.cli.report import Report


def _add_arguments(parser: ArgumentParser) -> None:
    add_input(parser, "a .npz or .mat file with A of shape (m, p, q), and B", ["npz", "mat"])
    add_domain(parser, "reals")


def _norm(args: Namespace, solve: Solve) -> Report:
    (domain, name), arrays = chosen_domain(args), source(args).arrays()
    if arrays.c is not None and arrays.c.any():
        raise ValueError(f"{args.file}: the least norm has no cost c; remove it, or use 'solve'")
    result = solve(min_spectral_norm, (arrays.A, arrays.B), domain=domain)
    m, (p, q) = len(arrays.A), arrays.A[0].shape
    title = f"{args.file}: least spectral norm over the {name}, {m} matrices of {p} by {q}"
    return Report.of(result, title, "least norm", {"index": range(1, m + 1), "x": result.x})


NORM = Command(
    ("norm", "min-spectral-norm"),
    "minimise the spectral norm of B + sum of x_j A_j, for rectangular matrices",
    _add_arguments,
    _norm,
)
