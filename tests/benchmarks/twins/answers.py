"""How vkg's terms are held against the SQL values of a twin."""

import math
import re
from collections import Counter
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from rdflib import XSD, BNode, Literal

from tests.support.answers import sort_variables

_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_BLANK = "(a blank node)"
# Averages and sums of doubles differ in their last digits.
_TOLERANCE = 1e-10


def difference(sparql: str, variables: tuple[str, ...], ours: list[tuple], twins: list[tuple]) -> str | None:
    """None if the answers are equal, else a description. Columns correspond by position."""
    if len(ours) != len(twins):
        return f"{len(ours)} rows, but the twin has {len(twins)}"
    if not ours or re.search(r"(?m)^#.*Any ten rows", sparql):
        return None
    if len(ours[0]) != len(twins[0]):
        return f"{len(ours[0])} columns, but the twin has {len(twins[0])}"
    columns = list(map(_comparable, zip(*ours, strict=True), zip(*twins, strict=True)))
    ours, twins = (list(zip(*side, strict=True)) for side in zip(*columns, strict=True))

    extra, missing = Counter(ours) - Counter(twins), Counter(twins) - Counter(ours)
    for got, wanted in zip(*(sorted(rows.elements(), key=_rank) for rows in (extra, missing)), strict=True):
        if not all(map(_equal, got, wanted)):
            return f"has {got}, but the twin has {wanted}"
    keys = [variables.index(name) for name in sort_variables(sparql, variables)]
    for place, (got, wanted) in enumerate(zip(ours, twins, strict=True)):
        if not all(_equal(got[key], wanted[key]) for key in keys):
            return f"wrong order: row {place} is {got}, but the twin's is {wanted}"
    return None


def _comparable(terms: tuple, cells: tuple) -> tuple[list, list]:
    """One column of each side, as plain values."""
    ours = list(map(_value, terms))
    twins = list(map(_value, cells))
    if any(isinstance(term, BNode) for term in terms):
        # A twin's label for a blank node is any text that is not another of the column's terms.
        named = {_parsed(value) for value in ours}
        twins = [_BLANK if isinstance(v, str) and _parsed(v) not in named else v for v in twins]
    typed = any(not isinstance(value, str | None) for value in ours)
    if typed and any(isinstance(value, str) for value in twins):
        # SQL can put values of several types into one column only as text.
        return list(map(_parsed, ours)), list(map(_parsed, twins))
    return ours, twins


def _value(cell):
    if isinstance(cell, Literal):
        # Python's dates have no zone, so a date with one stays text.
        zoned = cell.datatype == XSD.date and not _DATE.fullmatch(cell)
        cell = str(cell) if zoned else cell.toPython()
    if isinstance(cell, BNode):
        return _BLANK
    if isinstance(cell, bool):
        return ("boolean", cell)  # Python holds True equal to 1.
    if isinstance(cell, int | float | Decimal):
        return Decimal(str(cell)) if math.isfinite(cell) else ("number", str(float(cell)))
    return cell if isinstance(cell, date | time | timedelta | bytes | None) else str(cell)


def _parsed(value):
    if not isinstance(value, str):
        return value
    if value in ("true", "false"):
        return _value(value == "true")
    if _NUMBER.fullmatch(value):
        return Decimal(value)
    if _DATE.match(value):
        with suppress(ValueError):
            return (date if _DATE.fullmatch(value) else datetime).fromisoformat(value)
    return value


def _equal(ours, twins) -> bool:
    if ours == twins:
        return True
    if not (isinstance(ours, Decimal) and isinstance(twins, Decimal)):
        return False
    whole = all(number.as_tuple().exponent == 0 for number in (ours, twins))
    return not whole and math.isclose(ours, twins, rel_tol=_TOLERANCE)


def _rank(row: tuple) -> tuple:
    """Sorts by the exact cells first, so that rows whose numbers are merely close meet each other."""
    exact = [str(c.timestamp() if isinstance(c, datetime) else c) for c in row if not isinstance(c, Decimal)]
    return exact, [float(f"{cell:.9g}") for cell in row if isinstance(cell, Decimal)]
