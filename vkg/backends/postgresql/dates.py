"""Dates and timestamps from the session's DateStyle to the ISO style, which the rest of vkg reads.

vkg cannot set the style, since a source's own `day::text` follows it. A `timestamptz` is not read here:
these styles give its zone by an ambiguous abbreviation, so generated SQL sends its UTC timestamp.
"""

import re
from collections.abc import Sequence

from vkg.backends.interface import TextRow

_DATE_OID, _TIMESTAMP_OID = 1082, 1114
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_IN_DIGITS = re.compile(r"(\d\d)[-./](\d\d)[-./](\d+)(.*)")
# The Postgres style's timestamp, as in "Tue Jan 02 08:30:00 2024 BC" or "Tue 02 Jan 08:30:00 2024".
_IN_WORDS = re.compile(r"\w+ (\w+) (\w+) (\S+) (\d+)(.*)")


def in_iso_style(rows: list[TextRow], types: Sequence[int], style: str) -> list[TextRow]:
    """`types` are the columns' object ids, and `style` is the value of DateStyle."""
    dated = [i for i, oid in enumerate(types) if oid in (_DATE_OID, _TIMESTAMP_OID)]
    if style.startswith("ISO") or not dated or not rows:
        return rows
    day_first = style.startswith("German") or style.endswith("DMY")
    columns: list[Sequence[str | None]] = list(zip(*rows, strict=True))
    for i in dated:
        respelt = {text: text and _iso(text, day_first) for text in set(columns[i])}
        columns[i] = list(map(respelt.get, columns[i]))
    return list(zip(*columns, strict=True))


def _iso(text: str, day_first: bool) -> str:
    if found := _IN_DIGITS.fullmatch(text):
        first, second, year, rest = found.groups()
        return f"{year}-{second}-{first}{rest}" if day_first else f"{year}-{first}-{second}{rest}"
    if found := _IN_WORDS.fullmatch(text):
        first, second, clock, year, era = found.groups()
        day, month = (first, second) if day_first else (second, first)
        return f"{year}-{_MONTHS.index(month) + 1:02}-{day} {clock}{era}"
    return text  # an infinity
