"""Which texts are lexical forms of XSD's datatypes."""

import re
from collections.abc import Callable, Collection
from functools import cache, partial

from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD

# If a datatype takes none of a family's forms here, it takes none at all.
SAMPLES = {
    SqlType.INTEGER: ("1", "-1", "2020"),
    SqlType.DECIMAL: ("1", "-1", "2020"),
    SqlType.FLOAT: ("1.0E0", "INF"),
    SqlType.DOUBLE: ("1.0E0", "INF"),
    SqlType.BOOLEAN: ("true",),
    SqlType.DATE: ("2020-01-01",),
    SqlType.TIME: ("12:00:00",),
    SqlType.TIMESTAMP: ("2020-01-01T12:00:00",),
    SqlType.TIMESTAMPTZ: ("2020-01-01T12:00:00Z",),
    SqlType.BINARY: ("", "00", "2020"),
    SqlType.UUID: ("abcdefab-abcd-abcd-abcd-abcdefabcdef",),
}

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


def takes_none(datatype: str, texts: Collection[str]) -> bool:
    """Whether there are texts, and each is known to be ill-typed."""
    is_valid = lexical_space(datatype)
    return bool(texts) and is_valid is not None and not any(map(is_valid, texts))


@cache
def lexical_space(datatype: str) -> Callable[[str], object] | None:
    """A test of a text. None if any text will do, or if vkg does not know the datatype."""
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
