"""The interval in which a column's numbers or dates lie, in SQL's order: NaN is above infinity."""

import re
from decimal import Decimal
from typing import Any, NamedTuple

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Col, Const, Expr
from vkg.terms.sqltypes import SqlType, Value

NUMBERS = (*scalar.EXACT, SqlType.FLOAT, SqlType.DOUBLE)
DATED = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)

_YEAR = re.compile("(-?[0-9]+)(.*?)Z?")


class Point(NamedTuple):
    rank: int  # -1 for minus infinity, 0 for a finite value, 1 for infinity and 2 for NaN
    value: Any = 0
    beside: int = 0  # An open end is just below the value or just above it.


class Interval(NamedTuple):
    low: Point = Point(-1)
    high: Point = Point(2)

    def meet(self, other: "Interval") -> "Interval":
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def decides(self, other: "Interval") -> bool | None:
        """True if all its values are in the other, and False if none is."""
        common = self.meet(other)
        return False if common.low > common.high else (common == self or None)


ALL = Interval()
FINITE = Interval(Point(-1, 0, 1), Point(1, 0, -1))
NOT_NAN = Interval(high=Point(1))


def point(value: Value, type: SqlType) -> Point:
    if type in DATED:
        found = _YEAR.fullmatch(str(value))
        return Point(0, (int(found[1]), found[2])) if found else Point(-1 if value == "-infinity" else 1)
    number = Decimal(value)
    if number.is_finite():
        return Point(0, number)
    return Point(2 if number.is_nan() else -1 if number.is_signed() else 1)


def tested(condition: Expr) -> tuple[Col, Interval] | None:
    """The column and the interval, if the condition says just that the one is in the other."""
    match condition:
        case Call("is_finite" | "is_number" as op, (Col() as column,)) if column.type in (*NUMBERS, *DATED):
            return column, FINITE if op == "is_finite" else NOT_NAN
        case Call("=" | "<" | "<=" | ">" | ">=" as op, (Col() as column, Const(value, type))):
            alike = type == column.type or (type in scalar.EXACT and column.type in scalar.EXACT)
            if value is None or not alike or type not in (*NUMBERS, *DATED):
                return None
            end = point(value, type)
            if op in ("<", ">"):
                end = end._replace(beside=-1 if op == "<" else 1)
            return column, Interval(ALL.low if op[0] == "<" else end, ALL.high if op[0] == ">" else end)
    return None


def infinity(type: SqlType, sign: str = "") -> Const:
    return Const(Decimal(sign + "Infinity") if type == SqlType.DECIMAL else sign + "infinity", type)
