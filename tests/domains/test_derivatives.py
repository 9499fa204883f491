"""First and second derivatives of projections, against finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsmp._arrays import to_dtype
from jaxsmp.domains import SchattenBall, Simplex
from tests.domains.cases import CASES, M


def derivatives(project):
    """Along a curve in the point and the domain's numbers: a value, and two derivatives twice."""

    @jax.jit
    def run(t, domain, point, direction, weights):
        def along(t):
            stretched = jax.tree.map(lambda number: number * (1 + 0.3 * t), domain)
            return jnp.sin(project(stretched, point + t * direction, weights)) @ weights

        first, second = jax.jvp(jax.grad(along), (t,), (jnp.ones_like(t),))
        value, forward = jax.jvp(along, (t,), (jnp.ones_like(t),))
        return value, forward, first, second

    return run


def assert_right(run, *data, second_tolerance=1e-5):
    h = 1e-5
    before, here, after = (np.array(run(t, *data)) for t in (-h, 0.0, h))
    slopes = (after - before) / (2 * h)
    np.testing.assert_allclose(here[1:3], slopes[0], rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(here[3], slopes[1], rtol=second_tolerance, atol=second_tolerance)


def weighted(domain, point, weights):
    return domain.project_in(point, domain.metric(weights))


@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith(("sch", "user"))])
def test_projection(name):
    rng, run = np.random.default_rng(0), derivatives(weighted)
    domain = to_dtype(CASES[name].build(1.0), np.float64)
    for size in 0.1, 1, 1, 4:
        point, direction = size * rng.standard_normal(M), rng.standard_normal(M)
        assert_right(run, domain, point, direction, np.exp(rng.standard_normal(M)))
    for point in np.zeros(M), np.r_[3.0, 3, 0, 0, 0, -3]:
        assert np.isfinite(run(0.0, domain, point, direction, np.ones(M))).all()


def test_entropy_step():
    rng = np.random.default_rng(1)
    run = derivatives(lambda simplex, x, w: simplex.penalised_project(x, w, simplex.total / 4))
    for size in 0, 1, 30:
        point, direction = size * rng.standard_normal(M), rng.standard_normal(M)
        assert_right(run, Simplex(2), point, direction, np.exp(rng.standard_normal(M)))


@pytest.mark.parametrize("p", [1, *(pytest.param(p, marks=pytest.mark.slow) for p in (1.25, 1.75))])
def test_schatten_projection_at_tied_and_zero_singular_values(p):
    rng, run = np.random.default_rng(2), derivatives(weighted)
    domain = SchattenBall((3, 4), 1.5, p)
    left, right = (np.linalg.qr(rng.standard_normal((k, 3)))[0] for k in (3, 4))
    spectra = [(2, 1.5, 0.2), (2, 2, 2), (2, 2, 1.7), (3, 0.1, 0.1), (2, 2 + 1e-9, 1), (0, 0, 0)]
    # Above p = 1.5 the projection itself has no second derivative at a zero singular value.
    singular = [(2, 2, 0), (3, 0, 0)]
    for values in spectra + singular:
        for point in (left * values) @ right.T, np.eye(3, 4) * np.array(values)[:, None]:
            data = domain, point.ravel(), rng.standard_normal(12), rng.random(12)
            if p > 1.5 and values in singular:
                assert np.isfinite(run(0.0, *data)).all()
            else:
                assert_right(run, *data, second_tolerance=1e-4)
