"""A cut divides the numbers into a lower and an upper part.

For a function that never decreases, the arguments whose results lie in an upper part are again an upper
part. The functions named `before_` find that cut among the arguments.
"""

import math
import operator
import struct
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

_FORMATS = {SqlType.DOUBLE: ("<d", "<Q"), SqlType.FLOAT: ("<f", "<I")}
_ARITHMETIC = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul}
_ARITHMETIC["divide"] = operator.truediv

# Within this size, a cut and its neighbours are far from the infinities of both floating-point types.
LARGEST = 10**30


class Cut(NamedTuple):
    value: Fraction
    inclusive: bool  # The value itself is in the upper part.

    def is_below(self, number: Fraction | float) -> bool:
        """Whether the number is in the upper part."""
        return number >= self.value if self.inclusive else number > self.value

    def mirrored(self) -> "Cut":
        """Its upper part has the negatives of this one's lower part."""
        return Cut(-self.value, not self.inclusive)

    def first_multiple(self, step: Fraction | int = 1) -> int:
        """How many steps from zero the least multiple of `step` in the upper part is."""
        return math.ceil(self.value / step) if self.inclusive else math.floor(self.value / step) + 1


def before_rounding(op: str, cut: Cut) -> Cut:
    """For `floor`, `ceil`, `round` and `truncate`."""
    whole = Fraction(cut.first_multiple())
    if op == "round":
        return Cut(whole - Fraction(1, 2), True)
    return Cut(whole, True) if op == "floor" or (op == "truncate" and whole > 0) else Cut(whole - 1, False)


def before_nearest(type: SqlType, cut: Cut) -> Cut:
    """A number goes to the nearest one of a floating-point type, and from halfway to the even one."""
    last, first = _neighbours(type, cut.is_below, cut.value)
    is_even = struct.pack(_FORMATS[type][0], first)[0] % 2 == 0
    return Cut((Fraction(last) + Fraction(first)) / 2, is_even)


def before_digits(type: SqlType, cut: Cut, as_double: bool) -> Cut:
    """For reading the shortest digits of a floating-point number as a decimal, or as a double."""

    def is_upper(number: float) -> bool:
        digits = xsd.lexical(number, type)
        return cut.is_below(float(digits) if as_double else Fraction(Decimal(digits)))

    return _between(*_neighbours(type, is_upper, cut.value))


def before_double_arithmetic(op: str, constant: float, cut: Cut) -> Cut | None:
    """For `x op constant` by IEEE 754, where that never decreases. None if the cut is among huge numbers."""
    last, first = _neighbours(SqlType.DOUBLE, lambda x: cut.is_below(_ARITHMETIC[op](x, constant)))
    return _between(last, first) if abs(first) < LARGEST else None


def among_floating(type: SqlType, cut: Cut) -> Cut:
    """The same cut, at a number that the type holds."""
    return _between(*_neighbours(type, cut.is_below, cut.value))


def _between(last: float, first: float) -> Cut:
    """Either neighbour can stand for the cut, and the one with fewer digits reads better."""
    return Cut(Fraction(last), False) if len(repr(last)) < len(repr(first)) else Cut(Fraction(first), True)


def _neighbours(
    type: SqlType, is_upper: Callable[[float], bool], near: Fraction | None = None
) -> tuple[float, float]:
    """Finds the last number of the lower part and the first of the upper, by bisection over their bits."""
    as_number, as_bits = _FORMATS[type]

    def position(number: float) -> int:
        return int(struct.unpack(as_bits, struct.pack(as_number, abs(number)))[0]) * (-1 if number < 0 else 1)

    def at(place: int) -> float:
        return math.copysign(struct.unpack(as_number, struct.pack(as_bits, abs(place)))[0], place)

    if near is None:
        low, high = position(-math.inf), position(math.inf)
    else:
        low, high = position(float(near)) - 3, position(float(near)) + 3
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_upper(at(middle)) else (middle, high)
    return at(low), at(high)
