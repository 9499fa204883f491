"""The commands, in the order of the help. Each imports its application only when it runs."""

from jaxsmp.cli.commands.problems import DEMO, SOLVE

COMMANDS = (DEMO, SOLVE)
