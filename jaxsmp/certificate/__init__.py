"""Bounds on the optimum from any x and any Y, however they were found."""
