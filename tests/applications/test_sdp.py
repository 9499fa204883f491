"""SDPs in standard form: small ones with known answers, and SDPLIB."""

import jax
import numpy as np
import pytest

from jaxsmp import Status
from jaxsmp.applications import sdp, sdp_problem
from jaxsmp.applications.semidefinite.trace import identity_weights
from jaxsmp.io import read_sdpa
from jaxsmp.sdp import SDP

KEY = jax.random.key(0)


def program(matrices, b):
    index, rows, cols = np.nonzero(np.triu(matrices))
    values = np.asarray(matrices, float)[index, rows, cols]
    return SDP((len(matrices[0]),), np.array(b, float), index, rows, cols, values)


SWAP, FIRST, SECOND = np.array([[0, 1], [1, 0]]), np.diag([1, 0]), np.diag([0, 1])


def test_a_trace_that_only_a_combination_fixes():
    matrices = np.array([np.diag([1, 3]), 2 * FIRST + SWAP, SECOND - SWAP / 2])
    data = program(matrices, [2, 1])
    np.testing.assert_allclose(identity_weights(data), [0.5, 1])
    result = sdp(data, KEY, rtol=1e-6)
    # Y = [[1 − y, y], [y, 1 + y]] has the value 4 + 2y, and is semidefinite up to y = 1/√2.
    assert result.lower <= 4 + 2**0.5 <= result.upper <= result.lower + 1e-5
    assert result.trace == pytest.approx(2) and not result.trace_is_bound
    assert data.b @ result.x == pytest.approx(float(result.upper))
    assert np.linalg.eigvalsh(np.tensordot(result.x, matrices[1:], 1) - matrices[0])[0] >= 0
    np.testing.assert_allclose((result.factor @ result.factor.T)[0, 1], 0.5**0.5, atol=1e-4)


def test_a_trace_bound_is_needed_used_and_reported_when_tight():
    data = program([SWAP - SECOND, FIRST], [1])  # 2y − y² is largest at y = 1, with Tr Y = 2.
    with pytest.raises(ValueError, match="--trace-bound"):
        sdp_problem(data)
    loose, tight = sdp(data, KEY, 10, rtol=1e-6), sdp(data, KEY, 1.25, rtol=1e-6)
    assert loose.trace_is_bound and not loose.tight
    assert loose.lower <= 1 <= loose.upper <= loose.lower + 1e-5
    assert tight.tight
    assert tight.lower <= 0.75 <= tight.upper <= tight.lower + 1e-5
    assert sdp(data, KEY, 0.5).solution.status == Status.UNBOUNDED


@pytest.mark.parametrize(
    ("b", "bound", "message"),
    [([-1], None, "Tr Y = -1"), ([2], 1, "above the trace bound"), ([2], -1, "must be positive")],
)
def test_impossible_traces_are_refused(b, bound, message):
    with pytest.raises(ValueError, match=message):
        sdp_problem(program([SWAP, np.eye(2)], b), bound)


def optimum_of(public_data, name):
    lines = (public_data / "sdplib" / "optimal.tsv").read_text().splitlines()
    return float(next(line.split("\t")[3] for line in lines if line.startswith(name + "\t")))


def slow(names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names.split()]


@pytest.mark.parametrize(
    "name",
    [
        "theta1",
        "qpG11",
        *slow("mcp100 mcp124-1 mcp250-1 mcp500-1 maxG11 maxG32 maxG51 theta2 theta4 theta6"),
        *slow("thetaG11 gpp100 gpp250-1 qap5"),
    ],
)
def test_sdplib_optima_lie_between_the_bounds(public_data, name):
    data, optimum = (
        read_sdpa(public_data / "sdplib" / f"{name}.dat-s"),
        optimum_of(public_data, name),
    )
    repaired = not name.startswith(("gpp", "qap", "thetaG"))
    for rtol in (1e-3, 1e-6) if repaired else (1e-3,):
        result = sdp(data, KEY, rtol=rtol)
        assert result.solution.converged
        assert result.solution.certified == (name != "qap5")  # It has no feasible Y ≻ 0.
        digits = 1e-9 * abs(optimum)
        assert result.lower - digits <= optimum <= result.upper + digits


@pytest.mark.slow
@pytest.mark.parametrize(("name", "bound"), [("truss1", 100), ("control1", 100), ("arch0", 500)])
def test_general_sdplib_files_get_no_false_claim(public_data, name, bound):
    data, optimum = (
        read_sdpa(public_data / "sdplib" / f"{name}.dat-s"),
        optimum_of(public_data, name),
    )
    with pytest.raises(ValueError, match="trace_bound"):
        sdp_problem(data)
    result = sdp(data, KEY, bound, max_steps=5000)
    assert result.upper >= optimum - 1e-8
    assert not result.solution.certified or result.lower <= optimum + 1e-8
    if result.solution.converged:
        assert result.lower <= optimum + 1e-3 * abs(optimum)


@pytest.mark.slow
def test_infeasible_sdplib_files_get_no_false_claim(public_data):
    def solved(name):
        return sdp(read_sdpa(public_data / "sdplib" / f"{name}.dat-s"), KEY, 100)

    assert solved("infd1").solution.status == Status.UNBOUNDED
    assert solved("infp1").tight
