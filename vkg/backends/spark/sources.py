"""How Spark reads the names and the SQL of a mapping."""

from __future__ import annotations

import re

from vkg.algebra.plan import Expr
from vkg.mapping.durations import duration_form, trimmed
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.equality import NUMBERS, equal_by_casting
from vkg.mapping.sources.opened import OutputColumn
from vkg.terms.sqltypes import SqlType


class SparkSources(SourceDialect):
    strict_concatenation = True
    table_functions = re.compile(r"json_|range$")

    def equality(self, child: OutputColumn, parent: OutputColumn) -> Expr | None:
        return equal_by_casting(child, parent, _compared_as)

    def duration_sql(self, declared: str, zero: str) -> str:
        return _duration_sql(zero, has_months=bool(re.search("year|month", declared)))


def sources(misread: list[str]) -> SparkSources:
    """`misread` has a pattern for each kind of SQL to which the session's settings give another meaning."""
    # Spark joins 'a''b' to ab or to a'b, depending on its version, and replaces ${name} before parsing.
    patterns = [r"\$\{|\w''\w", *misread]
    return SparkSources(
        "spark", ascii_case=False, quote="`", name_quotes='"`', backslashes=True, misread="|".join(patterns)
    )


def _compared_as(other: OutputColumn) -> str:
    """Gives the type as which Spark reads a text that it compares with this column."""
    if other.expr.type in NUMBERS:
        return "BIGINT" if other.expr.type == SqlType.INTEGER else "DOUBLE"
    return other.declared


def _duration_sql(zero: str, has_months: bool) -> str:
    """Spark's intervals have one sign, and either months or a time."""
    value = f"CAST(@ AS INTERVAL {'YEAR TO MONTH' if has_months else 'DAY TO SECOND'})"

    def field(name: str) -> str:
        return f"CAST(extract({name} FROM {value}) AS STRING)"

    if has_months:
        fields = [field("YEAR"), field("MONTH"), *["'0'"] * 4]
    else:
        seconds = trimmed(f"CAST({field('SECOND')} AS STRING)")
        fields = ["'0'", "'0'", field("DAY"), field("HOUR"), field("MINUTE"), seconds]
    return duration_form("sign(@) < 0", fields, zero)
