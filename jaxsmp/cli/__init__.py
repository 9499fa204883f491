"""The `jaxsmp` command. `main` is all that it exports."""

from jaxsmp.cli.run import main

__all__ = ["main"]
