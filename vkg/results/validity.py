"""The two data errors of R2RML (section 4.3): an invalid IRI and an ill-typed literal."""

import re
from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import filterfalse

from vkg.algebra.answers import TermKind
from vkg.results.escaping import one, turtle_iri
from vkg.terms import iris
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import XSD

_STRAY_PERCENT = re.compile("%(?![0-9A-Fa-f]{2})")

_YEAR = "(?P<year>-?(?:[1-9][0-9]{3,}|0[0-9]{3}))"
_MONTH = "(?P<month>0[1-9]|1[0-2])"
_DAY = "(?P<day>0[1-9]|[12][0-9]|3[01])"
_CLOCK = r"(?:(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]+)?|24:00:00(?:\.0+)?)"
_ZONE = "(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))"
_DECIMAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_FLOATING = f"{_DECIMAL}(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN"
_MONTHS = "(?:[0-9]+Y)?(?:[0-9]+M)?"
_SECONDS = r"(?:[0-9]+D)?(?:T(?=.)(?:[0-9]+H)?(?:[0-9]+M)?(?:[0-9]+(?:\.[0-9]+)?S)?)?"
_B64 = "(?:[A-Za-z0-9+/] ?)"

# The lexical spaces of XML Schema 1.1, part 2.
_PATTERNS = {
    "boolean": "true|false|1|0",
    "integer": "[+-]?[0-9]+",
    "decimal": _DECIMAL,
    "float": _FLOATING,
    "double": _FLOATING,
    "time": f"{_CLOCK}{_ZONE}?",
    "gYear": f"{_YEAR}{_ZONE}?",
    "gYearMonth": f"{_YEAR}-{_MONTH}{_ZONE}?",
    "gMonth": f"--{_MONTH}{_ZONE}?",
    "gDay": f"---{_DAY}{_ZONE}?",
    "duration": f"-?P(?=.){_MONTHS}{_SECONDS}",
    "yearMonthDuration": f"-?P(?=.){_MONTHS}",
    "dayTimeDuration": f"-?P(?=.){_SECONDS}",
    "hexBinary": "(?:[0-9A-Fa-f]{2})*",
    "base64Binary": f"(?:{_B64}{{4}})*(?:{_B64}{{2}}[AEIMQUYcgkosw048] ?=|{_B64}[AQgw] ?= ?=)?(?<! )",
    "language": "[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*",
    "normalizedString": "[^\t\n\r]*",
    "token": "(?:[^ \t\n\r]+(?: [^ \t\n\r]+)*)?",
}
_CALENDAR_PATTERNS = {
    "date": f"{_YEAR}-{_MONTH}-{_DAY}{_ZONE}?",
    "dateTime": f"{_YEAR}-{_MONTH}-{_DAY}T{_CLOCK}{_ZONE}?",
    "dateTimeStamp": f"{_YEAR}-{_MONTH}-{_DAY}T{_CLOCK}{_ZONE}",
    "gMonthDay": f"(?P<year>)--{_MONTH}-{_DAY}{_ZONE}?",
}
_NO_END = float("inf")
_RANGES = {
    "nonNegativeInteger": (0, _NO_END),
    "positiveInteger": (1, _NO_END),
    "nonPositiveInteger": (-_NO_END, 0),
    "negativeInteger": (-_NO_END, -1),
}
for _name, _bits in (("Byte", 8), ("Short", 16), ("Int", 32), ("Long", 64)):
    _RANGES[_name.lower()] = (-(2 ** (_bits - 1)), 2 ** (_bits - 1) - 1)
    _RANGES[f"unsigned{_name}"] = (0, 2**_bits - 1)

_INTEGER = re.compile("([+-]?)0*([0-9]+)")


def invalid_texts(kind: TermKind, texts: Iterable[str]) -> set[str]:
    """Those that make no valid term of this kind."""
    if kind.kind is Kind.IRI:
        return set(filterfalse(iris.is_valid, texts))
    is_valid = _lexical_space(kind.datatype) if kind.datatype else None
    return set(filterfalse(is_valid, texts)) if is_valid else set()


def repair_iri(text: str) -> str | None:
    """With its illegal characters percent-encoded, as queries give it. None if that is not enough."""
    repaired = one(turtle_iri, _STRAY_PERCENT.sub("%25", text))
    return repaired if iris.is_valid(repaired) else None


@cache
def _lexical_space(datatype: str) -> Callable[[str], object] | None:
    name = datatype.removeprefix(XSD) if datatype.startswith(XSD) else ""
    if name in _RANGES:
        return partial(_is_in_range, *_RANGES[name])
    if name in _CALENDAR_PATTERNS:
        return partial(_is_on_calendar, re.compile(_CALENDAR_PATTERNS[name]))
    return re.compile(_PATTERNS[name]).fullmatch if name in _PATTERNS else None


def _is_in_range(least: float, most: float, text: str) -> bool:
    found = _INTEGER.fullmatch(text)
    # No finite bound has thirty digits, and Python refuses to read some thousands of them.
    return found is not None and least <= int(found[1] + found[2][:30]) <= most


def _is_on_calendar(pattern: re.Pattern[str], text: str) -> bool:
    found = pattern.fullmatch(text)
    if found is None or found["day"] <= "28":
        return found is not None
    if found["month"] != "02":
        return found["day"] != "31" or found["month"] not in ("04", "06", "09", "11")
    year = int(found["year"][-4:] or "0")
    return found["day"] == "29" and year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
