"""Distance-generating functions, one family to a file."""
