"""The Python in the README and the manual runs, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def program(page):
    """The page's Python blocks, with all other lines blank so that line numbers are kept."""
    lines, margin = [], None
    for line in page.read_text(encoding="utf-8").splitlines():
        if line.strip().startswith("```"):
            margin = line.index("`") if line.strip() == "```python" else None
            lines.append("")
        else:
            lines.append("" if margin is None else line[margin:])
    return "\n".join(lines)


@pytest.mark.parametrize("page", [p for p in PAGES if program(p).strip()], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, pytestconfig):
    # A page may set the precision or the number of devices, so it needs a process of its own.
    script = tmp_path / f"{page.stem}_page.py"
    filters = [
        f"warnings.filterwarnings({action!r}, {message!r}, {category}, {module!r})"
        for action, message, category, module in (
            line.split(":") for line in pytestconfig.getini("filterwarnings")
        )
    ]
    script.write_text(program(page), encoding="utf-8")
    launcher = [
        "import runpy, warnings",
        *filters,
        f"runpy.run_path({script.name!r}, {{}}, '__main__')",
    ]
    environment = os.environ | {"JAX_ENABLE_X64": "0", "MPLBACKEND": "agg", "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", "\n".join(launcher)],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        encoding="utf-8",
        timeout=900,
    )
    assert done.returncode == 0, done.stderr


def test_the_readme_has_an_example():
    assert "jaxsmp.solve" in program(ROOT / "README.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", prose)
    assert not [target for target in targets if not (page.parent / target).exists()]
