"""The Lovász theta."""
