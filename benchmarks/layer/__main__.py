"""Runs the table, which lives apart because a spawned worker cannot import this module."""

from benchmarks.layer.table import main

if __name__ == "__main__":
    main()
