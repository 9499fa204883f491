"""The files that a command writes: checked before the solve, and written after it."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from jaxsmp.cli.arguments import InputPath
from jaxsmp.cli.report import Report
from jaxsmp.io import atomic, save_solution
from jaxsmp.io.text import spreadsheet

_BINARY_SUFFIXES = (".xls", ".xlsx", ".ods", ".npz", ".npy", ".mat", ".parquet")


def check_outputs(args: Namespace) -> None:
    """Refuse now what would fail after a long solve, or would overwrite an input."""
    taken: dict[str, str] = {
        path: "an input file" for path in vars(args).values() if isinstance(path, InputPath)
    }
    for flag in ("save", "out", "plot"):
        if (path := getattr(args, flag)) is not None:
            for other, role in taken.items():
                if _same_file(path, other):
                    raise ValueError(f"--{flag} {path} would overwrite {role}; choose another name")
            _check_writable(f"--{flag} {path}", path)
            taken[path] = f"the file of --{flag}"
        if flag == "save" and args.resume:
            taken[args.resume] = "the file of --resume"
    if args.out and Path(args.out).suffix.lower() in _BINARY_SUFFIXES:
        raise ValueError(f"--out {args.out}: the answer is text; use .csv, .tsv or .json")
    if args.plot:
        try:
            from jaxsmp.cli.plot import image_format
        except ImportError:
            raise ValueError("--plot needs matplotlib: pip install matplotlib") from None
        image_format(args.plot)


def write_outputs(args: Namespace, report: Report, full_json: Callable[[], str]) -> list[str]:
    """Write every file that can be written, and return a message for each that cannot."""
    failures = []
    for flag in ("save", "out", "plot"):
        if path := getattr(args, flag):
            try:
                _write(flag, path, report, full_json)
            except (OSError, ValueError, RuntimeError) as error:
                cause = getattr(error, "strerror", None) or error
                failures.append(f"--{flag} {path} could not be written: {cause}")
    if failures and (not args.save or failures[0].startswith("--save")):
        failures[-1] += _rescue(report)
    return failures


def _write(flag: str, path: str, report: Report, full_json: Callable[[], str]) -> None:
    suffix = Path(path.lower().removesuffix(".gz")).suffix
    if flag == "save":
        save_solution(path, report.solution)
    elif flag == "plot":
        from jaxsmp.cli.plot import write_plot

        write_plot(path, report)
    elif suffix == ".json":
        atomic.write_text(path, [full_json(), "\n"])
    else:
        spreadsheet.write_csv(path, report.columns(), "\t" if suffix == ".tsv" else ",")


def _rescue(report: Report) -> str:
    try:
        path = os.path.join(tempfile.mkdtemp(prefix="jaxsmp-"), "solution.npz")
        save_solution(path, report.solution)
    except OSError:
        return ""
    return f"; the solution is kept, so run again with --resume {path}"


def _same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.isfile(first) and os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _check_writable(label: str, path: str) -> None:
    if not os.path.basename(path) or os.path.isdir(path):
        raise ValueError(f"{label}: this must name a file, not a folder")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise ValueError(f"{label}: the file is read-only")
    if os.path.isfile(path) or not os.path.exists(path):
        folder = os.path.dirname(os.path.realpath(path))
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise ValueError(f"{label}: cannot write in {folder}: {error.strerror}") from None
