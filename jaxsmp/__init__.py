"""Minimise the largest eigenvalue of an affine family of symmetric matrices, with both bounds."""

from jaxsmp import operators
from jaxsmp._version import __version__
from jaxsmp.api import solve
from jaxsmp.domains import Box, Domain, Reals, Simplex
from jaxsmp.problem import Problem
from jaxsmp.solution import Solution, Status
from jaxsmp.solvers.auto import Auto
from jaxsmp.solvers.mirror_prox import MirrorProx

__all__ = [
    "Auto",
    "Box",
    "Domain",
    "MirrorProx",
    "Problem",
    "Reals",
    "Simplex",
    "Solution",
    "Status",
    "__version__",
    "operators",
    "solve",
]
