"""The solver as a layer of an Equinox module, which maps features to costs and then to x.

Needs `pip install equinox`.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import optax

import jaxsmp


class Decide(eqx.Module):
    """From features to the x that is optimal for the costs they predict."""

    costs: eqx.nn.Linear

    def __call__(self, A, features, earlier=None):
        # The regularization keeps x off the faces of the box, where it would stop learning.
        problem = jaxsmp.Problem(
            A, c=self.costs(features), domain=jaxsmp.Box(-2, 2), regularization=1
        )
        return jaxsmp.solve(problem, jax.random.key(0), rtol=1e-4, init=earlier)


def train(count=32, m=4, n=6, features=3, updates=300):
    """The planted model and the learnt one."""
    keys = jax.random.split(jax.random.key(0), 4)
    A = jax.random.normal(keys[0], (m, n, n)) / 10
    A, inputs = A + A.mT, 3 * jax.random.normal(keys[1], (count, features))
    planted, model = (Decide(eqx.nn.Linear(features, m, False, key=key)) for key in keys[2:])
    optimiser = optax.adam(optax.cosine_decay_schedule(0.05, updates))

    def predict(model, earlier=None):
        return jax.vmap(model, (None, 0, 0))(A, inputs, earlier)

    def loss(model, targets, earlier):
        solutions = predict(model, earlier)
        return jnp.mean((solutions.x - targets) ** 2), solutions

    @eqx.filter_jit
    def update(model, state, targets, earlier):
        gradient, solutions = eqx.filter_grad(loss, has_aux=True)(model, targets, earlier)
        change, state = optimiser.update(gradient, state)
        return eqx.apply_updates(model, change), state, solutions

    cold = eqx.filter_jit(predict)
    targets, solutions, state = cold(planted).x, cold(model), optimiser.init(model)
    for _ in range(updates):
        model, state, solutions = update(model, state, targets, solutions)
    return planted, model


if __name__ == "__main__":
    planted, model = train()
    print(f"largest error of a weight: {abs(model.costs.weight - planted.costs.weight).max():.1e}")
