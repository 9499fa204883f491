"""The sweep: a few cases of `solve` and of each application, and the rest as slow tests."""

import numpy as np
import pytest

from benchmarks.sweep.case import Case, Interval
from benchmarks.sweep.check import Claims, faults
from benchmarks.sweep.run import FAMILIES, labels, run

QUICK = {
    "solve.dense_reals_12": "float64",
    "maxcut.tree": "float32",
    "theta.tree": "float64",
    "connectivity.tree": "float32",
    "averaging.star": "float64",
    "design.small": "float32",
    "pca.table": "float32",
    "norm.planted": "float32",
    "sdp.bounded": "float32",
}


def assert_sound(name, dtype, count=None):
    outcomes = (run(label) for label in labels([name], count) if f"/{dtype}/" in label)
    failures = [str(outcome) for outcome in outcomes if outcome.faults]
    assert not failures, "\n".join(failures)


@pytest.mark.parametrize(("name", "dtype"), QUICK.items())
def test_quick_part(name, dtype):
    assert_sound(name, dtype, 9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dtype"), [(name, dtype) for name in FAMILIES for dtype in FAMILIES[name].dtypes]
)
def test_whole_family(name, dtype):
    assert_sound(name, dtype)


@pytest.mark.parametrize(
    ("optimum", "changes", "fault"),
    [
        (1, {"upper": 0.99999}, "false upper bound"),
        (1, {"upper": np.nan}, "false upper bound"),
        (1, {"lower": 1.00001}, "false lower bound"),
        (1, {"attained": 1.1}, "does not attain"),
        (1, {"proved": 0.9}, "does not prove"),
        (1, {"lower": 0.9}, "too wide a gap"),
        (0.5, {"certified": False}, "away from the optimum"),
        (1, {"lower": 0, "at_zero": True}, "taken for zero"),
        (0, {"lower": 0, "at_zero": True}, "not rounding"),
        (0, {"lower": 0, "status": "STALLED"}, "not converged"),
        (1, {"status": "UNBOUNDED"}, "called unbounded"),
        (-np.inf, {"certified": False}, "no optimum"),
    ],
)
def test_doctored_results_are_caught(optimum, changes, fault):
    case = Case("doctored", print, Interval(1, 1), 1.0)
    honest = Claims(0.9999, 1.0001, "CONVERGED", True, False, 1.0, 1.0)
    assert faults(case, honest, 1e-3, "float64") == []
    case = case._replace(truth=Interval(optimum, optimum))
    assert fault in "; ".join(faults(case, honest._replace(**changes), 1e-3, "float64"))
