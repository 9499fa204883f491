"""Seeded problems of every kind, checked against answers that do not come from the library."""
