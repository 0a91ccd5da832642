"""The literal that a column's value gives under a stated datatype."""

from datetime import date, datetime, time
from decimal import Decimal

from tests.differential.values import DATE, DATETIME, DECIMAL, DOUBLE, DURATION, INTEGER, natural
from tests.support.terms import Term

# By a column's domain, the datatypes that fit all its values.
FITTING = {
    "integer": (DECIMAL, DOUBLE),
    "decimal": (DOUBLE,),
    "double": (DECIMAL,),
    "whole": (INTEGER, DECIMAL),
    "date": (DATETIME,),
    "timestamp": (DATE,),
    "instant": (DATE,),
    "interval": (DURATION,),
    "money": (DECIMAL,),
}


class Money(str):
    """An amount as the locale C prints it."""


def converted(value: object, datatype: str | None) -> Term:
    """The natural literal, unless its text would be ill-typed and the value has a counterpart."""
    if isinstance(value, float) and datatype in (DECIMAL, INTEGER):
        value = Decimal(repr(value))
    elif isinstance(value, Money) and datatype == DECIMAL:
        value = Decimal(value.replace("$", "").replace(",", ""))
    elif isinstance(value, datetime):
        value = value.date() if datatype == DATE else value
    elif isinstance(value, date) and datatype == DATETIME:
        value = datetime.combine(value, time())
    return natural(value)
