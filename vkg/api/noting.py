"""Tells a program of the notes on its query."""

import sys
import warnings
from collections.abc import Sequence

from vkg.algebra.answers import Note
from vkg.errors import QueryError, QueryWarning, VkgWarning


def warn(notes: Sequence[Note]) -> None:
    for note in notes:
        warn_caller(str(note), QueryWarning)


def warn_caller(message: str, category: type[VkgWarning] = VkgWarning) -> None:
    """The warning points at the line that called vkg."""
    depth = 1
    while sys._getframe(depth).f_globals.get("__name__", "").startswith(("vkg.", "rdflib.")):
        depth += 1
    warnings.warn(message, category, stacklevel=depth + 1)


def refusal(notes: Sequence[Note], source: str) -> QueryError:
    first, *others = notes
    fix = "\n".join([first.fix, *map(str, others)])
    return QueryError(first.cause, place=f"{source}:{first.line}:{first.column}", fix=fix)
