"""Derivatives of small problems against finite differences of independent solvers."""

import cvxpy as cp
import jax
import numpy as np
import pytest

import jaxsmp
from jaxsmp import Ball, Box, CappedSimplex, Problem, Reals, SchattenBall, Simplex
from jaxsmp.operators import LowRank, Matvec, SharedPattern, Sparse
from tests.autodiff.cases import (
    KEY,
    M,
    N,
    along,
    assert_close,
    assert_derivatives,
    data,
    differences,
    multiplicity,
    on_simplex,
    scs_solve,
    simplex_differences,
    smoothed_solve,
    weights,
)

slow = pytest.mark.slow
CHANGE = data(100)


def solve(A, B, c, **options):
    return jaxsmp.solve(Problem(A, B, c), KEY, **options)


def loss(*parts, **options):
    return solve(*parts, **options).x @ weights()


def paired(gradients, change):
    return sum(np.vdot(g, d) for g, d in zip(gradients, change, strict=True))


@pytest.mark.parametrize(
    ("seed", "offset", "repeats"), [(0, 1, 1), (3, 1, 2), (2, 0.1, 2), (4, 0, 2)]
)
def test_both_modes_at_the_default_tolerance(seed, offset, repeats):
    start = data(seed, offset)
    assert multiplicity(*start[:2], scs_solve(*start, on_simplex)[1]) == repeats
    of_value, of_x = simplex_differences(start, CHANGE)
    assert_close(jax.jvp(lambda *p: solve(*p).x, start, CHANGE)[1], of_x)
    gradients = jax.grad(loss, (0, 1, 2))(*start)
    assert_close(paired(gradients, CHANGE), of_x @ weights())
    np.testing.assert_allclose(gradients[0], gradients[0].mT, atol=1e-12)
    gradients = jax.grad(lambda *p: solve(*p, rtol=1e-7).value, (0, 1, 2))(*start)
    assert_close(paired(gradients, CHANGE), of_value)


def test_the_gradient_of_the_value_is_the_saddle_point():
    start = data(2)
    solution = solve(*start)
    of_A, of_B, of_c = jax.grad(lambda *p: solve(*p).value, (0, 1, 2))(*start)
    np.testing.assert_allclose(of_B, solution.factor @ solution.factor.T, atol=1e-14)
    np.testing.assert_allclose(of_A, np.multiply.outer(solution.x, of_B), atol=1e-14)
    np.testing.assert_allclose(of_c, solution.x, atol=1e-14)


def test_the_hessian_of_the_value():
    start = data(2)

    def value(t):
        return solve(*along(start, CHANGE, t), rtol=1e-8).value

    values = [scs_solve(*along(start, CHANGE, t), on_simplex)[0] for t in (-2e-3, 0, 2e-3)]
    assert_close(jax.hessian(value)(0.0), np.diff(values, 2)[0] / 2e-3**2)


@slow
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("twice", [jax.hessian, lambda f: jax.grad(jax.grad(f))])
def test_second_derivatives_of_x(twice, tied):
    start = data(2)
    if tied:  # Two uncoupled rows with the same eigenvalue, far below the top.
        start[0][:, :2], start[0][:, :, :2], start[1][:2], start[1][:, :2] = 0, 0, 0, 0
        start[1][[0, 1], [0, 1]] = -3

    def function(t):
        return loss(*along(start, CHANGE, t))

    wanted = (jax.grad(function)(1e-5) - jax.grad(function)(-1e-5)) / 2e-5
    assert_close(twice(function)(0.0), wanted)


DOMAINS = {
    "simplex": (lambda t: Simplex(2 + t), lambda x, t: on_simplex(x, 2 + t)),
    "box": (lambda t: Box(t - 0.05, 0.2 - 2 * t), lambda x, t: [x >= t - 0.05, x <= 0.2 - 2 * t]),
    "capped": (
        lambda t: CappedSimplex(1 + t, 0.25 + t),
        lambda x, t: [*on_simplex(x, 1 + t), x <= 0.25 + t],
    ),
    "ball": (lambda t: Ball(0.3 + t), lambda x, t: [cp.norm(x) <= 0.3 + t]),
    "wide ball": (lambda t: Ball(30 + t), lambda x, t: [cp.norm(x) <= 30 + t]),
    "1-ball": (lambda t: Ball(0.4 + t, 1), lambda x, t: [cp.norm1(x) <= 0.4 + t]),
    "1.5-ball": (lambda t: Ball(0.3 + t, 1.5), lambda x, t: [cp.norm(x, 1.5) <= 0.3 + t]),
    "reals": (lambda t: Reals(), lambda x, t: []),
}


@pytest.mark.parametrize(
    "name", [k if k == "box" else pytest.param(k, marks=slow) for k in DOMAINS]
)
def test_domains_and_their_numbers(name):
    (domain, constraints), start = DOMAINS[name], data(1, 1)
    assert_derivatives(
        lambda t: Problem(*along(start, CHANGE, t), domain(t)),
        lambda t: scs_solve(*along(start, CHANGE, t), lambda x: constraints(x, t)),
    )


@slow
def test_a_schatten_ball():
    start, change = data(1, 1, m=6), data(100, m=6)
    assert_derivatives(
        lambda t: Problem(*along(start, change, t), SchattenBall((2, 3), 0.3 + t, 1)),
        lambda t: scs_solve(
            *along(start, change, t), lambda x: [cp.normNuc(cp.reshape(x, (2, 3), "C")) <= 0.3 + t]
        ),
    )


def squared_product(params, x, v):
    return (x @ (params["roots"] ** 2 @ v)) * params["gain"]


@slow
@pytest.mark.parametrize("name", ["low rank", "matvec", "shared pattern", "sparse", "sum"])
def test_operators(name):
    (A, B, c), (rows, cols) = data(2), np.triu_indices(N)

    def both(t):
        family = A + t * CHANGE[0]
        vectors, entries = family[:, 0], family[:, rows, cols]
        outer = vectors[:, :, None] * vectors[:, None] * (1 + t)
        if name == "low rank":
            return LowRank(vectors, 1 + t), outer
        if name == "matvec":
            params = {"roots": family, "gain": 1 + t}
            return Matvec(squared_product, N, M, params), family**2 * (1 + t)
        if name == "sparse":
            index = np.repeat(np.arange(M), len(rows)), np.tile(rows, M), np.tile(cols, M)
            return Sparse(N, M, *index, entries.ravel()), family
        shared = SharedPattern(N, rows, cols, entries)
        return (
            (shared + LowRank(vectors, 1 + t), family + outer)
            if name == "sum"
            else (shared, family)
        )

    assert_derivatives(
        lambda t: Problem(both(t)[0], B, c), lambda t: scs_solve(both(t)[1], B, c, on_simplex)
    )


@slow
@pytest.mark.parametrize(
    "solver",
    [
        jaxsmp.Auto(rank=4),
        jaxsmp.MirrorProx(),
        jaxsmp.StochasticMirrorProx(),
        jaxsmp.ExactMirrorProx(),
        jaxsmp.MirrorDescent(),
    ],
)
def test_solvers(solver):
    start = data(2)
    assert_derivatives(
        lambda t: Problem(*along(start, CHANGE, t)),
        lambda t: scs_solve(*along(start, CHANGE, t), on_simplex),
        solver=solver,
        max_steps=5000,
    )


@slow
@pytest.mark.parametrize("domain", ["simplex", "box", "reals"])
def test_regularization(domain):
    (make, constraints), start = DOMAINS[domain], data(2)

    def reference(t):
        def penalty(x):
            return (0.3 + t) * (
                -cp.sum(cp.entr(x)) if domain == "simplex" else cp.sum_squares(x) / 2
            )

        return scs_solve(*along(start, CHANGE, t), lambda x: constraints(x, t), penalty)

    assert_derivatives(
        lambda t: Problem(*along(start, CHANGE, t), make(t), regularization=0.3 + t), reference
    )


def smoothed(start, t):
    return Problem(*along(start, CHANGE, t), smoothing=0.2 + t, regularization=0.3 - t)


def smoothed_reference(start, t):
    return smoothed_solve(*along(start, CHANGE, t), 0.2 + t, 0.3 - t)


def test_smoothing_is_solved_and_differentiated():
    start = data(2)
    solution = jaxsmp.solve(smoothed(start, 0.0), KEY, rtol=1e-8)
    assert solution.converged
    assert solution.lower <= smoothed_reference(start, 0)[0] <= solution.value
    assert_derivatives(lambda t: smoothed(start, t), lambda t: smoothed_reference(start, t))


@slow
def test_the_hessian_of_the_smoothed_value():
    start = data(2)
    values = [smoothed_reference(start, t)[0] for t in (-1e-3, 0, 1e-3)]
    found = jax.hessian(lambda t: jaxsmp.solve(smoothed(start, t), KEY, rtol=1e-9).value)(0.0)
    assert_close(found, np.diff(values, 2)[0] / 1e-3**2)


def test_a_regularized_x_learns_at_a_vertex():
    A, B, c = data(2)
    start = A, B, c - 6 * np.eye(M)[0]
    np.testing.assert_allclose(solve(*start).x, np.eye(M)[0], atol=1e-3)
    np.testing.assert_allclose(jax.grad(loss, (0, 1, 2))(*start)[2], 0, atol=1e-12)
    wanted = differences(lambda t: smoothed_reference(start, t))[1] @ weights()
    found = jax.grad(lambda t: jaxsmp.solve(smoothed(start, t), KEY).x @ weights())(0.0)
    assert abs(wanted) > 1e-3
    np.testing.assert_allclose(found, wanted, rtol=1e-3)


def degenerate():
    A, B, c = data(2)
    identity, ties = np.eye(N), np.diag([2.0, 1, 1, 1, 0, 0, 0, 0])
    yield 0 * A, 0 * B, 0 * c
    yield 0 * A + identity, identity, 0 * c
    yield 0 * A + ties, ties, c
    yield A[[0, 0, 1, 1, 2]], B, 0 * c
    yield A - A.mean(0), identity, 0 * c


@pytest.mark.parametrize("start", list(degenerate()))
def test_derivatives_are_moderate_where_they_do_not_exist(start):
    gradients = jax.grad(loss, (0, 1, 2))(*start)
    tangent = jax.jvp(lambda *p: solve(*p).x, start, CHANGE)[1]
    assert max(np.abs(part).max() for part in (*gradients, tangent)) < 100
    of_B = jax.grad(lambda *p: solve(*p).value, (0, 1, 2))(*start)[1]
    np.testing.assert_allclose(np.trace(of_B), 1)


def test_a_dual_that_is_not_unique_leaves_the_gradient_right():
    """Two copies of a problem on the diagonal have the x of one, and double every eigenvalue."""

    def doubled(parts):
        return np.kron(np.eye(2), parts[0]), np.kron(np.eye(2), parts[1]), parts[2]

    for seed in range(4):
        start, change = data(seed, n=N // 2), data(100, n=N // 2)
        found = paired(jax.grad(loss, (0, 1, 2))(*doubled(start)), doubled(change))
        assert_close(found, simplex_differences(start, change)[1] @ weights())


def test_the_backward_check_tells_whether_the_derivative_exists():
    A, B, c = data(2)
    regular = jaxsmp.check_backward(Problem(A, B, c), solve(A, B, c), weights())
    assert regular.converged and regular.residual < 1e-9
    twins = A[[0, 0, 1, 1, 2]], B, 0 * c
    singular = jaxsmp.check_backward(Problem(*twins), solve(*twins), weights())
    assert singular.converged and singular.residual > 0.01
    with pytest.raises(ValueError, match="cotangent"):
        jaxsmp.check_backward(Problem(A, B, c), solve(A, B, c), np.ones(M + 1))


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_gradients_follow_the_scale(scale):
    start = data(2)
    wanted = jax.grad(loss, (0, 1, 2))(*start)
    found = jax.grad(loss, (0, 1, 2))(*(scale * part for part in start))
    for a, b in zip(found, wanted, strict=True):
        assert_close(scale * a, b, 1e-8)


def test_other_fields_are_stopped():
    def others(*parts):
        s = solve(*parts)
        return s.lower + s.gap + s.factor.sum() + s.history.value[0] + s.history.lower[0]

    assert not any(part.any() for part in jax.grad(others, (0, 1, 2))(*data(2)))
    assert jax.grad(lambda rtol: solve(*data(2), rtol=rtol).value)(1e-3) == 0
