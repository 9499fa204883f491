"""The released JSON keys and `--out` columns stay. A later release only adds to them."""

import json
from pathlib import Path

import numpy as np
import pytest

KEYS = "status message lower upper gap certified seconds steps notes warnings answer"
OUTPUTS = {
    "demo --n 12 --m 6": ("", "index x"),
    "solve fixed.dat-s": ("trace", "index x"),
    "solve open.dat-s --trace-bound 9": ("trace_bound trace_bound_tight", "index x"),
    "maxcut ring": ("cut_weight", "node side"),
    "theta ring": ("stable_set_size stable_set_weight", "node member"),
    "theta ring --complement": ("clique_size clique_weight", "node member"),
    "connectivity ring --choose 4": ("chosen_connectivity", "source target weight chosen"),
    "averaging ring": ("", "source target weight"),
    "design table": ("", "experiment weight"),
    "pca table": ("variance variables_used penalty", "variable loading"),
    "norm arrays.npz": ("", "index x"),
}


@pytest.mark.parametrize(
    "line",
    [pytest.param(line, marks=() if "maxcut" in line else pytest.mark.slow) for line in OUTPUTS],
)
def test_released_keys_and_columns(jaxsmp_command, line):
    Path("ring").write_text("source,target\na,b\nb,c\nc,d\nd,e\ne,a\n")
    Path("table").write_text("u,v\n1,0\n0,2\n1,1\n")
    Path("fixed.dat-s").write_text("1\n1\n2\n1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n")
    Path("open.dat-s").write_text("1\n1\n2\n1\n0 1 1 2 1\n0 1 2 2 -1\n1 1 1 1 1\n")
    np.savez("arrays.npz", A=np.eye(2, 3)[None], B=np.ones((2, 3)))
    assert jaxsmp_command(f"{line} --out answer.json").code == 0
    found, (keys, columns) = json.loads(Path("answer.json").read_text()), OUTPUTS[line]
    assert not set(f"{KEYS} {keys}".split()) - set(found)
    assert list(found["answer"])[: len(columns.split())] == columns.split()
