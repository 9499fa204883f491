"""What `check_backward` returns."""

from typing import Any

import jax

from jaxsmp.linalg.minres import Outcome


class Report(Outcome):
    """The tuple (converged, residual, steps), with one more attribute.

    Attributes:
        decided: whether the rank of Y and the support of x could be told.
    """

    decided: jax.Array

    def __new__(cls, converged: Any, residual: Any, steps: Any, decided: Any = None) -> "Report":
        report = super().__new__(cls, converged, residual, steps)
        report.decided = decided
        return report

    def _replace(self, **changes: Any) -> "Report":
        return Report(**{**self._asdict(), "decided": self.decided, **changes})

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, decided={self.decided!r})"


jax.tree_util.register_pytree_node(
    Report, lambda report: ((*report, report.decided), None), lambda _, parts: Report(*parts)
)
