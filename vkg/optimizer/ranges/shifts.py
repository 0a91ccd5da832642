"""Solves a comparison of a date that a duration has moved, or of the time between two dates."""

import math
from decimal import Decimal

from vkg.algebra import moments, scalar
from vkg.algebra.plan import Call, Const, Expr
from vkg.terms.sqltypes import SqlType
from vkg.terms.time_values import DAY, MICROSECOND

OPERATORS = ("shift_seconds", "shift_months", "seconds_between")
# The end of a month takes up to three days from a date, so moving back misses it by less than four.
_SLACK = 4 * DAY


def solved(call: Call, op: str, bound: Expr) -> Expr | None:
    """An equivalent condition on an operand of `call`. `op` is an inequality."""
    if call.op == "seconds_between":
        return _elapsed(call, op, bound)
    moment, step = call.args
    if (count := moments.amount(step)) is None:
        return None
    if call.op == "shift_seconds":
        # A date that is moved too far has no value, so the test for that stays.
        return _beside(op, moment, moments.plus_seconds(bound, _number(-count)), scalar.is_not_null(call))
    # Several days move to the last of a month, out of order. So the range is wider, and the test stays.
    back = moments.plus_months(bound, _number(-count))
    limit = moments.plus_seconds(back, _number(_SLACK if op[0] == "<" else -_SLACK))
    return _beside(op, moment, limit, Call("recheck", (scalar.compare(op, call, bound),), SqlType.BOOLEAN))


def whole_units(count: Expr, op: str, bound: Expr) -> Expr | None:
    """Restates a comparison of the whole units between two dates on the seconds between them."""
    match count, moments.amount(bound):
        case Call(
            "truncate", (Call("divide", (Call("seconds_between") as seconds, Const(int() as unit))),)
        ), n:
            if n is None or not n.is_finite() or unit <= 0:
                return None
        case _:
            return None
    least = math.floor(n) + 1 if op in (">", "<=") else math.ceil(n)
    # Cutting toward zero puts the edge of a count that is not positive at its far end.
    upper, edge = (">=", least * unit) if least > 0 else (">", (least - 1) * unit)
    return scalar.compare(upper if op[0] == ">" else scalar.NEGATED[upper], seconds, _number(edge))


def _elapsed(call: Call, op: str, bound: Expr) -> Expr | None:
    start, end = call.args
    if (seconds := moments.amount(bound)) is None or not abs(seconds) < 10**12 or seconds % MICROSECOND:
        return None
    if moments.is_near(end):
        op, start, end, seconds = scalar.MIRRORED[op], end, start, -seconds
    stored = end.args[0] if isinstance(end, Call) and end.op == "utc" else end
    finite = scalar.call("is_finite", [stored], SqlType.BOOLEAN)
    return _beside(op, end, moments.plus_seconds(start, _number(seconds)), finite)


def _beside(op: str, moment: Expr, limit: Expr, rest: Expr) -> Expr | None:
    return scalar.and_(scalar.compare(op, moment, limit), rest) if moments.is_near(limit) else None


def _number(value: int | Decimal) -> Const:
    return Const(Decimal(value), SqlType.DECIMAL)
