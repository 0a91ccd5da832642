"""Solves a test of a date's text for the date. In the years 0001 to 9999, the two have the same order."""

from bisect import bisect_left, bisect_right
from datetime import datetime, timedelta

from vkg.algebra import scalar
from vkg.algebra.conversions import date_behind
from vkg.algebra.intervals import DATED
from vkg.algebra.plan import FALSE, Call, Const, Expr
from vkg.optimizer.ranges.times import DATE, TIMESTAMPTZ
from vkg.terms.sqltypes import SqlType

_FIRST = datetime(1, 1, 1)
_DAYS = (datetime.max - _FIRST).days + 1
_TO_THE_SECOND = len("2000-01-01T00:00:00")


def solved(test: Call) -> Expr | None:
    """`test` is `starts_with` or a comparison, with a constant on its right."""
    text, constant = test.args
    sought = str(constant.value) if isinstance(constant, Const) else ""
    op, length = ("=", len(sought)) if test.op == "starts_with" else (test.op, len(sought) + 1)
    if isinstance(text, Call) and text.op == "codepoints":
        text = text.args[0]
    elif op != "=":
        return None  # It follows a collation.
    match text:
        case Call("substring", (whole, Const(1), Const(int() as count))):
            text, length = whole, min(length, count)
    spelt = _spelt(text)
    # The texts of the years before 0001 are then all less than the one sought.
    if spelt is None or length < 4 or sought < "0001":
        return None
    moment, suffix = spelt
    if moment.type != DATE and length > _TO_THE_SECOND:
        return None
    unit = timedelta(days=1) if moment.type == DATE else timedelta(seconds=1)
    places = range(timedelta(days=_DAYS) // unit)

    def text_at(place: int) -> str:
        return (_form(_FIRST + place * unit, moment.type) + suffix)[:length]

    first, beyond = (find(places, sought, key=text_at) for find in (bisect_left, bisect_right))
    if beyond == len(places):
        return None
    first_value, beyond_value = (
        Const(_form(_FIRST + n * unit, moment.type), moment.type) for n in (first, beyond)
    )
    return _range(test, op, moment, first_value, beyond_value, sought[4:5] == "-")


def year_as_text(test: Call) -> Expr | None:
    """A number that is read from the first four characters of a date is in the order of those."""
    match test.args:
        case Call("parse_integer", (Call("trim", (text,)),)), Const(int() as year) if 1000 <= year <= 9998:
            match text:
                case Call("substring", (Call("lexical", (moment,)), Const(1), Const(4))) if (
                    moment.type in DATED
                ):
                    by_text = Call(
                        test.op, (Call("codepoints", (text,), text.type), scalar.text(str(year))), test.type
                    )
                    return scalar.and_(Call("is_finite", (moment,), test.type), by_text)
    return None


def _range(test: Call, op: str, moment: Expr, first: Const, beyond: Const, has_dash: bool) -> Expr:
    """The years from 10000 on are out of order, so they keep the test itself."""
    far = Const("10000" + _form(_FIRST, moment.type)[4:], moment.type)
    if op[0] == ">":
        start = scalar.compare(">=", moment, first if op == ">=" else beyond)
        return scalar.and_(start, scalar.or_(scalar.compare("<", moment, far), test))
    late = scalar.and_(scalar.compare(">=", moment, far), test)
    if op[0] == "<":
        return scalar.or_(scalar.compare("<", moment, first if op == "<" else beyond), late)
    within = scalar.and_(scalar.compare(">=", moment, first), scalar.compare("<", moment, beyond))
    return scalar.or_(within, FALSE if has_dash else late)


def _spelt(text: Expr) -> tuple[Expr, str] | None:
    """The date whose lexical form the text starts with, and what follows that."""
    match text:
        case Call("lexical", (moment,)) if moment.type in DATED:
            return moment, ""
        case Call("concat", (Call("lexical", (day,)), Const(str() as suffix))) if day.type == DATE:
            return day, suffix
    date = date_behind(text)
    return date and (date, "T00:00:00")


def _form(moment: datetime, type: SqlType) -> str:
    return moment.date().isoformat() if type == DATE else moment.isoformat() + "Z" * (type == TIMESTAMPTZ)
