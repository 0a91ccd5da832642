"""Arithmetic on timestamps in their canonical form, and the values and forms of durations.

A duration is a number of months and a number of seconds, which never have opposite signs.
"""

import re
from datetime import date
from decimal import Decimal

DAY = 86400
MICROSECOND = Decimal("1e-6")

# A lexical form of a duration also ends in neither P nor T. Longer numbers would overflow some databases.
_COUNT = "0*([0-9]{1,12})"
DURATION = f"-?P(?:{_COUNT}Y)?(?:{_COUNT}M)?(?:{_COUNT}D)?"
DURATION += f"(?:T(?:{_COUNT}H)?(?:{_COUNT}M)?(?:{_COUNT}(?:[.]([0-9]+))?S)?)?"

_DAYS_IN_400_YEARS = 146097


def duration(text: str) -> tuple[int, Decimal] | None:
    """The months and the seconds, cut to the microsecond. None if the text is no duration."""
    if not (found := re.fullmatch(DURATION, text)) or text[-1] in "PT":
        return None
    years, months, days, hours, minutes, seconds = (int(count or 0) for count in found.groups()[:6])
    whole = days * DAY + hours * 3600 + minutes * 60 + seconds
    sign = -1 if text[0] == "-" else 1
    return sign * (years * 12 + months), Decimal(f"{whole}.{(found[7] or '')[:6]}") * sign + 0


def duration_form(months: int | Decimal, seconds: int | Decimal, zero: str = "PT0S") -> str | None:
    """The canonical form, or None if the signs differ."""
    if months * seconds < 0:
        return None

    def written(counts: tuple[int | Decimal, ...], units: str) -> str:
        pairs = zip(counts, units, strict=True)
        return "".join(f"{Decimal(count).normalize():f}{unit}" for count, unit in pairs if count)

    days, rest = divmod(abs(Decimal(seconds)), DAY)
    day = written((*divmod(abs(int(months)), 12), days), "YMD")
    time = written((rest // 3600, rest % 3600 // 60, rest % 60), "HMS")
    return f"{'-' * (months + seconds < 0)}P{day}{'T' * bool(time)}{time}" if day or time else zero


def _day_number(year: int, month: int, day: int) -> int:
    """The calendar repeats every 400 years, which brings any year into Python's range."""
    cycles, year = divmod(year - 1, 400)
    return cycles * _DAYS_IN_400_YEARS + date(year + 1, month, day).toordinal() - 1


def _fields(timestamp: str) -> tuple[int, int, int, Decimal]:
    """The year, month and day, and the seconds since midnight."""
    day, clock = timestamp.split("T")
    year, month, number = map(int, day.rsplit("-", 2))
    return year, month, number, int(clock[:2]) * 3600 + int(clock[3:5]) * 60 + Decimal(clock[6:])


def _count(timestamp: str) -> Decimal:
    year, month, day, seconds = _fields(timestamp)
    return _day_number(year, month, day) * DAY + seconds


def _timestamp(count: Decimal) -> str | None:
    if not 0 <= count < _day_number(10000, 1, 1) * DAY:
        return None
    days, rest = divmod(count, DAY)
    clock = f"{int(rest // 3600):02}:{int(rest % 3600 // 60):02}:{rest % 60:09.6f}".rstrip("0").rstrip(".")
    return f"{date.fromordinal(int(days) + 1)}T{clock}"


def seconds_between(start: str, end: str) -> Decimal:
    return _count(end) - _count(start)


def plus_seconds(timestamp: str, seconds: int | Decimal) -> str | None:
    """None if the result is outside the years 1 to 9999."""
    return _timestamp(_count(timestamp) + seconds)


def plus_months(timestamp: str, months: int | Decimal) -> str | None:
    """A day that the month lacks becomes its last. None if the result is outside the years 1 to 9999."""
    year, month, day, seconds = _fields(timestamp)
    first, following = (
        _day_number(year + (month + n) // 12, (month + n) % 12 + 1, 1) for n in (int(months) - 1, int(months))
    )
    return _timestamp(min(first + day - 1, following - 1) * DAY + seconds)
