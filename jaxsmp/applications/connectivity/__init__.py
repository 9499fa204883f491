"""Algebraic connectivity."""
