"""The commands for the paper's tables: their statistics, the page they edit, and resuming."""

import json

import pytest

from benchmarks.paper_tables import __main__ as paper_tables
from benchmarks.paper_tables import report as paper_report
from benchmarks.paper_tables.cells import Cell, Results


def test_spread_has_students_interval():
    # For 1, ..., 10 the deviation is 3.028, and t = 2.262 at nine degrees of freedom.
    assert paper_report.spread(range(1, 11)) == "5.5 ± 3 [3.33, 7.67]"


def test_only_the_marked_region_is_rewritten(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("a\n<!-- steps -->\nold\n<!-- /steps -->\nb\n")
    paper_tables.update_page(page, "steps", r"new \1")
    assert page.read_text() == "a\n<!-- steps -->\nnew \\1\n<!-- /steps -->\nb\n"
    with pytest.raises(SystemExit, match="one region"):
        paper_tables.update_page(page, "table1", "new")


def save(results, cell, seconds):
    """Runs of 1,000 steps with these times, on problems whose optimum is 2."""
    gap = 0 if cell.method == "auto" else 1
    runs = [{"steps": 1000, "value": 2 + gap, "lower": 2, "seconds": s} for s in seconds]
    results.path(cell).write_text(json.dumps({"runs": dict(enumerate(runs))}))


@pytest.mark.parametrize(("budget", "wanted"), [(1, [0]), (35, [0, 1, 2]), (1e3, [0, 1, 2, 3])])
def test_a_cell_runs_the_seeds_that_fit_and_at_least_one(tmp_path, monkeypatch, budget, wanted):
    started = []
    monkeypatch.setattr(Results, "_run", lambda _, cell, seed, warm_up: started.append(seed) or 10)
    Results(tmp_path, keeps_times=True).fill(Cell("exact", 800), seeds=4, budget=budget)
    assert started == wanted


def test_ratios_pair_the_seeds_that_both_methods_ran(tmp_path):
    results, cells = Results(tmp_path, keeps_times=True), paper_tables.cells_of("table2", [800], [])
    times = {"descent": [1, 3], "exact": [200], "stochastic": [10, 50], "auto": [1, 1]}
    for cell in cells:
        save(results, cell, times[cell.method])
    lines = paper_report.table2(results, cells, 10).splitlines()
    assert "`ExactMirrorProx` | 1 | 1,000 | 2,740 ± 52 | 200 | 4,983 ± 126 | 200 |" in lines[3]
    assert "| 0.5 (0.5 to 0.5) |" in lines[4]
    short = paper_report.for_page("\n".join(lines)).splitlines()
    assert short[0] == "| n | Method | Steps | Paper | Seconds | Paper |"
    assert (
        short[4]
        == "| 800 | `StochasticMirrorProx` | 1,000 ± 0 | 2,600 ± 47 | 30 ± 28 | 2,814 ± 74 |"
    )
    assert lines[-1] == "| 800 | 0.05 | 0.56 | 15 | 0.27 | 200 | 0.49 |"


@pytest.mark.slow
def test_a_second_call_resumes(tmp_path, capsys):
    command = ["table1", "--sizes", "60", "--samples", "1", "--untimed", "--results", str(tmp_path)]
    paper_tables.main([*command, "--seeds", "1"])
    assert "seed 0" in capsys.readouterr().err
    paper_tables.main([*command, "--seeds", "2"])
    printed = capsys.readouterr()
    assert "seed 0" not in printed.err and "seed 1" in printed.err
    assert "| 2 (0 timed) |" in printed.out
