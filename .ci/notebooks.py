"""Run the notebooks in this interpreter, and fail on an error, a warning or a local path."""

import argparse
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
# Python's warnings, the log lines of JAX and XLA, and paths of the machine.
UNWANTED = re.compile(
    "|".join(
        [r"Warning\b|WARNING|^[WE]\d{4} |site-packages"]
        + [re.escape(f"{folder}{os.sep}") for folder in (ROOT, Path.home(), tempfile.gettempdir())]
    ),
    re.MULTILINE,
)


def execute(notebook: nbformat.NotebookNode) -> None:
    """Replace the outputs by those of a run in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=300, record_timing=False, coalesce_streams=True)
        if os.name == "posix":  # Sockets in the folder spare the kernel an open port.
            client.config.KernelManager.update(transport="ipc", ip=f"{folder}/kernel")
        client.execute(cwd=folder)


def faults(notebook: nbformat.NotebookNode) -> list[str]:
    """What a reader should not find in the outputs."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    texts = [out.get("text") or out.get("data", {}).get("text/plain", "") for out in outputs]
    found = [f"unwanted output: {text}" for text in texts if UNWANTED.search(text)]
    if any(cell.execution_count is None for cell in cells):
        found.append("a cell has not been run")
    if not any("image/png" in output.get("data", {}) for output in outputs):
        found.append("there is no plot")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="all notebooks by default")
    parser.add_argument("--save", action="store_true", help="store the new outputs")
    arguments = parser.parse_args()
    for path in arguments.paths or sorted((ROOT / "notebooks").glob("*.ipynb")):
        notebook, began = nbformat.read(path, as_version=4), time.perf_counter()
        found = [] if arguments.save else [f"as saved, {fault}" for fault in faults(notebook)]
        execute(notebook)
        found += faults(notebook)
        if found:
            sys.exit("\n".join(f"{path.name}: {fault}" for fault in found))
        if arguments.save:
            nbformat.write(notebook, path)
        print(f"{path.name} ran in {time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
