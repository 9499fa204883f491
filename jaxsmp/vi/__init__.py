"""Stochastic Mirror-Prox for monotone variational inequalities and saddle points over pytrees."""

from jaxsmp.domains.setups.base import Mirrored, Setup
from jaxsmp.vi.algorithm import Result, solve
from jaxsmp.vi.saddle import saddle_operator, solve_saddle
from jaxsmp.vi.setups import Spectahedron, setup
from jaxsmp.vi.transformation import average, mirror_prox

__all__ = [
    "Mirrored",
    "Result",
    "Setup",
    "Spectahedron",
    "average",
    "mirror_prox",
    "saddle_operator",
    "setup",
    "solve",
    "solve_saddle",
]
