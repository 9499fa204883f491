"""Derivative rules for solutions, and for the largest eigenvalue itself."""

from jaxsmp.autodiff.eigenvalue import lambda_max, soft_lambda_max
from jaxsmp.autodiff.implicit import check_backward
from jaxsmp.autodiff.rules import differentiable_run

__all__ = ["check_backward", "differentiable_run", "lambda_max", "soft_lambda_max"]
