"""The commands that read a table."""

import argparse
from argparse import ArgumentParser, Namespace

import numpy as np

from jaxsmp.applications import e_optimal_design, sparse_pca
from jaxsmp.cli.arguments import add_input, nonnegative
from jaxsmp.cli.command import Command, Solve, source
from jaxsmp.cli.report import Report


def _add_design_arguments(parser: ArgumentParser) -> None:
    add_input(parser, "a table with the regression vector of one experiment in each row", ["csv"])


def _design(args: Namespace, solve: Solve) -> Report:
    table = source(args).table(args.header)
    m, n = table.values.shape
    result = solve(e_optimal_design, table.values)
    title = f"{args.file}: E-optimal design, {m} experiments, {n} parameters"
    answer = {"experiment": table.row_names or range(1, m + 1), "weight": result.weights}
    return Report.of(result, title, "smallest eigenvalue", answer, negated=True)


def _add_pca_arguments(parser: ArgumentParser) -> None:
    add_input(parser, "a table with one observation in each row, or a covariance matrix", ["csv"])
    parser.add_argument(
        "--penalty",
        type=nonnegative,
        help="more leaves fewer variables (default: half the largest covariance of two variables)",
    )
    parser.add_argument(
        "--covariance",
        action=argparse.BooleanOptionalAction,
        help="whether the table is a covariance matrix (default: if it is symmetric)",
    )


def _is_covariance(args: Namespace, values: np.ndarray) -> bool:
    """A table of observations is not symmetric by chance, even in part."""
    if args.covariance is False:
        return False
    n = len(values)
    if values.shape != (n, n):
        if args.covariance:
            raise ValueError(f"{args.file}: --covariance needs a square table, not {values.shape}")
        return False
    if np.array_equal(values, values.T):
        return True
    nonzero = ~np.eye(n, dtype=bool) & (values != 0)
    mirrored = np.isclose(values, values.T, rtol=1e-3, atol=0)[nonzero]
    if not args.covariance and 2 * mirrored.sum() < nonzero.sum():
        return False
    skew = np.abs(values - values.T)
    if skew.max() > 1e-14 * np.abs(values).max():
        row, column = np.add(divmod(skew.argmax(), n), 1)
        raise ValueError(
            f"{args.file}: this covariance matrix is not symmetric in row {row}, column {column}; "
            "mend it, or pass --no-covariance if the rows are observations"
        )
    return True


def _pca(args: Namespace, solve: Solve) -> Report:
    table = source(args).table(args.header)
    rows, n = table.values.shape
    is_covariance = _is_covariance(args, table.values)
    result = solve(sparse_pca, table.values, penalty=args.penalty, table=not is_covariance)
    data = "a covariance matrix" if is_covariance else f"{rows} observations"
    title = f"{args.file}: sparse principal component, {data} of {n} variables"
    component = np.asarray(result.component)
    used = np.count_nonzero(component)
    facts = {"variance": result.variance, "variables_used": used, "penalty": result.penalty}
    answer = {"variable": table.column_names or range(1, n + 1), "loading": component}
    return Report.of(result, title, "relaxation", answer, facts)


DESIGN = Command(
    ("design", "e-optimal-design"),
    "share out experiments by E-optimal design",
    _add_design_arguments,
    _design,
)
PCA = Command(("pca", "sparse-pca"), "find a sparse principal component", _add_pca_arguments, _pca)
