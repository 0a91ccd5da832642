"""A column's values in the datatype that the mapping states, where their natural form would be ill-typed.

A value that the conversion does not fit, such as NaN, keeps its natural form. So most results are text.
"""

from vkg.algebra import scalar
from vkg.algebra.conversions import midnight_form
from vkg.algebra.plan import Col, Expr
from vkg.catalog.syntax import POSTGRESQL, Syntax
from vkg.mapping.durations import duration, is_interval
from vkg.mapping.lexical_forms import ZONED_TIME, canonical
from vkg.mapping.sources.equality import as_stored
from vkg.mapping.sources.relations import Output, verbatim
from vkg.terms import lexical_spaces, xsd
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD, XSD_DECIMAL, XSD_INTEGER

TEXT = SqlType.TEXT

_FLOATING = (XSD + "double", XSD + "float")
_DATED = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)
_PARTS_OF_A_DATE = {XSD + name for name in ("gYear", "gYearMonth", "gMonth", "gMonthDay", "gDay")}


def converted(output: Output, datatype: str, syntax: Syntax) -> Expr:
    """The value whose lexical form is that of the literal."""
    value = canonical(output, syntax)
    if value.type in (SqlType.FLOAT, SqlType.DOUBLE):
        return _from_floating(value, datatype)
    if value.type == SqlType.BOOLEAN and _is_numeric(datatype):
        number = _from_boolean(value, syntax)
        return scalar.call("to_double", [number], SqlType.DOUBLE) if datatype in _FLOATING else number
    if value.type in _DATED:
        return _from_dated(value, datatype)
    if _is_money(output, syntax) and _is_numeric(datatype):
        return verbatim(SqlType.DECIMAL, "CAST(", output.expr, " AS numeric)")
    if is_interval(output, syntax) and xsd.derives_from(datatype, XSD + "duration"):
        return duration(output, datatype, syntax)
    return value


def never_fits(output: Output, datatype: str, syntax: Syntax) -> bool:
    """Whether no value of the column's type gives a valid literal, even after conversion."""
    value = converted(output, datatype, syntax)
    if value != canonical(output, syntax):
        is_boolean = output.expr.type == SqlType.BOOLEAN
        return is_boolean and lexical_spaces.takes_none(datatype, ("0", "1"))
    if is_interval(output, syntax):
        return lexical_spaces.takes_none(datatype, ("P1D", "P10D"))
    if _is_money(output, syntax):
        return lexical_spaces.takes_none(datatype, ("$1.00",))
    type = SqlType.TIME if ZONED_TIME.fullmatch(output.declared) else value.type
    return lexical_spaces.takes_none(datatype, lexical_spaces.SAMPLES.get(type, ()))


def _is_numeric(datatype: str) -> bool:
    return datatype in _FLOATING or xsd.derives_from(datatype, XSD_DECIMAL)


def _is_money(output: Output, syntax: Syntax) -> bool:
    return syntax.sqlglot == POSTGRESQL.sqlglot and output.declared == "money"


def _from_floating(number: Expr, datatype: str) -> Expr:
    if datatype == XSD_DECIMAL:
        return scalar.call("decimal_form", [number], TEXT)
    if xsd.derives_from(datatype, XSD_INTEGER) or datatype in (XSD + "boolean", XSD + "gYear"):
        return scalar.call("integer_form", [number], TEXT)
    return number


def _from_boolean(truth: Expr, syntax: Syntax) -> Expr:
    if syntax.sqlglot == "mysql" and isinstance(truth, Col):
        # Its boolean may hold any small number, so the column is read as it is stored.
        return verbatim(SqlType.INTEGER, "", as_stored(truth), " + 0")
    one, zero = scalar.integer(1), scalar.integer(0)
    return scalar.case(truth, one, scalar.not_(truth), zero, scalar.null(SqlType.INTEGER))


def _from_dated(value: Expr, datatype: str) -> Expr:
    day = value
    if value.type != SqlType.DATE:
        moment = value if value.type == SqlType.TIMESTAMP else scalar.call("utc", [value], SqlType.TIMESTAMP)
        day = scalar.call("to_date", [moment], SqlType.DATE)
    if datatype == XSD + "date":
        return day
    if datatype == XSD + "dateTime" and value.type == SqlType.DATE:
        return midnight_form(value)
    if datatype == XSD + "time" and value.type != SqlType.DATE:
        form = _cut("after", scalar.lexical(value), "T")
    elif datatype in _PARTS_OF_A_DATE:
        form = _part(scalar.lexical(day), datatype.removeprefix(XSD))
    else:
        return value
    return scalar.case(scalar.call("is_finite", [value], SqlType.BOOLEAN), form, scalar.lexical(value))


def _part(date: Expr, name: str) -> Expr:
    """The first character is set aside, because it may be the year's minus sign."""
    first, rest = _substring(date, 1, 1), _substring(date, 2)
    year = scalar.concat(first, _cut("before", rest, "-"))
    month_and_day = _cut("after", rest, "-")
    month, day = _substring(month_and_day, 1, 2), _substring(month_and_day, 4)
    forms = {
        "gYear": year,
        "gYearMonth": scalar.concat(year, scalar.text("-"), month),
        "gMonth": scalar.concat(scalar.text("--"), month),
        "gMonthDay": scalar.concat(scalar.text("--"), month_and_day),
        "gDay": scalar.concat(scalar.text("---"), day),
    }
    return forms[name]


def _cut(side: str, text: Expr, mark: str) -> Expr:
    return scalar.call(side, [text, scalar.text(mark)], TEXT)


def _substring(text: Expr, *bounds: int) -> Expr:
    return scalar.call("substring", [text, *map(scalar.integer, bounds)], TEXT)
