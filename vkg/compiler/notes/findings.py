"""A mistake as the checks report it, before it has a line and a column."""

from typing import NamedTuple

from vkg.algebra.patterns import Expression


class Finding(NamedTuple):
    code: str
    cause: str
    fix: str
    terms: tuple[Expression, ...]  # the note stands at the first of these that the text spells out
