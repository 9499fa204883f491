"""Derivative rules for solutions."""

from jaxsmp.solvers.driver import run as differentiable_run

__all__ = ["differentiable_run"]
