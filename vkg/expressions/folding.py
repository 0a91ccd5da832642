"""Calls of plan operators, worked out at compile time where their arguments are constants."""

import math
import operator
import re
import struct
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import MAX_PREC, ROUND_HALF_UP, Context, Decimal, Inexact
from typing import Any

from vkg.algebra import scalar
from vkg.algebra.plan import Const, Expr
from vkg.algebra.text_values import TEXT_VALUES, LeftToDatabaseError, compiled
from vkg.terms import time_values, xsd
from vkg.terms.sqltypes import SqlType, Value

_UNROUNDED = Context(prec=MAX_PREC)
_DIGITS = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"


def apply(op: str, type: SqlType, *args: Expr) -> Expr:
    values = [arg.value for arg in args if isinstance(arg, Const) and arg.value is not None]
    if len(values) == len(args) and (fold := FOLDS.get(op)):
        try:
            return Const(fold(*values), type)
        except LeftToDatabaseError:
            pass
    return scalar.call(op, args, type)


def known(expr: Expr) -> str | None:
    """The text, if it is a constant."""
    return expr.value if isinstance(expr, Const) and isinstance(expr.value, str) else None


def _exact(fold: Callable[..., Decimal]) -> Callable[..., Decimal]:
    def checked(*values: Value) -> Decimal:
        if any(isinstance(v, float) or not Decimal(v).is_finite() or len(str(v)) > 4000 for v in values):
            raise LeftToDatabaseError
        return fold(*map(Decimal, values))

    return checked


def _arithmetic(
    exact: Callable[..., Decimal], rounded: Callable[[float, float], float]
) -> Callable[..., Value]:
    def fold(left: Value, right: Value) -> Value:
        if not isinstance(left, float) or not isinstance(right, float):
            return _exact(exact)(left, right)
        if not all(1e-100 < abs(number) < 1e100 for number in (left, right)):
            raise LeftToDatabaseError
        return rounded(left, right)

    return fold


def _short_quotient(dividend: Decimal, divisor: Decimal) -> Decimal:
    """Each database rounds a long quotient in its own way."""
    short = Context(prec=15, traps=[])
    quotient = short.divide(dividend, divisor)
    if (
        short.flags[Inexact]
        or not quotient.is_finite()
        or quotient != short.quantize(quotient, Decimal("1e-6"))
    ):
        raise LeftToDatabaseError
    return quotient


def _to_float(value: Value) -> Value:
    """Only a number that a double holds can be rounded by way of one."""
    number = float(value)
    if number != value or not 1e-30 < abs(number) < 1e30:
        raise LeftToDatabaseError
    return float(struct.unpack("f", struct.pack("f", number))[0])


def _parser(form: str, convert: Callable[[str], Value]) -> Callable[[str], Value | None]:
    return lambda text: convert(text) if len(text) <= 4000 and re.fullmatch(form, text) else None


def _timestamp(local: str) -> Value:
    if (value := xsd.parse_canonical(local, SqlType.TIMESTAMP)) is None or "infinity" in local:
        raise LeftToDatabaseError
    return value


_ZONE = r"(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))\Z"


def _parse_date_time(text: str) -> Value:
    local = re.sub(_ZONE, "", text)
    return _timestamp(re.sub(r"(?<=:[0-9]{2})(?:\.0+|(\.[0-9]*[1-9])0+)\Z", r"\1", local))


def _zone_minutes(text: str) -> int | None:
    if not (found := re.search(_ZONE, text)):
        return None
    zone = found[0]
    return 0 if zone == "Z" else int(zone[:3]) * 60 + int(zone[0] + zone[4:])


def _add_minutes(timestamp: str, minutes: int) -> str:
    try:
        moved = datetime.fromisoformat(timestamp[:16]) + timedelta(minutes=minutes)
    except (ValueError, OverflowError):
        raise LeftToDatabaseError from None
    return moved.isoformat(timespec="minutes") + timestamp[16:]


def _to_timestamp(value: str) -> Value:
    return _timestamp(f"1972-12-31T{value}" if ":" in value else f"{value}T00:00:00")


def _replace_matches(text: str, pattern: str, replacement: str, *as_written: str) -> str:
    template = re.sub(
        r"\\(.)", lambda m: m[0] if m[1] == "\\" else rf"\g<{m[1].replace('&', '0')}>", replacement
    )
    return compiled(pattern, text).sub(template, text)


def _percent_encoded(text: str) -> str:
    def octets(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found[0].encode("utf-8", "surrogatepass"))

    return re.sub("[^-A-Za-z0-9._~]+", octets, text)


def _is_finite(value: Value) -> bool:
    return "infinity" not in value if isinstance(value, str) else Decimal(value).is_finite()


def _round_seconds(value: Value) -> Decimal | None:
    number = Decimal(str(value))
    fits = number.is_finite() and abs(number) < 10**15
    return number.quantize(time_values.MICROSECOND, ROUND_HALF_UP) if fits else None


FOLDS: dict[str, Callable[..., Any]] = {
    "add": _arithmetic(_UNROUNDED.add, operator.add),
    "subtract": _arithmetic(_UNROUNDED.subtract, operator.sub),
    "multiply": _arithmetic(_UNROUNDED.multiply, operator.mul),
    "divide": _arithmetic(_short_quotient, operator.truediv),
    "to_float": _to_float,
    "truncate": _exact(lambda value: Decimal(math.trunc(value))),
    "negate": lambda value: -value if isinstance(value, float) else _UNROUNDED.minus(value),
    "round": _exact(lambda value: Decimal(math.floor(_UNROUNDED.add(value, Decimal("0.5"))))),
    "is_finite": _is_finite,
    "is_number": lambda value: value == value,
    "to_integer": lambda value: int(max(-(10**9), min(10**9, value))),
    "to_double": lambda value: float(Decimal(value)),
    "parse_integer": _parser("[+-]?[0-9]+", Decimal),
    "parse_decimal": _parser(_DIGITS, Decimal),
    "parse_double": _parser(f"{_DIGITS}(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN", float),
    "parse_date": lambda text: _timestamp(re.sub(_ZONE, "", text) + "T00:00:00"),
    "parse_date_time": _parse_date_time,
    "zone_minutes": _zone_minutes,
    "add_minutes": _add_minutes,
    "to_timestamp": _to_timestamp,
    "round_seconds": _round_seconds,
    "duration_months": lambda text: (parts := time_values.duration(text)) and Decimal(parts[0]),
    "duration_seconds": lambda text: (parts := time_values.duration(text)) and parts[1],
    "duration_form": time_values.duration_form,
    "seconds_form": lambda seconds: time_values.duration_form(0, seconds),
    "months_form": lambda months: time_values.duration_form(months, 0, "P0M"),
    "utc": lambda value: value.removesuffix("Z"),
    **TEXT_VALUES,
    "encode_for_uri": _percent_encoded,
    "replace_matches": _replace_matches,
}
