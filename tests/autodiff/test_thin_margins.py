"""At the default tolerance, with another face close by: the derivative is right, or NaN."""

from functools import partial

import jax
import numpy as np
import pytest
import scipy.sparse

import jaxsmp
from jaxsmp import Box, Problem, Reals
from jaxsmp.autodiff.point import is_small
from jaxsmp.linalg.minres import minres
from jaxsmp.operators import LowRank, Matvec
from tests.autodiff.cases import KEY, weights
from tests.autodiff.planted import M, planted, positions, sparse_problem, stored

slow = pytest.mark.slow
N, W = 150, weights(M)


def error(found, wanted):
    return np.linalg.norm(np.asarray(found) - wanted) / np.linalg.norm(wanted)


def sparse(case, dtype=np.float64):
    parts = stored(case.A), stored(case.B), case.c
    return sparse_problem(*(part.astype(dtype) for part in parts), case.domain, case.regularization)


def solve_at(problem, c):
    moved = Problem(problem.A, problem.B, c, problem.domain, regularization=problem.regularization)
    return jaxsmp.solve(moved, KEY)


@jax.jit
def gradient(problem, w):
    return jax.grad(lambda c: solve_at(problem, c).x @ w.astype(c.dtype))(problem.c)


def cases(domain, regularization, count, n=N):
    rng = np.random.default_rng(0)
    for seed in range(count):
        gap, slack = 10 ** rng.uniform(-4, -2), 10 ** rng.uniform(-4, -1)
        yield planted(
            seed, n, seed % 3 + 1, domain, regularization, gap if seed % 4 else 1e-4, slack
        )


@pytest.mark.parametrize("dtype", [np.float64, pytest.param(np.float32, marks=slow)])
def test_leftover_columns_are_not_a_tie(dtype):
    """The gap is 5e-5 of the width. The answer is from Newton's method with SciPy's `eigh`."""
    n = 400
    waves = np.cos(np.pi * np.outer([1, 2, 3, 4], np.linspace(0, 1, n))).astype(dtype)
    B = scipy.sparse.diags([30, -57.4, 30], [-1, 0, 1], (n, n), dtype=dtype)
    c = np.array([0.1, 0.5, -0.1, 0], dtype)
    problem = Problem([scipy.sparse.diags(v) for v in waves], B, c, Reals(), regularization=1)
    found = gradient(problem, np.array([1, -1, 2, 0.5]))
    assert error(found, np.array([-0.15661896, 0.00354786, -0.1467577, 0.00315732])) < 2e-3


@pytest.mark.parametrize(
    ("domain", "regularization"),
    [
        pytest.param(domain, rho, marks=[] if (domain, rho) == ("box", None) else slow)
        for domain in ("box", "simplex", "ball", "reals")
        for rho in (None, 0.01)
    ],
)
def test_planted_problems(domain, regularization):
    for case in cases(domain, regularization, 9):
        assert not is_small(sparse(case))
        assert error(gradient(sparse(case), W), case.jacobian @ W) < 1e-3


@slow
@pytest.mark.parametrize("domain", ["box", "simplex", "ball", "reals"])
def test_float32_is_right_or_nan(domain):
    errors = np.array(
        [error(gradient(sparse(p, np.float32), W), p.jacobian @ W) for p in cases(domain, None, 12)]
    )
    assert not (errors > 0.02).any() and np.isfinite(errors).sum() >= 4


@slow
def test_the_direct_path_goes_on_where_newton_misses():
    for case in cases("box", None, 60, n=30):
        assert error(gradient(Problem(*case[:3], Box(0, 1)), W), case.jacobian @ W) < 0.02


def band_product(values, x, v):
    (rows, cols), entries = positions(N), x @ values
    upper = (0 * v).at[rows].add(entries * v[cols])
    return upper.at[cols[N:]].add((entries * v[rows])[N:])


@slow
@pytest.mark.parametrize("storage", ["matvec", "low rank"])
def test_other_storages_in_forward_mode(storage):
    case = planted(0, N, 2, "box", gap=1e-4, slack=1e-3)
    values, vectors = np.linalg.eigh(case.A)
    matvec = Matvec(band_product, N, M, stored(case.A))
    family = matvec if storage == "matvec" else LowRank(vectors.mT, values)
    problem = Problem(family, sparse(case).B, case.c, Box(0, 1))
    assert not is_small(problem)
    found = jax.jvp(lambda c: solve_at(problem, c).x, (case.c,), (W,))[1]
    assert error(found, case.jacobian @ W) < 1e-3


def thin_and_wide():
    """float32 cannot tell whether the first problem's bounds are active."""
    both = [planted(0, N, 1, "box", slack=slack) for slack in (1e-7, 0.1)]
    return [sparse(case, np.float32) for case in both], both[1].jacobian @ W


def test_a_face_that_cannot_be_told_is_reported():
    (thin, wide), _ = thin_and_wide()
    for problem, clear in (thin, False), (wide, True):
        report = jaxsmp.check_backward(problem, jaxsmp.solve(problem, KEY), W)
        converged, residual, steps = report
        assert converged == report.decided == clear and residual < 1e-3 and steps > 0


@slow
def test_an_untold_item_is_nan_in_both_modes_and_can_be_masked():
    problems, wanted = thin_and_wide()
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *problems)
    each = jax.jit(jax.vmap(gradient))
    found = each(batch, np.stack([W, W]))
    assert np.isnan(found[0]).all() and error(found[1], wanted) < 0.02
    assert not each(batch, np.stack([0 * W, W]))[0].any()
    thin = problems[0]
    assert np.isnan(jax.jvp(partial(solve_at, thin), (thin.c,), (thin.c,))[1].x).all()


@slow
@pytest.mark.parametrize("kink", [{"slack": 0}, {"gap": 0}])
def test_a_kink_has_a_finite_stand_in(kink):
    problem = sparse(planted(0, N, 1, "box", **kink))
    assert np.isfinite(gradient(problem, W)).all()
    assert not jaxsmp.check_backward(problem, jaxsmp.solve(problem, KEY), W).decided


def test_minres_tells_a_small_eigenvalue_from_zero():
    def solve(least):
        values = np.array([least, -1, -0.5, 0.3, 0.7, 1], np.float32)
        rtol = np.float32(1e-5)
        return minres(lambda v: values * v, jax.numpy.ones(6, np.float32), rtol, 100, rtol)[0][0]

    assert solve(3e-4) == pytest.approx(1 / 3e-4, rel=1e-2)
    assert abs(solve(0)) < 0.1
