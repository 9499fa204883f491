import json
from types import SimpleNamespace

import pytest

from jaxsmp.cli import main, run


def _refuse(constant):
    raise ValueError(f"{constant} is not JSON")


@pytest.fixture
def jaxsmp_command(tmp_path, monkeypatch, capsys):
    """Run a command line in this process and an empty folder, leaving JAX's settings alone."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "configure_jax", lambda *_: None)

    def call(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        found = json.loads(out, parse_constant=_refuse) if out.startswith("{") else None
        return SimpleNamespace(code=code, out=out, err=err, json=found)

    return call
