"""The command line: a thin shell over `engine`."""

from vkg.cli.program import main

__all__ = ["main"]
