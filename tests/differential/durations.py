"""Durations, and XPath's arithmetic with them, on Python's own dates."""

import calendar
import math
import re
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from fractions import Fraction

from tests.support.terms import XSD

DURATION, DAY_TIME, YEAR_MONTH = (XSD + name for name in ("duration", "dayTimeDuration", "yearMonthDuration"))
FORM = r"(-?)P(?=.)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?"
_STARTS = [datetime(1696, 9, 1), datetime(1697, 2, 1), datetime(1903, 3, 1), datetime(1903, 7, 1)]
_NONE = timedelta()


@dataclass(frozen=True)
class Duration:
    months: int
    time: timedelta
    datatype: str = field(compare=False)

    def __bool__(self) -> bool:
        return bool(self.months or self.time)

    def __str__(self) -> str:
        years, months = divmod(abs(self.months), 12)
        time = abs(self.time)
        seconds = f"{time.seconds % 60}.{time.microseconds:06}".rstrip("0").rstrip(".")
        full = f"P{years}Y{months}M{time.days}DT{time.seconds // 3600}H{time.seconds // 60 % 60}M{seconds}S"
        if not self:
            return "P0M" if self.datatype == YEAR_MONTH else "PT0S"
        return "-" * (self.months < 0 or self.time < _NONE) + re.sub(r"(?<=[A-Z])0[YMDHS]", "", full).rstrip(
            "T"
        )

    def times(self, factor: Fraction) -> "Duration":
        months = math.floor(self.months * factor + Fraction(1, 2))
        micros = self.time // timedelta(microseconds=1) * factor
        rounded = math.floor(abs(micros) + Fraction(1, 2))
        return Duration(months, timedelta(microseconds=rounded if micros > 0 else -rounded), self.datatype)

    def part(self, name: str) -> int:
        years, months = divmod(abs(self.months), 12)
        size = {"year": years, "month": months, "day": abs(self.time).days}[name]
        return -size if str(self).startswith("-") else size


def read(datatype: str, text: str) -> Duration:
    sign, *counts = re.fullmatch(FORM, text).groups()
    years, months, days, hours, minutes, seconds = (float(count or 0) for count in counts)
    time = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return Duration(int(years * 12 + months), time, datatype).times(Fraction(-1 if sign else 1))


def _moment(day: date) -> datetime:
    return day if isinstance(day, datetime) else datetime(day.year, day.month, day.day)


def _moved(start: date, step: Duration) -> date:
    year, month = divmod(start.year * 12 + start.month - 1 + step.months, 12)
    day = min(start.day, calendar.monthrange(year, month + 1)[1])
    moment = _moment(start.replace(year, month + 1, day)) + step.time
    return moment if isinstance(start, datetime) else moment.date()


def order(a: Duration, b: Duration) -> int | None:
    """Negative, zero or positive. None where XML Schema puts the two in no order."""
    ends = [(_moved(start, a), _moved(start, b)) for start in _STARTS]
    signs = {(x > y) - (x < y) for x, y in ends}
    return signs.pop() if len(signs) == 1 else None


def arithmetic(sign: str, a: object, b: object) -> object:
    """None for an error. Numbers are given, and returned, as fractions."""
    match sign, a, b:
        case "-", date(), date():
            return Duration(0, _moment(a) - _moment(b), DAY_TIME)
        case "-", _, Duration():
            return arithmetic("+", a, b.times(Fraction(-1)))
        case ("+", Duration(), date()) | ("*", Fraction(), Duration()):
            return arithmetic(sign, b, a)
        case "+", date(), Duration():
            return _moved(a, b)
        case "+", Duration(), Duration():
            months, time = a.months + b.months, a.time + b.time
            datatype = a.datatype if a.datatype == b.datatype else DURATION
            return Duration(months, time, datatype) if months * time.total_seconds() >= 0 else None
        case "*", Duration(), Fraction():
            return a.times(b)
        case "/", Duration(), Fraction() if b:
            return a.times(1 / b)
        case "/", Duration(), Duration() if b and not (a.months or b.months):
            return Fraction(*(each.time // timedelta(microseconds=1) for each in (a, b)))
        case "/", Duration(), Duration() if b and not (a.time or b.time):
            return Fraction(a.months, b.months)
    return None
