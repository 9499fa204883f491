"""The defining properties of each distance-generating function."""

import jax
import numpy as np
import pytest

from jaxsmp import vi
from jaxsmp.domains import Ball, CappedSimplex, Reals, Simplex
from tests.domains.cases import CASES, M


@jax.jit
def probe(setup, dual):
    point, slope = setup.mirror(dual)
    # At a minimum of ω − ⟨dual, ·⟩, no direction in the set leads down.
    descent = (slope - dual) @ point - setup.linear_min(slope - dual)
    return point, slope, setup.value(point), descent, setup.dual_norm(dual), setup.lift(point).point


@pytest.mark.parametrize("name", CASES)
def test_setup(name):
    case, rng = CASES[name], np.random.default_rng(0)
    setup = jax.jit(lambda: vi.setup(case.build(1.0), M))()
    duals = np.r_[
        np.zeros((1, M)), rng.standard_normal((60, M)) * np.geomspace(0.1, 30, 60)[:, None]
    ]
    points, slopes, values, descents, dual_norms, lifted = (
        np.array(column) for column in zip(*(probe(setup, dual) for dual in duals), strict=True)
    )
    assert max(map(case.excess, points)) < 1e-13
    assert np.abs(descents).max() < 1e-11
    np.testing.assert_allclose(lifted, points, atol=1e-12)

    moves = points[None] - points[:, None]
    bregman = values[None] - values[:, None] - np.einsum("ik,ijk->ij", slopes, moves)
    lengths = np.apply_along_axis(case.norm, 2, moves)
    assert (bregman >= lengths**2 / 2 - 1e-10).all()
    diameter = float(jax.jit(lambda: setup.diameter())())
    assert 0.5 < bregman[0].max() / (diameter**2 / 2) <= 1 + 1e-12

    # The dual norm is the conjugate one: Hölder's inequality holds, and is attained.
    sizes = np.apply_along_axis(case.norm, 1, points)
    assert (np.abs(duals @ points.T) <= np.outer(dual_norms, sizes) + 1e-12).all()
    best = np.asarray(jax.jit(jax.grad(setup.dual_norm))(duals[-1]))
    assert best @ duals[-1] == pytest.approx(dual_norms[-1] * case.norm(best))


@pytest.mark.parametrize("name", ["simplex", "capped", "ball-1", "ball-1.25", "schatten-1"])
def test_mirror_step_in_float32_at_any_scale(name):
    case, rng = CASES[name], np.random.default_rng(1)
    step = jax.jit(lambda setup, dual: setup.prox(setup.center(), dual).point)
    for scale in 1e-8, 1e8:
        setup = vi.setup(case.build(scale), M, np.float32)
        for size in 0, 1, 1e5:
            x = step(setup, np.float32(scale * size * rng.standard_normal(M)))
            assert x.dtype == np.float32 and case.excess(np.float64(x) / scale) < 3e-6


def test_diameters_have_their_closed_forms():
    assert vi.setup(Simplex(), 100).diameter() == pytest.approx(np.sqrt(2 * np.log(100)))
    assert vi.setup(CappedSimplex(5), 100).diameter() == pytest.approx(5 * np.sqrt(2 * np.log(20)))
    assert vi.setup(Ball(3, 1.5), 100).diameter() == pytest.approx(3 * np.sqrt(2))
    assert vi.setup(Ball(3, 1), 100).diameter() == pytest.approx(3 * np.sqrt(2 * np.log(200)))
    assert vi.setup(Ball(3, 1.000001), 100).diameter() == 3


def test_reals_have_no_setup():
    with pytest.raises(ValueError, match="compact"):
        vi.setup(Reals(), 3)
