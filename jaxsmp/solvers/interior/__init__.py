"""The interior-point method, for small problems."""
