"""The readers that return a semidefinite program, or the arrays of a problem."""
