"""Algorithm 1 on games, against linear programming and closed forms."""

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.optimize
import scipy.special
from jax.tree_util import Partial

from jaxsmp import Ball, Box, Simplex, vi
from tests.reference import cvxpy_solve, random_symmetric

KEY = jax.random.key(0)
ROWS, COLUMNS = 5, 7
SQUARES = 2 * np.log(ROWS), 2 * np.log(COLUMNS)


def players():
    return vi.setup(Simplex(), ROWS), vi.setup(Simplex(), COLUMNS)


def game(seed):
    """A payoff matrix, and min over x of max over y of x·P·y by linear programming."""
    P = np.random.default_rng(seed).standard_normal((ROWS, COLUMNS))
    value = scipy.optimize.linprog(
        np.r_[np.zeros(ROWS), 1],
        np.c_[P.T, -np.ones(COLUMNS)],
        np.zeros(COLUMNS),
        [np.r_[np.ones(ROWS), 0]],
        [1],
        [(0, None)] * ROWS + [(None, None)],
    ).fun
    return P, value


def payoff(P, x, y):
    return x @ P @ y


def sampled_field(P, point, key):
    """Each player sees only one pure strategy, drawn from the other's mixed one."""
    keys = jax.random.split(key)
    row, column = (jax.random.categorical(k, jnp.log(z)) for k, z in zip(keys, point, strict=True))
    return P[:, column], -P[row]


def test_exact_games_meet_the_theorems_bound():
    for seed in range(5):
        P, value = game(seed)
        result = vi.solve_saddle(Partial(payoff, P), *players(), KEY, steps=2000)
        x, y = map(np.asarray, result.point)
        lower, upper = (P @ y).min(), (x @ P).max()
        assert lower <= value <= upper
        assert result.gap == pytest.approx(upper - lower, abs=1e-12)
        assert result.gap <= np.sqrt(2 * SQUARES[0] * SQUARES[1]) * np.abs(P).max() / 2000


def test_noisy_games():
    for seed in range(3):
        P, value = game(seed)
        options = {"lipschitz": 3.6 * np.abs(P).max(), "noise": 3.0, "steps": 30_000}
        x, y = vi.solve(Partial(sampled_field, P), players(), KEY, **options).point
        assert value - 0.03 <= (P @ y).min() <= value <= (x @ P).max() <= value + 0.03


def test_iterates_match_a_transcription_and_the_optax_transformation():
    P, schedule = game(0)[0], optax.linear_schedule(0.1, 0.02, 20)
    start = np.arange(1, ROWS + 1) / 15, np.full(COLUMNS, 1 / COLUMNS)

    def prox(z, w, size):
        field = P @ w[1], -w[0] @ P
        moved = zip(z, SQUARES, field, strict=True)
        return [scipy.special.softmax(np.log(a) - size * square * f) for a, square, f in moved]

    z, leading, sizes = start, [], np.linspace(0.1, 0.02, 21)[:20]
    for size in sizes:
        leading.append(prox(z, z, size))
        z = prox(z, leading[-1], size)
    mean = np.average([np.concatenate(w) for w in leading], 0, sizes)

    field = vi.saddle_operator(Partial(payoff, P))
    result = vi.solve(field, players(), KEY, steps=20, step_size=schedule, init=start)
    optimiser = optax.chain(optax.clip(100.0), vi.mirror_prox(schedule, players()))

    def update(carry, _):
        params, state = carry
        updates, state = optimiser.update(field(params, KEY), state, params)
        return (optax.apply_updates(params, updates), state), None

    params, state = jax.lax.scan(update, (start, optimiser.init(start)), length=40)[0]
    for last, average in (result.last, result.point), (params, vi.average(state)):
        np.testing.assert_allclose(np.concatenate(last), np.concatenate(z), atol=1e-7)
        np.testing.assert_allclose(np.concatenate(average), mean, atol=1e-7)


def test_eigenvalue_problem_on_the_spectahedron():
    A = random_symmetric(np.random.default_rng(1), ROWS, 4, 4)
    optimum = cvxpy_solve(A, 0 * A[0], np.zeros(ROWS), lambda x: [x >= 0, cp.sum(x) == 1])[0]
    result = vi.solve_saddle(
        lambda x, Y: x @ jnp.tensordot(A, Y, 2), players()[0], vi.Spectahedron(4), KEY, steps=3000
    )
    x, Y = result.point
    assert np.linalg.eigvalsh(Y)[0] >= 0 and np.trace(Y) == pytest.approx(1)
    lower, upper = np.tensordot(A, Y, 2).min(), np.linalg.eigvalsh(np.tensordot(x, A, 1))[-1]
    assert lower <= optimum <= upper <= lower + 5e-3
    assert result.gap == pytest.approx(upper - lower, abs=1e-12)


def test_operator_that_is_no_gradient_over_a_nested_tree_in_float32():
    rng = np.random.default_rng(2)
    skew = rng.standard_normal((7, 7))
    matrix, target = np.eye(7) + skew - skew.T, np.r_[1, -1, 0.3, 0.2, 0.6, 0, 0.8]
    # F(target) points into the set, along the normals of the constraints that hold there.
    push = np.r_[-1, 2, 0, 0, -0.6, 0, -0.8]

    def operator(point, key):
        flat = jnp.concatenate([point["box"].ravel(), point["rest"][0]]).astype(float)
        value = matrix @ (flat - target) + push
        return {"box": value[:4].reshape(2, 2), "rest": [value[4:]]}

    box, ball = vi.setup(Box(-1, 1), (2, 2), np.float32), vi.setup(Ball(1), 3, np.float32)
    result = vi.solve(operator, {"box": box, "rest": [ball]}, KEY)
    assert result.point["box"].dtype == np.float32 and 0 <= result.gap < 0.02
    found = np.r_[result.last["box"].ravel(), result.last["rest"][0]]
    np.testing.assert_allclose(found, target, atol=1e-4)


def test_stochastic_function_under_vmap():
    def function(x, y, key):
        return jnp.sum((x - 0.5 - jax.random.normal(key, (2,))) ** 2 / 2 + x * y - y**2 / 2)

    square = vi.setup(Box(-1, 1), 2)
    options = {"stochastic": True, "steps": 5000, "noise": 2.0}
    run = jax.vmap(lambda key: vi.solve_saddle(function, square, square, key, **options))
    x, y = run(jax.random.split(KEY, 3)).point
    np.testing.assert_allclose([x, y], 0.25, atol=0.04)
    assert (x[0] != x[1]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"setups": (Simplex(), Simplex())}, r"vi.setup\(domain, shape\)"),
        ({"operator": lambda point, key: point[0]}, "operator's result must have"),
        ({"init": (np.ones(2), np.ones(7))}, "init must have"),
        ({"steps": 0}, "steps must be"),
        ({"step_size": -1.0}, "step_size must be"),
        ({"step_size": 0.1, "noise": 1}, "only choose the step"),
        ({"noise": -1}, "noise must be"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        vi.solve(**{"operator": lambda z, key: z, "setups": players(), "key": KEY, **options})
