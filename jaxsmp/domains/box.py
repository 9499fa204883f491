"""Vectors between two bounds."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsmp._pytree import assign, is_concrete, pytree
from jaxsmp.domains.base import Domain, Polyhedron
from jaxsmp.domains.numbers import as_numbers, check_length
from jaxsmp.linalg.basics import careful_sum


@pytree
class Box(Domain):
    """lower <= x <= upper. Each bound is a finite number or an (m,) vector."""

    lower: jax.Array
    upper: jax.Array

    def __init__(self, lower: Any, upper: Any) -> None:
        low, high = as_numbers("Box's lower", lower), as_numbers("Box's upper", upper)
        if max(low.ndim, high.ndim) > 1 or len({low.size, high.size} - {1}) > 1:
            raise ValueError(
                "Box's lower and upper must be numbers or vectors of one length, but have shapes "
                f"{low.shape} and {high.shape}."
            )
        if is_concrete(lower, upper) and np.any(np.asarray(lower) > np.asarray(upper)):
            raise ValueError("Box is empty: lower exceeds upper. Swap them or widen the box.")
        assign(self, lower=low, upper=high)

    def project(self, point: jax.Array) -> jax.Array:
        # Unlike `clip`, this gives a point on a bound the whole derivative of that bound.
        inside = jnp.where(point >= self.upper, self.upper, point)
        return jnp.where(point <= self.lower, self.lower, inside)

    def metric(self, weights: jax.Array) -> jax.Array:
        return weights

    def linear_min(self, gradient: jax.Array) -> jax.Array:
        return jnp.minimum(gradient * self.lower, gradient * self.upper).sum()

    def safe_linear_min(self, gradient: jax.Array, error: jax.Array) -> jax.Array:
        at_lower = gradient * self.lower - error * jnp.abs(self.lower)
        at_upper = gradient * self.upper - error * jnp.abs(self.upper)
        return careful_sum(jnp.minimum(at_lower, at_upper))[0]

    def bounding_box(self, m: int, dtype: Any) -> tuple[jax.Array, jax.Array]:
        return jnp.broadcast_to(self.lower, m), jnp.broadcast_to(self.upper, m)

    def polyhedron(self, m: int) -> Polyhedron:
        return Polyhedron(*self.bounding_box(m, self.lower.dtype))

    def check(self, m: int) -> None:
        check_length("Box's lower", self.lower, m)
        check_length("Box's upper", self.upper, m)

    def valid(self, m: int) -> jax.Array:
        return super().valid(m) & jnp.all(self.lower <= self.upper)
