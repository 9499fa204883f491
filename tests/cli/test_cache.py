"""Damaged compiled programs are replaced, in real processes."""

import json
import os
import subprocess
import sys

import pytest


def run(variable, folder):
    environment = {name: value for name, value in os.environ.items() if "JAX_" not in name}
    done = subprocess.run(
        [sys.executable, "-m", "jaxsmp", "demo", "--n", "6", "--json"],
        env=environment | {variable: str(folder), "JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["warnings"] == []
    return {path: path.read_bytes() for path in sorted(folder.rglob("*-cache"))}


@pytest.mark.parametrize(
    "variable",
    ["XDG_CACHE_HOME", pytest.param("JAX_COMPILATION_CACHE_DIR", marks=pytest.mark.slow)],
)
def test_the_next_run_replaces_damaged_programs_in_silence(tmp_path, variable):
    whole = run(variable, tmp_path)
    assert len(whole) >= 3
    damaged = {
        path: (content[: len(content) // 2], b"", content[::-1])[k % 3]
        for k, (path, content) in enumerate(whole.items())
    }
    first = next(iter(whole))
    others = {
        first.with_name("notes-cache"): b"not a program",
        first.with_name(f"{first.name.rsplit('-', 2)[0]}-{'0' * 64}-cache"): whole[first],
    }
    for path, content in (damaged | others).items():
        path.write_bytes(content)
    mended = run(variable, tmp_path)
    assert all(mended[path] != content for path, content in damaged.items())
    assert others.items() <= mended.items()
    assert run(variable, tmp_path) == mended
