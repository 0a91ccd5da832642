"""Solves a comparison of a converted date, or of one of its fields, for the date itself.

A bound is anything that is constant within the statement, such as NOW() or a parameter.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta

from vkg.algebra import scalar
from vkg.algebra.intervals import DATED
from vkg.algebra.plan import Call, Const, Expr
from vkg.terms.sqltypes import SqlType

DATE, TIMESTAMP, TIMESTAMPTZ = DATED
FIELDS = ("year", "month", "day")
_OPERANDS = {"utc": TIMESTAMPTZ, "to_date": TIMESTAMP, "to_timestamp": DATE}
OPERATORS = (*FIELDS, *_OPERANDS)
_DAY = 24 * 60

# The fields of dates that other conditions equate with a bound.
Pinned = Mapping[Expr, Expr]


def solved(call: Call, op: str, bound: Expr, pinned: Pinned) -> Expr | None:
    """An equivalent condition on the operand of `call`. `op` is an inequality."""
    if call.op in FIELDS:
        return _field(call, op, bound, pinned)
    operand = call.args[0]
    if operand.type != _OPERANDS[call.op] or (isinstance(bound, Const) and _moment(bound) is None):
        return None
    if call.op == "utc":
        return scalar.compare(op, operand, _instant(bound))
    if call.op == "to_timestamp":
        return scalar.and_(_is_finite(operand), _compare_day(op, operand, bound))
    midnight = _midnight(bound)
    return _from(op, operand, _later(midnight, _DAY) if op in (">", "<=") else midnight)


def _from(op: str, moment: Expr, start: Expr) -> Expr:
    """Compares with the start of the upper part."""
    op = ">=" if op[0] == ">" else "<"
    return _compare_day(op, moment, start) if moment.type == DATE else scalar.compare(op, moment, start)


def _compare_day(op: str, day: Expr, moment: Expr) -> Expr:
    """Compares the midnight at which `day` starts."""
    other = _day_of(moment)
    if op in (">", "<=") or _is_midnight(moment):
        return scalar.compare(op, day, other)
    is_midnight = scalar.equal(_midnight(other), moment)
    first = scalar.case(is_midnight, other, _day_of(_later(moment, _DAY)))
    return scalar.compare(op, day, first)


def _field(call: Call, op: str, bound: Expr, pinned: Pinned) -> Expr | None:
    """A month grows with the date only within a year, and a day only within a month."""
    (moment,) = call.args
    coarser = [pinned.get(call._replace(op=name)) for name in FIELDS[: FIELDS.index(call.op)]]
    if None in coarser or moment.type not in (DATE, TIMESTAMP):
        return None
    start = _start([*filter(None, coarser), bound], next_one=op in (">", "<="))
    return start and scalar.and_(_is_finite(moment), _from(op, moment, start))


def _start(fields: list[Expr], next_one: bool) -> Expr | None:
    """The midnight at which a year, month or day starts, or the next one. Days run on past a month's end."""
    limits = ((2, 9990), (1, 12), (1, 31))
    for field, (least, greatest) in zip(fields, limits, strict=False):
        span = _span(field)
        if span is None or span[0] < least or span[1] > greatest:
            return None
    one = scalar.integer(1)
    year, month, day = (*fields[:-1], _sum(fields[-1], 1, int(next_one)), one, one)[:3]
    first = _months_later(
        _months_later(Const("2000-01-01T00:00:00", TIMESTAMP), _sum(year, 12, -24000)), _sum(month, 1, -1)
    )
    return _later(first, _sum(day, _DAY, -_DAY))


def _span(number: Expr) -> tuple[int, int] | None:
    """The least and the greatest value of a whole number."""
    match number:
        case Const(int() as value):
            return value, value
        case Call("year", (Call("utc", (Call("now"),)),)):
            return 1970, 3000
        case Call("month" | "day"):
            return 1, (12 if number.op == "month" else 31)
        case Call("add" | "subtract", (left, right)) if (a := _span(left)) and (b := _span(right)):
            return (a[0] + b[0], a[1] + b[1]) if number.op == "add" else (a[0] - b[1], a[1] - b[0])
    return None


def _sum(number: Expr, factor: int, offset: int) -> Expr:
    if isinstance(number, Const):
        return scalar.integer(int(number.value or 0) * factor + offset)
    if factor != 1:
        number = Call("multiply", (number, scalar.integer(factor)), SqlType.DECIMAL)
    return Call("add", (number, scalar.integer(offset)), SqlType.DECIMAL) if offset else number


def _is_finite(moment: Expr) -> Expr:
    return scalar.call("is_finite", [moment], SqlType.BOOLEAN)


def _moment(expr: Expr) -> datetime | None:
    """The value of a constant, if it and its neighbours are in the years that every database holds."""
    text = str(expr.value) if isinstance(expr, Const) else ""
    return datetime.fromisoformat(text[:19]) if "0001" < text[:4] < "9999" and text[4] == "-" else None


def _is_midnight(moment: Expr) -> bool:
    match moment:
        case Const(value):
            return str(value).endswith("T00:00:00")
        case Call("add_months", (start, _)):
            return _is_midnight(start)
        case Call("to_timestamp", (day,)):
            return day.type == DATE
    return False


def _midnight(day: Expr) -> Expr:
    if isinstance(day, Const):
        return Const(f"{day.value}T00:00:00", TIMESTAMP)
    return Call("to_timestamp", (day,), TIMESTAMP)


def _day_of(moment: Expr) -> Expr:
    match moment:
        case Const(value):
            return Const(str(value)[:10], DATE)
        case Call("to_timestamp", (day,)) if day.type == DATE:
            return day
    return Call("to_date", (moment,), DATE)


def _instant(moment: Expr) -> Expr:
    match moment:
        case Const(value):
            return Const(f"{value}Z", TIMESTAMPTZ)
        case Call("utc", (instant,)):
            return instant
    return Call("instant", (moment,), TIMESTAMPTZ)


def _later(moment: Expr, minutes: Expr | int) -> Expr:
    minutes = scalar.integer(minutes) if isinstance(minutes, int) else minutes
    if isinstance(minutes, Const) and (known := _moment(moment)):
        return Const((known + timedelta(minutes=int(minutes.value or 0))).isoformat(), TIMESTAMP)
    return moment if minutes == scalar.integer(0) else Call("add_minutes", (moment, minutes), TIMESTAMP)


def _months_later(first: Expr, months: Expr) -> Expr:
    """`first` is the first day of a month."""
    if isinstance(months, Const) and (known := _moment(first)):
        year, month = divmod(known.year * 12 + known.month - 1 + int(months.value or 0), 12)
        return Const(known.replace(year, month + 1).isoformat(), TIMESTAMP)
    return first if months == scalar.integer(0) else Call("add_months", (first, months), TIMESTAMP)
