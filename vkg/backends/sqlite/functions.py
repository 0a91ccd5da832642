"""Python functions for what SQLite's SQL lacks. `backends.sqlite.sql.dialect` says how values are held."""

import hashlib
import math
import operator
import re
import sqlite3
import struct
import uuid
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import partial
from typing import Any
from urllib.parse import quote

from vkg.algebra.operators import SPREADS
from vkg.backends.sqlite.sql.rules import stored_decimal
from vkg.errors import LimitError, UnsupportedError
from vkg.terms import time_values, xsd
from vkg.terms.sqltypes import SqlType

Number = int | float
Double = float | str  # 'NaN', since SQLite turns a NaN into NULL

_WIDE = Context(prec=80)
_DIGITS = r"[+-]?(?:[0-9]+[.]?[0-9]*|[.][0-9]+)"
_DATE = r"(?P<year>[1-9]?[0-9]{4}|-[0-9]{4})-(?P<month>[0-9]{2})-(?P<day>[0-9]{2})"
_TIME = r"T(?P<time>(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:[.][0-9]+)?|24:00:00(?:[.]0+)?)"
_ZONE = r"(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))"
_ILLEGAL = re.compile(r'[\x00-\x20\x7f-\x9f<>"{}|\\^`]')


def _decimal(value: Number) -> Decimal:
    return Decimal(repr(value))


def _stored(number: Decimal, rounding: bool = True) -> Number:
    """Places may be rounded away, but never a digit before the point."""
    if (stored := stored_decimal(number)) is not None:
        return stored
    if rounding and abs(number) < 2**53:
        return float(number)
    fix = "It has integers of 64 bits, and decimals of some 15 digits. Cast larger numbers to xsd:double."
    raise LimitError(f"the number {number!s:.60} has too many digits for SQLite", fix=fix)


def _exact(function: Callable[..., Decimal | int]) -> Callable[..., Number]:
    return lambda *values: _stored(Decimal(function(*map(_decimal, values))))


def _floating(function: Callable[..., float]) -> Callable[..., Double]:
    def compute(*values: Any) -> Double:
        result = function(*map(float, values))
        return "NaN" if math.isnan(result) else result

    return compute


def _double_quotient(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


def _rounding(function: Callable[[float], int]) -> Callable[[float], float]:
    return lambda x: math.copysign(function(x), x) if math.isfinite(x) else x


def _half_up(number: Any) -> int:
    whole: int = math.floor(number)
    return whole + bool(number - whole >= 0.5)


def _single(number: float) -> float:
    try:
        return float(struct.unpack("<f", struct.pack("<f", number))[0])
    except OverflowError:
        return math.copysign(math.inf, number)


def _to_decimal(value: Double) -> Number | None:
    return _stored(Decimal(repr(value))) if math.isfinite(float(value)) else None


def _decimal_form(value: Double) -> str:
    form = xsd.lexical(value, SqlType.DOUBLE)
    return xsd.lexical(Decimal(form), SqlType.DECIMAL) if math.isfinite(float(value)) else form


def _parser(form: str, convert: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: convert(text) if re.fullmatch(form, text) else None


def _moved(timestamp: str, minutes: int) -> str:
    """The calendar repeats every 400 years, which brings any year into Python's range."""
    year = int(timestamp[:4])
    moment = datetime.fromisoformat(f"{2000 + year % 400}{timestamp[4:16]}") + timedelta(minutes=minutes)
    return f"{_year(moment.year - 2000 + year - year % 400)}{moment:-%m-%dT%H:%M}{timestamp[16:]}"


def _year(year: int) -> str:
    if not 0 <= year <= 9999:
        raise UnsupportedError("A year outside 0000 to 9999 is not supported on SQLite.")
    return f"{year:04}"


def _parse_moment(time: str, text: str) -> str | None:
    if not (found := re.fullmatch(f"{_DATE}{time}{_ZONE}?", text)):
        return None
    year = int(found["year"])
    try:
        day = f"{date(2000 + year % 400, int(found['month']), int(found['day'])):-%m-%d}"
    except ValueError:
        return None
    clock = found["time"] if time else "00:00:00"
    if clock.startswith("24"):
        return _moved(f"{_year(year)}{day}T00:00:00", 24 * 60)
    return f"{_year(year)}{day}T{_trimmed(clock)}"


def _trimmed(time: str) -> str:
    return time.rstrip("0").rstrip(".") if "." in time else time


def _zone_minutes(text: str) -> int | None:
    zone = re.search(rf"{_ZONE}\Z", text)
    return zone and (0 if zone[0] == "Z" else int(zone[0][:3]) * 60 + int(zone[0][0] + zone[0][4:]))


def _seconds(number: Decimal) -> Number | None:
    """None if the number is too large to be held with its places."""
    stored = stored_decimal(number)
    return float(number) if stored is None and abs(number) < 2**53 else stored


def _round_seconds(value: Double) -> Number | None:
    if not abs(float(value)) < 1e15:
        return None
    return _seconds(Decimal(repr(value)).quantize(time_values.MICROSECOND, ROUND_HALF_UP))


def _duration_form(months: Number, seconds: Number, zero: str = "PT0S") -> str | None:
    return time_values.duration_form(_decimal(months), _decimal(seconds), zero)


def _column_iri(text: str | None, base: str | None) -> str | None:
    if text is None:
        return None
    repaired = _ILLEGAL.sub(lambda found: quote(found[0], safe=""), text)
    return repaired if base is None or xsd.is_absolute(text) else base + repaired


def _without_dot_segments(iri: str) -> str:
    head, path, tail = re.split(r"(?s)^([^:]*:(?://[^/?#]*)?|)([^?#]*)(.*)", iri, maxsplit=1)[1:4]
    first, *segments = re.sub(r"(/[.][.]?)\Z", r"\1/", path).split("/")
    kept = [first]
    for segment in segments:
        if segment == "..":
            kept = kept[:-1] or [""]
        elif segment != ".":
            kept.append(segment)
    return head + "/".join(kept) + tail


def _replace_matches(text: str, pattern: str, replacement: str) -> str:
    template = re.sub(
        r"\\([&0-9])|\\\\", lambda m: rf"\g<{m[1].replace('&', '0')}>" if m[1] else m[0], replacement
    )
    return re.sub(pattern, template, text)


def _digest(algorithm: str, text: str) -> str:
    return hashlib.new(algorithm, text.encode(), usedforsecurity=False).hexdigest()


# Each gives NULL if an argument is.
_STRICT: dict[str, Callable[..., Any]] = {
    **{op: _exact(getattr(_WIDE, op)) for op in ("add", "subtract", "multiply")},
    "divide": lambda a, b: _exact(_WIDE.divide)(a, b) if b else None,
    "floor": _exact(math.floor),
    "ceil": _exact(math.ceil),
    "round": _exact(_half_up),
    "truncate": _exact(math.trunc),
    "double_add": _floating(operator.add),
    "double_subtract": _floating(operator.sub),
    "double_multiply": _floating(operator.mul),
    "double_divide": _floating(_double_quotient),
    "double_floor": _floating(_rounding(math.floor)),
    "double_ceil": _floating(_rounding(math.ceil)),
    "double_round": _floating(_rounding(_half_up)),
    "double_truncate": _floating(_rounding(math.trunc)),
    "decimal_text": lambda value: xsd.lexical(value, SqlType.DECIMAL),
    "float_text": lambda value: xsd.lexical(value, SqlType.FLOAT),
    "double_text": lambda value: xsd.lexical(value, SqlType.DOUBLE),
    "decimal_form": _decimal_form,
    "to_decimal": _to_decimal,
    "to_float": _floating(_single),
    "reread_as_double": _floating(lambda value: float(xsd.lexical(value, SqlType.FLOAT))),
    "parse_integer": _parser("[+-]?[0-9]+", lambda text: _stored(Decimal(text), rounding=False)),
    "parse_decimal": _parser(_DIGITS, lambda text: _stored(Decimal(text), rounding=False)),
    "parse_double": _parser(f"{_DIGITS}(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN", _floating(float)),
    "upper": str.upper,
    "lower": str.lower,
    "iri_safe": xsd.iri_safe,
    "encode_for_uri": partial(quote, safe=""),
    "remove_dot_segments": _without_dot_segments,
    "matches": lambda text, pattern: re.search(pattern, text) is not None,
    "first_match": lambda text, pattern: (found := re.search(pattern, text)) and found[0],
    "replace_matches": _replace_matches,
    **{name: partial(_digest, name) for name in ("md5", "sha1", "sha256", "sha384", "sha512")},
    "add_minutes": _moved,
    "parse_date": partial(_parse_moment, ""),
    "parse_date_time": partial(_parse_moment, _TIME),
    "zone_minutes": _zone_minutes,
    "shift_seconds": lambda moment, seconds: time_values.plus_seconds(moment, _decimal(seconds)),
    "shift_months": time_values.plus_months,
    "seconds_between": lambda start, end: _seconds(time_values.seconds_between(start, end)),
    "round_seconds": _round_seconds,
    "duration_months": lambda text: (parts := time_values.duration(text)) and parts[0],
    "duration_seconds": lambda text: (parts := time_values.duration(text)) and _seconds(parts[1]),
    "duration_form": _duration_form,
    "seconds_form": partial(_duration_form, 0),
    "months_form": lambda months: _duration_form(months, 0, "P0M"),
}


class _Sum:
    def __init__(self, failures: list[BaseException], floating: bool) -> None:
        self._failures, self._floating = failures, floating
        self._total: Any = None

    def step(self, value: Any) -> None:
        if value is not None and self._floating:
            self._total = (self._total or 0.0) + float(value)
        elif value is not None:
            self._total = _WIDE.add(self._total or 0, _decimal(value))

    def finalize(self) -> Any:
        return _recording(_floating(float) if self._floating else _stored, self._failures)(self._total)


class _Spread:
    """A variance or a standard deviation, from sums that are exact enough not to cancel."""

    def __init__(self, op: str) -> None:
        self._op = op
        self._count, self._sum, self._squares = 0, Decimal(0), Decimal(0)

    def step(self, value: Number | None) -> None:
        if value is not None:
            number = _decimal(value)
            self._count += 1
            self._sum, self._squares = _WIDE.add(self._sum, number), _WIDE.fma(number, number, self._squares)

    def finalize(self) -> float | None:
        if not (divisor := self._count * (self._count - self._op.endswith("samp"))):
            return None
        spread = _WIDE.subtract(_WIDE.multiply(self._count, self._squares), _WIDE.power(self._sum, 2))
        variance = _WIDE.divide(abs(spread), divisor)
        return float(variance if self._op.startswith("var") else variance.sqrt())


class _First:
    """The value in the first row by some keys, each ascending (a) or descending (d). NULL is least."""

    def __init__(self) -> None:
        self._value: Any = None
        self._keys: list[tuple[int, Any]] | None = None

    def step(self, value: Any, directions: str, *cells: Any) -> None:
        keys = [(0 if c is None else 2 if isinstance(c, str) else 1, c) for c in cells]
        if self._keys is not None:
            triples = zip(directions, keys, self._keys, strict=True)
            if not next(((new < old) == (way == "a") for way, new, old in triples if new != old), False):
                return
        self._value, self._keys = value, keys

    def finalize(self) -> Any:
        return self._value


def _recording(function: Callable[..., Any], failures: list[BaseException]) -> Callable[..., Any]:
    def call(*values: Any) -> Any:
        try:
            return None if None in values else function(*values)
        except BaseException as error:
            failures.append(error)
            raise

    return call


def register(connection: sqlite3.Connection, failures: list[BaseException]) -> None:
    """For one statement. SQLite only says that a function failed, so its error goes to `failures`."""
    for name, function in _STRICT.items():
        connection.create_function(f"vkg_{name}", -1, _recording(function, failures), deterministic=True)
    connection.create_function("vkg_column_iri", 2, _column_iri, deterministic=True)
    connection.create_function("vkg_uuid", -1, lambda *row: str(uuid.uuid4()))
    aggregates: dict[str, Callable[[], Any]] = {
        "sum": partial(_Sum, failures, False),
        "double_sum": partial(_Sum, failures, True),
        "first": _First,
        **{op: partial(_Spread, op) for op in SPREADS},
    }
    for name, aggregate in aggregates.items():
        connection.create_aggregate(f"vkg_{name}", -1, aggregate)
    now = _trimmed(datetime.now(UTC).isoformat(timespec="microseconds")[:26])
    connection.create_function("vkg_now", 0, lambda: now)
