"""The feasible sets, one to a file."""

from jaxsmp.domains.base import Domain
from jaxsmp.domains.box import Box
from jaxsmp.domains.reals import Reals
from jaxsmp.domains.simplex import Simplex

__all__ = ["Box", "Domain", "Reals", "Simplex"]
