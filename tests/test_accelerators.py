"""What a GPU or TPU does differently: an inexact `eigh`, and no 64-bit bitcast."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export, lax

import jaxsmp
from jaxsmp import Graph, Problem, Reals, SchattenBall, applications, solve
from jaxsmp.domains import norms
from jaxsmp.linalg import factorise
from tests.autodiff.banded import banded, banded_problem
from tests.reference import objective, random_symmetric

KEY = jax.random.key(0)
slow = pytest.mark.slow


def spoilt(matrix):
    """The matrix without its small entries, which is where a Jacobi method stops, and shrunk."""
    size = jnp.linalg.norm(matrix)
    return jnp.where(jnp.abs(matrix) < 1e-6 * size, 0, matrix) * (1 - 1e-6)


@pytest.fixture(scope="module")
def inexact_decompositions():
    def eigh(matrix):
        basis, values = lax.linalg.eigh(spoilt(matrix))
        return values, basis * (1 + 1e-6)

    def svd(matrix):
        left, values, right = jnp.linalg.svd(spoilt(matrix), full_matrices=False)
        return left * (1 + 1e-6), values, right

    jax.clear_caches()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(factorise, "_eigh", eigh)
        patch.setattr(norms, "_svd", svd)
        yield
    jax.clear_caches()


def test_bounds_hold_with_an_eigh_that_is_good_to_six_digits(inexact_decompositions):
    n, rng = 128, np.random.default_rng(0)
    B = np.float32(np.eye(n) + (1 - np.eye(n)) * 0.9e-6 / n**0.5)
    solution = solve(Problem(np.zeros((1, n, n), np.float32), B), KEY)
    assert float(solution.lower) <= np.linalg.eigvalsh(np.float64(B))[-1] <= float(solution.value)

    for _ in range(5):
        A, B = random_symmetric(rng, 4, 9, 9), random_symmetric(rng, 9, 9)
        solution = solve(Problem(A, B), KEY, rtol=1e-9)
        assert solution.lower <= objective(A, B, np.zeros(4), solution.x) <= solution.value
        assert solution.gap < 1e-4

        smoothed = solve(Problem(A[:1], B, smoothing=0.5), KEY, rtol=1e-9)
        exact = 0.5 * np.log(np.exp(np.linalg.eigvalsh(A[0] + B) / 0.5).sum())
        assert exact - 1e-3 < smoothed.lower <= exact <= smoothed.value < exact + 1e-3


def test_a_schatten_ball_holds_with_such_an_svd(inexact_decompositions):
    gradient = np.random.default_rng(0).standard_normal((3, 4))
    ball = SchattenBall((3, 4), 1.0, 1)
    assert ball.safe_linear_min(jnp.ravel(gradient), jnp.zeros(12)) <= -np.linalg.norm(gradient, 2)
    for scale in 3, 1 + 1e-7:
        point = scale * gradient / np.linalg.norm(gradient, "nuc")
        assert np.linalg.norm(ball.project(jnp.ravel(point)).reshape(3, 4), "nuc") <= 1 + 1e-14


RING, ONES = Graph(320, np.arange(320), np.roll(np.arange(320), 1)), np.ones(320)
MATRICES = random_symmetric(np.random.default_rng(0), 5, 6, 6)


def solved(problem, **options):
    solution = solve(problem, KEY, **options)
    return solution.value + solution.x[0]


def family(matrices, **options):
    return Problem(matrices[1:], matrices[0], **options)


def applied(name, data, **options):
    """The sum of all the numbers in an application's result."""
    leaves = jax.tree.leaves(getattr(applications, name)(data, KEY, **options))
    return sum(jnp.sum(leaf, dtype=float) for leaf in leaves)


PROGRAMS = {
    "small": (lambda M: solved(family(M)), MATRICES),
    "cut": (lambda w: applied("maxcut", RING.with_weights(w)), ONES),
    "reals": (lambda M: solved(family(M, domain=Reals())), MATRICES),
    "large": (lambda A: solved(banded_problem(A, *banded(0, 400)[1:])), banded(0, 400)[0]),
    "paper": (
        lambda M: solved(family(M, smoothing=0.1), solver=jaxsmp.StochasticMirrorProx()),
        MATRICES,
    ),
    "ball": (lambda M: solved(family(M, domain=SchattenBall((2, 2), 1, 1.5))), MATRICES),
    "theta": (lambda w: applied("lovasz_theta", RING, node_weights=w), ONES),
    "choice": (lambda w: applied("algebraic_connectivity", RING.with_weights(w), k=319), ONES),
    "averaging": (lambda M: applied("fastest_averaging", M[0]), MATRICES),
    "design": (lambda M: applied("e_optimal_design", M), MATRICES),
    "pca": (lambda M: applied("sparse_pca", M[0]), MATRICES),
    "norm": (lambda M: applied("min_spectral_norm", (M[1:], M[0])), MATRICES),
}


@pytest.mark.parametrize(
    "name", [*list(PROGRAMS)[:2], *(pytest.param(name, marks=slow) for name in list(PROGRAMS)[2:])]
)
def test_float64_lowers_for_tpu_without_wide_bitcasts(name):
    function, data = PROGRAMS[name]
    program = jax.jit(jax.value_and_grad(function))
    text = export.export(program, platforms=["tpu"])(data).mlir_module()
    assert "xf64>" in text and "next_after" not in text
    assert not [line for line in re.findall(r"bitcast_convert .*", text) if "64>" in line]
