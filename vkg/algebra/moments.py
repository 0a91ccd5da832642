"""Moves a TIMESTAMP by a duration, with the plainest operator that cannot fail on it."""

from decimal import Decimal

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Const, Expr
from vkg.terms import time_values
from vkg.terms.sqltypes import SqlType

TIMESTAMP = SqlType.TIMESTAMP

# Each operator has at least so many of its units in a year.
_PER_YEAR = {"shift_seconds": 365 * time_values.DAY, "add_minutes": 365 * 24 * 60, "shift_months": 12}


def amount(expr: Expr) -> Decimal | None:
    """The value of an exact constant."""
    value = expr.value if isinstance(expr, Const) else None
    return Decimal(value) if isinstance(value, int | Decimal) else None


def _years(moment: Expr) -> tuple[int, int] | None:
    """The least and the greatest year that it can have, if they are known at compile time."""
    match moment:
        case Const(str() as text) if text[:4].isdigit() and text[4] == "-":
            return int(text[:4]), int(text[:4])
        case Call("now"):
            return 1970, 3000
        case Call("utc" | "instant" | "to_date" | "to_timestamp", (inner,)):
            return _years(inner)
        case Call(op, (inner, step)) if op in _PER_YEAR and (count := amount(step)) is not None:
            reach = int(abs(count)) // _PER_YEAR[op] + 1
            return (years := _years(inner)) and (years[0] - reach, years[1] + reach)
    return None


def is_near(moment: Expr) -> bool:
    """Whether it surely lies in the years that every database holds."""
    years = _years(moment)
    return years is not None and years[0] > 1 and years[1] < 9999


def _known(moment: Expr) -> str | None:
    text = moment.value if isinstance(moment, Const) else None
    return text if isinstance(text, str) and "infinity" not in text else None


def plus_seconds(moment: Expr, seconds: Expr) -> Expr:
    if (count := amount(seconds)) == 0:
        return moment
    if count and (known := _known(moment)) and (moved := time_values.plus_seconds(known, count)):
        return Const(moved, TIMESTAMP)
    if count and count % 60 == 0:
        plain = Call("add_minutes", (moment, scalar.integer(int(count // 60))), TIMESTAMP)
        if is_near(plain):
            return plain
    return scalar.call("shift_seconds", (moment, seconds), TIMESTAMP)


def plus_months(moment: Expr, months: Expr) -> Expr:
    if (count := amount(months)) == 0:
        return moment
    if count and (known := _known(moment)) and (moved := time_values.plus_months(known, count)):
        return Const(moved, TIMESTAMP)
    return scalar.call("shift_months", (moment, months), TIMESTAMP)


def seconds_between(start: Expr, end: Expr) -> Expr:
    if (first := _known(start)) and (second := _known(end)):
        return Const(time_values.seconds_between(first, second), SqlType.DECIMAL)
    return scalar.call("seconds_between", (start, end), SqlType.DECIMAL)
