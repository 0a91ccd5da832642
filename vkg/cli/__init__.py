"""The command line: a thin shell over `api`."""

from vkg.cli.program import main

__all__ = ["main"]
