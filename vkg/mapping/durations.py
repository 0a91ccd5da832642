"""Intervals as lexical forms of xsd:duration, which has one sign where an interval has one for each field.

Fields of one sign stay as they are stored. Days and hours of opposite signs are netted. Months against the
rest count 30 days each, as they do when the database compares intervals.
"""

import re

from vkg.algebra.plan import Call, Expr
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.opened import OutputColumn, filled
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD

_INTERVAL = re.compile(r"interval(?:[ (][^\[]*)?", re.IGNORECASE)
_UNITS = ("Y", "M", "D", "H", "M", "S")


def duration(output: OutputColumn, datatype: str, dialect: SourceDialect) -> Expr | None:
    """Gives the lexical form of an interval, or None if the column holds something else."""
    if not _INTERVAL.fullmatch(output.declared):
        return None
    sql = dialect.duration_sql(output.declared, "P0M" if datatype == XSD + "yearMonthDuration" else "PT0S")
    if not sql:
        return None
    form = filled(sql, output.expr)
    # Arithmetic reads the months and the seconds from the interval, and not back from its text.
    parts = [
        filled(each, output.expr)._replace(type=SqlType.DECIMAL) for each in dialect.duration_parts_sql()
    ]
    return Call("stored_duration", (form, *parts), SqlType.TEXT) if parts else form


def duration_form(negative: str, fields: list[str], zero: str) -> str:
    """Gives SQL that joins the texts of six numbers, and leaves out those that are zero."""
    parts = [
        f"coalesce(nullif(replace({field}, '-', ''), '0') || '{unit}', '')"
        for field, unit in zip(fields, _UNITS, strict=True)
    ]
    time = f"coalesce('T' || nullif({' || '.join(parts[3:])}, ''), '')"
    body = f"nullif({' || '.join(parts[:3])} || {time}, '')"
    sign = f"CASE WHEN {negative} THEN '-P' ELSE 'P' END"
    return f"CASE WHEN @ IS NOT NULL THEN coalesce({sign} || {body}, '{zero}') END"


def trimmed(text: str) -> str:
    """Gives SQL that drops the trailing zeros from the text of a number with a point."""
    return f"trim(TRAILING '.' FROM trim(TRAILING '0' FROM {text}))"
