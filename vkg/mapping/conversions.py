"""A column's values in the datatype that the mapping states, where their natural form would be ill-typed.

A value that the conversion does not fit, such as NaN, keeps its natural form. So most results are text.
"""

from vkg.algebra import scalar
from vkg.algebra.conversions import cut_text, midnight_form, part_of_date
from vkg.algebra.plan import Expr
from vkg.mapping.durations import duration
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.opened import ZONED_TIME, OutputColumn, SelectProjectJoin
from vkg.terms import lexical_spaces, xsd
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD, XSD_DECIMAL, XSD_INTEGER

TEXT = SqlType.TEXT

_FLOATING = (XSD + "double", XSD + "float")
_DATED = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)
_PARTS_OF_A_DATE = {XSD + name for name in ("gYear", "gYearMonth", "gMonth", "gMonthDay", "gDay")}


def converted(output: OutputColumn, datatype: str, dialect: SourceDialect) -> Expr:
    """Gives the value whose lexical form is that of the literal."""
    value = dialect.canonical(output)
    if value.type in (SqlType.FLOAT, SqlType.DOUBLE):
        return _from_floating(value, datatype)
    if value.type == SqlType.BOOLEAN and _is_numeric(datatype):
        number = dialect.number(output) or _from_boolean(value)
        return scalar.call("to_double", [number], SqlType.DOUBLE) if datatype in _FLOATING else number
    if value.type in _DATED:
        return _from_dated(value, datatype)
    if _is_numeric(datatype):
        return dialect.number(output) or value
    if xsd.derives_from(datatype, XSD + "duration"):
        return duration(output, datatype, dialect) or value
    return value


def never_fits(output: OutputColumn, datatype: str, dialect: SourceDialect) -> bool:
    """Tells whether no value of the column's type gives a valid literal, even after conversion."""
    value = converted(output, datatype, dialect)
    if value != dialect.canonical(output):
        is_boolean = output.expr.type == SqlType.BOOLEAN
        return is_boolean and lexical_spaces.takes_none(datatype, ("0", "1"))
    if duration(output, datatype, dialect):
        return lexical_spaces.takes_none(datatype, ("P1D", "P10D"))
    if samples := dialect.samples(output):
        return lexical_spaces.takes_none(datatype, samples)
    type = SqlType.TIME if ZONED_TIME.fullmatch(output.declared) else value.type
    return lexical_spaces.takes_none(datatype, lexical_spaces.SAMPLES.get(type, ()))


def _is_numeric(datatype: str) -> bool:
    return datatype in _FLOATING or xsd.derives_from(datatype, XSD_DECIMAL)


def _from_floating(number: Expr, datatype: str) -> Expr:
    if datatype == XSD_DECIMAL:
        return scalar.call("decimal_form", [number], TEXT)
    if xsd.derives_from(datatype, XSD_INTEGER) or datatype in (XSD + "boolean", XSD + "gYear"):
        return scalar.call("integer_form", [number], TEXT)
    return number


def _from_boolean(truth: Expr) -> Expr:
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
        form = cut_text("after", scalar.lexical(value), "T")
    elif datatype in _PARTS_OF_A_DATE:
        form = part_of_date(scalar.lexical(day), datatype.removeprefix(XSD))
    else:
        return value
    return scalar.case(scalar.call("is_finite", [value], SqlType.BOOLEAN), form, scalar.lexical(value))


class Speller:
    """Chooses the lexical forms of a mapping's terms. This one keeps the canonical forms."""

    def value(
        self, output: OutputColumn, branch: SelectProjectJoin, canonical: Expr, datatype: str | None = None
    ) -> Expr:
        """Gives what stands for the column in a literal of this datatype, or with none in any other text."""
        return canonical

    def natural_datatype(self, output: OutputColumn, branch: SelectProjectJoin) -> str | None:
        """Gives the datatype of the column's literals, if it is another than R2RML's."""
        return None

    def warnings(self) -> list[str]:
        return []
