r"""The patterns of a plan (see `algebra.operators`) for PostgreSQL in an encoding other than UTF8.

There an escape such as `\u00A4` stands for the character with that code, not that code point. So each set
of characters is written anew, as those of its members that the encoding has.
"""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import groupby

from vkg.backends.postgresql.sql.repertoire import Repertoire
from vkg.expressions.regex import classes
from vkg.expressions.regex.classes import Ranges
from vkg.sql import patterns

_MEMBER = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}|\\.|."
_CONTROLS = {r"\n": "\n", r"\r": "\r", r"\t": "\t"}
_LAST_ESCAPE = 0x7FFFFFFE  # PostgreSQL's limit
# For the UTF-8 sequences of each length: the bits of the first octet, and the code points.
_SEQUENCES = {2: (0xC0, 0x80, 0x7FF), 3: (0xE0, 0x800, 0xFFFF), 4: (0xF0, 0x10000, 0x10FFFF)}


def for_repertoire(pattern: str, repertoire: Callable[[], Repertoire]) -> bytes:
    """The pattern in the server's encoding. It is ASCII, unless a code is too large for an escape."""

    def respelt(token: str) -> str:
        ranges = _ranges(token)
        if ranges is None or ranges == _ascii(ranges):
            return token
        if (others := classes.complement(ranges)) == _ascii(others):
            return f"[^{_class(others)[1:]}" if others else token
        spans = list(_ascii(ranges))
        items = repertoire().texts.items()
        for member, run in groupby(items, lambda item: _holds(ranges, ord(item[1][0]))):
            codes = [int.from_bytes(code) for code, _ in run]
            spans += [(codes[0], codes[-1])] * member
        return _class(spans)

    return "".join(map(respelt, patterns.tokens(pattern))).encode("latin-1")


def for_utf8_octets(pattern: str) -> str:
    """For SQL_ASCII, where each octet counts as a character."""

    def respelt(token: str) -> str:
        ranges = _ranges(token)
        if ranges is None or ranges == _ascii(ranges):
            return token
        branches = [_class(_ascii(ranges))] if _ascii(ranges) else []
        for length, (lead, first, last) in _SEQUENCES.items():
            branches += _sequences(_within(ranges, first, last), length - 1, lead)
        return f"(?:{'|'.join(branches)})"

    return "".join(map(respelt, patterns.tokens(pattern)))


def _sequences(ranges: Ranges, following: int, marker: int) -> list[str]:
    """Alternatives for numbers that are written as an octet with these `marker` bits, and some more."""
    if not following:
        return [_class((marker + low, marker + high) for low, high in ranges)] if ranges else []
    size = 64**following
    octets_by_rest: dict[Ranges, list[tuple[int, int]]] = {}
    for digit in range(64):
        start = digit * size
        if rest := tuple((a - start, b - start) for a, b in _within(ranges, start, start + size - 1)):
            octets_by_rest.setdefault(rest, []).append((marker + digit, marker + digit))
    return [
        f"{_class(classes.union(octets))}(?:{'|'.join(_sequences(rest, following - 1, 0x80))})"
        for rest, octets in octets_by_rest.items()
    ]


def _ranges(token: str) -> Ranges | None:
    """The code points of a token that stands for one character of a set, or for one given by its number."""
    if token == ".":
        return classes.EVERYTHING
    if token.startswith((r"\u", r"\U")):
        return ((_code_point(token),) * 2,)
    if not token.startswith("["):
        return None
    negated = token[1] == "^"
    members = re.findall(f"({_MEMBER})(?:-({_MEMBER}))?", token[1 + negated : -1], re.DOTALL)
    ranges = classes.union((_code_point(low), _code_point(high or low)) for low, high in members)
    return classes.complement(ranges) if negated else ranges


def _code_point(member: str) -> int:
    return int(member[2:], 16) if len(member) > 2 else ord(_CONTROLS.get(member, member[-1]))


def _within(ranges: Ranges, first: int, last: int) -> Ranges:
    return tuple((max(low, first), min(high, last)) for low, high in ranges if low <= last and high >= first)


def _ascii(ranges: Ranges) -> Ranges:
    return _within(ranges, 0, 0x7F)


def _holds(ranges: Ranges, code_point: int) -> bool:
    place = bisect_right(ranges, code_point, key=lambda span: span[0])
    return place > 0 and code_point <= ranges[place - 1][1]


def _class(spans: Iterable[tuple[int, int]]) -> str:
    members = "".join(_written(low) + f"-{_written(high)}" * (low < high) for low, high in spans)
    return f"[{members}]" if members else patterns.NEVER


def _written(code: int) -> str:
    if code > _LAST_ESCAPE:
        return code.to_bytes(4).decode("latin-1")
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"
