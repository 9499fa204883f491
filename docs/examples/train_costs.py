"""Learn the cost vector c from observed optima, with Optax and warm starts."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxsmp


def train(count=16, m=4, n=6, updates=150):
    """The planted c, the learnt one, and the solver's mean steps at each update."""
    rng = np.random.default_rng(0)
    matrices = rng.standard_normal((m + count, n, n)).astype(np.float32)
    A, offsets = np.split((matrices + matrices.mT) / 2, [m])
    planted = rng.uniform(-0.3, 0.3, m).astype(np.float32)
    optimiser = optax.adam(optax.cosine_decay_schedule(0.03, updates), b1=0.7)

    def loss(c, targets, earlier):
        def solve(B, init):
            problem = jaxsmp.Problem(A, B, c, jaxsmp.Box(-1, 1))
            return jaxsmp.solve(problem, jax.random.key(0), rtol=1e-4, init=init)

        solutions = jax.vmap(solve)(offsets, earlier)
        return jnp.mean((solutions.x - targets) ** 2), solutions

    @jax.jit
    def update(c, state, targets, earlier):
        gradient, solutions = jax.grad(loss, has_aux=True)(c, targets, earlier)
        change, state = optimiser.update(gradient, state)
        return optax.apply_updates(c, change), state, solutions

    cold = jax.jit(lambda c: loss(c, 0, None)[1])
    c = jnp.zeros_like(planted)
    targets, solutions, state = cold(planted).x, cold(c), optimiser.init(c)
    steps = [solutions.steps.mean()]
    for _ in range(updates):
        c, state, solutions = update(c, state, targets, solutions)
        steps.append(solutions.steps.mean())
    return planted, c, np.array(steps)


if __name__ == "__main__":
    planted, learnt, steps = train()
    print(f"planted {planted}\nlearnt  {learnt}\nsteps a solve: {steps[0]} cold, {steps[-1]} warm")
