"""The matrix logarithm V of Y = exp(V)/Tr exp(V), kept as a few numbers.

The steps add multiples of matrices M(x), so their sum is Γ·M(x̄) for the total Γ of the weights and
the weighted mean x̄. A warm start adds one term of low rank.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsmp.linalg.basics import dot, normalise, positive
from jaxsmp.linalg.factorise import eigh
from jaxsmp.objectives.smoothed import gibbs_factor
from jaxsmp.operators.matrix import Matrix
from jaxsmp.problem import Problem
from jaxsmp.solvers.mirror.extragradient import RunningMean


class Exponent(NamedTuple):
    """V = scale·matrix + root·rootᵀ, assembled for products."""

    matrix: Matrix
    scale: jax.Array
    root: jax.Array | None = None

    def __matmul__(self, block: jax.Array) -> jax.Array:
        image = self.scale * (self.matrix @ block)
        return image if self.root is None else image + dot(self.root, dot(self.root.T, block))

    def gibbs_factor(self) -> jax.Array:
        """An (n, n) factor of exp(V)/Tr exp(V), by an eigendecomposition."""
        full = self.scale * self.matrix.dense()
        return gibbs_factor(full if self.root is None else full + dot(self.root, self.root.T))


class Logarithm(NamedTuple):
    """V = mean.weight·M(mean.value) + root·rootᵀ."""

    mean: RunningMean
    root: jax.Array | None

    @classmethod
    def starting_at(cls, x: jax.Array, factor: jax.Array | None, retreat: jax.Array) -> "Logarithm":
        """V = 0, or the logarithm of U Uᵀ + retreat·I/n up to a multiple of the identity."""
        if factor is None:
            return cls(RunningMean.starting_at(x), None)
        factor = normalise(factor)
        weights, basis = eigh(dot(factor.T, factor))
        weights = positive(weights)
        stretch = jnp.sqrt(jnp.log1p(weights * len(factor) / retreat) / weights)
        return cls(RunningMean.starting_at(x), dot(factor, basis * stretch[None]))

    def prox(self, problem: Problem, x: jax.Array, size: jax.Array) -> "Logarithm":
        """V + size·M(x), and with smoothing μ that divided by 1 + size·μ."""
        mean = self.mean.add(x, size)
        fade = 1 / (1 + size * problem.objective.temperature)
        root = None if self.root is None else jnp.sqrt(fade) * self.root
        return Logarithm(mean._replace(weight=fade * mean.weight), root)

    def assembled(self, problem: Problem) -> Exponent:
        """V itself."""
        return Exponent(problem.matrix(self.mean.value), self.mean.weight, self.root)
