"""The readers that return a graph."""
