"""What the domain asks of Y, and how each case gets its lower bound."""

from jaxsmp.certificate.structures.base import Structure
from jaxsmp.certificate.structures.fixed_diagonal import FixedDiagonal
from jaxsmp.certificate.structures.free import Free
from jaxsmp.certificate.structures.general.structure import General
from jaxsmp.certificate.structures.zero_entries import GivenEntries, ZeroEntries
from jaxsmp.problem import Problem


def structure_of(problem: Problem) -> type[Structure]:
    """The first structure that fits."""
    kinds: tuple[type[Structure], ...] = Free, FixedDiagonal, ZeroEntries, GivenEntries, General
    return next(kind for kind in kinds if kind.fits(problem))
