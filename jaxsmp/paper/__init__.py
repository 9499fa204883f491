"""The pieces of Baes, Bürgisser and Nemirovski's randomized Mirror-Prox method, on their own."""

from jaxsmp.paper.estimator import estimate_adjoint, exp_action, sample_factor
from jaxsmp.paper.family import random_family
from jaxsmp.paper.repeat import best_of
from jaxsmp.paper.schedules import decaying_steps, linear_truncation, norm_truncation
from jaxsmp.paper.theory import (
    constants,
    iteration_count,
    repetitions,
    sample_size,
    truncation_level,
)
from jaxsmp.solvers.mirror.constants import Constants, step_size

__all__ = [
    "Constants",
    "best_of",
    "constants",
    "decaying_steps",
    "estimate_adjoint",
    "exp_action",
    "iteration_count",
    "linear_truncation",
    "norm_truncation",
    "random_family",
    "repetitions",
    "sample_factor",
    "sample_size",
    "step_size",
    "truncation_level",
]
