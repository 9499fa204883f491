"""The commands for the paper's tables: their statistics, the page they edit, and resuming."""

import json

import pytest

from benchmarks import paper_report, paper_tables
from benchmarks.paper_cells import Cell, Results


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


def test_a_cell_over_budget_reports_its_step_time(tmp_path):
    results, cell = Results(tmp_path, keeps_times=True), Cell("exact", 800)
    results.path(cell).write_text(json.dumps({"runs": {}, "step_seconds": 0.25}))
    results.fill(cell, seeds=10, budget=60)
    row = paper_report.table2(results, [cell], 10).splitlines()[-1]
    assert "| 0 (0) |" in row and "| over budget |" in row and "| 250 |" in row


@pytest.mark.slow
def test_a_second_call_resumes(tmp_path, capsys):
    command = ["table1", "--sizes", "60", "--samples", "1", "--untimed", "--results", str(tmp_path)]
    paper_tables.main([*command, "--seeds", "1"])
    assert "seed 0" in capsys.readouterr().err
    paper_tables.main([*command, "--seeds", "2"])
    printed = capsys.readouterr()
    assert "seed 0" not in printed.err and "seed 1" in printed.err and "| 2 (0) |" in printed.out
