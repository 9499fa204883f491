"""Constraints on Y of no known structure."""
