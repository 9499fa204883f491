"""The pieces of Baes, Bürgisser and Nemirovski's randomized Mirror-Prox method, on their own."""

from jaxsmp.paper.family import random_family

__all__ = ["random_family"]
