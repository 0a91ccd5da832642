"""Lexical forms that a mapping makes for a stated datatype, and the way back to the value behind one."""

from vkg.algebra import scalar
from vkg.algebra.operators import PRINTED
from vkg.algebra.plan import Call, Const, Expr
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD

FLOATING_FORMS = ("decimal_form", "integer_form")
DURATION_FORMS = ("seconds_form", "months_form")
_LOCAL = (SqlType.DATE, SqlType.TIME, SqlType.TIMESTAMP)
_FLOATING = (XSD + "double", XSD + "float")
# As a literal of these datatypes, a printed form means what the canonical form of its value means.
_KEPT_BY = {
    SqlType.DECIMAL: (XSD + "decimal", *_FLOATING),
    SqlType.FLOAT: _FLOATING,
    SqlType.DOUBLE: _FLOATING,
    SqlType.TIMESTAMPTZ: (XSD + "dateTime", XSD + "dateTimeStamp"),
}


def midnight_form(date: Expr) -> Expr:
    """A date as an xsd:dateTime. It is text, because dates reach further than timestamps."""
    finite = scalar.call("is_finite", [date], SqlType.BOOLEAN)
    return scalar.concat(scalar.lexical(date), scalar.case(finite, scalar.text("T00:00:00"), scalar.text("")))


def date_behind(text: Expr) -> Expr | None:
    """The date of which this is the `midnight_form`."""
    match text:
        case Call(op="concat", args=(Call(op="lexical", args=(date,)), _)) if text == midnight_form(date):
            return date if date.type == SqlType.DATE else None
    return None


def utc_form(local: Expr) -> Expr:
    """A date, a time or a timestamp in the zone Z. It is text, because no SQL type keeps a date's zone."""
    return scalar.concat(scalar.lexical(local), scalar.text("Z"))


def local_behind(text: Expr) -> Expr | None:
    """The value of which this is the `utc_form`."""
    match text:
        case Call("concat", (Call("lexical", (local,)), Const("Z"))) if local.type in _LOCAL:
            return local
    return None


def length_behind(text: Expr) -> Expr | None:
    """The number of seconds, or else of months, of which this is the form as a duration."""
    return text.args[0] if isinstance(text, Call) and text.op in DURATION_FORMS else None


def floating_behind(expr: Expr, *ops: str) -> Expr | None:
    """The floating-point number to which one of these operators is applied."""
    if isinstance(expr, Call) and expr.op in ops and expr.args[0].type in (SqlType.FLOAT, SqlType.DOUBLE):
        return expr.args[0]
    return None


def keeps_value(type: SqlType, datatype: str | None) -> bool:
    return datatype in _KEPT_BY.get(type, ())


def printed_behind(text: Expr, datatype: str | None) -> Expr | None:
    """Returns the value whose canonical form means what this printed form does, as such a literal."""
    if not isinstance(text, Call) or text.op not in PRINTED:
        return None
    value = text.args[0]
    may_be_infinity = text.op == "stored_form" and value.type != SqlType.DECIMAL
    return value if keeps_value(value.type, datatype) and not may_be_infinity else None


def holds_printed(text: Expr) -> bool:
    """Tells whether it is a concatenation with a printed form."""
    pieces = text.args if isinstance(text, Call) and text.op == "concat" else ()
    return any(isinstance(piece, Call) and piece.op in PRINTED for piece in pieces)


def part_of_date(date: Expr, name: str) -> Expr:
    """A gYear or one of its kin, from a date's text.

    The first character is set aside, because it may be the year's minus sign.
    """
    first, rest = _substring(date, 1, 1), _substring(date, 2)
    year = scalar.concat(first, cut_text("before", rest, "-"))
    month_and_day = cut_text("after", rest, "-")
    month, day = _substring(month_and_day, 1, 2), _substring(month_and_day, 4)
    forms = {
        "gYear": year,
        "gYearMonth": scalar.concat(year, scalar.text("-"), month),
        "gMonth": scalar.concat(scalar.text("--"), month),
        "gMonthDay": scalar.concat(scalar.text("--"), month_and_day),
        "gDay": scalar.concat(scalar.text("---"), day),
    }
    return forms[name]


def cut_text(side: str, text: Expr, mark: str) -> Expr:
    return scalar.call(side, [text, scalar.text(mark)], SqlType.TEXT)


def _substring(text: Expr, *bounds: int) -> Expr:
    return scalar.call("substring", [text, *map(scalar.integer, bounds)], SqlType.TEXT)
