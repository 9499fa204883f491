"""`python -m jaxsmp` is the `jaxsmp` command."""

import sys

from jaxsmp.cli import main

if __name__ == "__main__":
    sys.exit(main())
