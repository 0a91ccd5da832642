"""What a database's types of numbers and dates promise, as far as the optimizer may rely on it."""

import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from vkg.catalog.tables import Column

_SIZED_DECIMAL = re.compile(r"(?:numeric|decimal)\(([0-9]+), ?([0-9]+)\)", re.IGNORECASE)


class ValueTypes(NamedTuple):
    """The defaults promise nothing."""

    regular_dates: bool = False  # Each date is infinite or a day of the calendar, so none is February 31.
    sized_decimals: bool = False  # A column keeps to its declared precision and scale.
    long_decimals: bool = False  # A decimal constant may have any number of digits.
    failing_doubles: bool = False  # An overflow is an error, so a sum tests its operand several times.
    # The widths of the integer types by their declared names, if exact arithmetic is slower than theirs.
    integer_bits: Mapping[str, int] = MappingProxyType({})
    # The dialect has these of the operators that only the optimizer brings into a plan.
    operators: frozenset[str] = frozenset()

    def digits(self, column: Column | None) -> tuple[int, int] | None:
        """The most digits that a decimal column has before its point, and after it."""
        found = _SIZED_DECIMAL.fullmatch(column.declared) if column and self.sized_decimals else None
        return (int(found[1]) - int(found[2]), int(found[2])) if found else None
