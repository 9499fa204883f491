"""Numerical building blocks, as pure functions of arrays and of a matrix product."""
