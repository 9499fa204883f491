import dataclasses
import json
import os
from pathlib import Path

import numpy as np

from jaxsmp.cli.plot import bound_history
from jaxsmp.cli.report import Report, as_flags, as_json, summary
from jaxsmp.cli.settings import prune_cache
from jaxsmp.io import load_solution

SOLUTION = load_solution(Path(__file__).parents[1] / "io" / "solution_version_1.npz")
REPORT = Report("title", "optimum", 1 / 3, 2 / 3, SOLUTION, {"node": ["a\x1b[2J"], "x": [1.0]})


def test_printed_bounds_are_rounded_outwards():
    text = summary(dataclasses.replace(REPORT, lower=2 / 3, upper=4 / 3), 1.0)
    assert "0.6666666 <= optimum <= 1.333334" in text
    assert "\x1b" not in text


def test_json_has_no_infinity():
    report = dataclasses.replace(REPORT, lower=-np.inf, facts={"size": np.float32("nan")})
    found = json.loads(as_json(report, 1.0, []))
    assert (found["lower"], found["gap"], found["size"]) == (None, None, None)
    assert "-inf <= optimum" in summary(report, 1.0)


def test_the_plot_is_in_the_sign_of_the_report():
    steps, lower, upper = bound_history(dataclasses.replace(REPORT, negated=True))
    assert (steps.tolist(), lower.tolist(), upper.tolist()) == ([10, 20], [-2, -0.3], [1, -0.1])


def test_arguments_become_flags_but_file_names_stay():
    assert (
        as_flags("rtol.csv: raise max_steps or rtol.") == "rtol.csv: raise --max-steps or --rtol."
    )


def test_the_cache_drops_its_oldest_programs(tmp_path):
    for age, name in enumerate(["new-cache", "old-cache", "notes.txt"]):
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (1000 - age, 1000 - age))
    prune_cache(tmp_path, 15)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new-cache", "notes.txt"]
