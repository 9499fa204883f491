"""The least spectral norm."""
