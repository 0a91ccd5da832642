"""Tells a program of the notes on its query."""

import sys
import warnings
from collections.abc import Sequence

from vkg.algebra.answers import Note
from vkg.errors import QueryError, QueryWarning


def warn(notes: Sequence[Note]) -> None:
    """Each warning points at the line that called vkg."""
    if not notes:
        return
    depth = 1
    while sys._getframe(depth).f_globals.get("__name__", "").startswith(("vkg.", "rdflib.")):
        depth += 1
    for note in notes:
        warnings.warn(str(note), QueryWarning, stacklevel=depth + 1)


def refusal(notes: Sequence[Note], source: str) -> QueryError:
    first, *others = notes
    fix = "\n".join([first.fix, *map(str, others)])
    return QueryError(first.cause, place=f"{source}:{first.line}:{first.column}", fix=fix)
