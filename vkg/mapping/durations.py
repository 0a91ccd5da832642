"""Intervals as lexical forms of xsd:duration, which has one sign where an interval has one for each field.

Fields of one sign stay as they are stored. Days and hours of opposite signs are netted. Months against the
rest count 30 days each, as they do when the database compares intervals.
"""

import re

from vkg.algebra.plan import Expr
from vkg.catalog.syntax import Syntax
from vkg.mapping.sources.relations import Output, verbatim
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD

_INTERVAL = re.compile(r"interval(?:[ (][^\[]*)?", re.IGNORECASE)
_UNITS = ("Y", "M", "D", "H", "M", "S")


def is_interval(output: Output, syntax: Syntax) -> bool:
    """SQLite has no such type, whatever a column is declared as."""
    return (
        syntax.sqlglot in ("postgres", "duckdb", "spark") and _INTERVAL.fullmatch(output.declared) is not None
    )


def duration(output: Output, datatype: str, syntax: Syntax) -> Expr:
    """In the SQL below, `@` stands for the interval."""
    zero = "P0M" if datatype == XSD + "yearMonthDuration" else "PT0S"
    match syntax.sqlglot:
        case "postgres":
            sql = _on_postgresql(zero)
        case "duckdb":
            sql = _on_duckdb(zero)
        case _:
            sql = _on_spark(zero, has_months=bool(re.search("year|month", output.declared)))
    pieces = [arg for piece in sql.split("@") for arg in (output.expr, piece)]
    return verbatim(SqlType.TEXT, *pieces[1:])


def _written(negative: str, fields: list[str], zero: str) -> str:
    """From the texts of six numbers. Those that are zero are left out."""
    parts = [
        f"coalesce(nullif(replace({field}, '-', ''), '0') || '{unit}', '')"
        for field, unit in zip(fields, _UNITS, strict=True)
    ]
    time = f"coalesce('T' || nullif({' || '.join(parts[3:])}, ''), '')"
    body = f"nullif({' || '.join(parts[:3])} || {time}, '')"
    sign = f"CASE WHEN {negative} THEN '-P' ELSE 'P' END"
    return f"CASE WHEN @ IS NOT NULL THEN coalesce({sign} || {body}, '{zero}') END"


def _on_postgresql(zero: str) -> str:
    months = "date_trunc('month', @)"
    time, rest = "(@ - date_trunc('day', @))", f"(@ - {months})"
    one_sign = (
        f"CASE WHEN sign(extract(epoch FROM {months})) * extract(epoch FROM {rest}) < 0"
        " THEN justify_interval(@)"
        f" WHEN extract(day FROM @) * extract(epoch FROM {time}) < 0 THEN {months} + justify_hours({rest})"
        " ELSE @ END"
    )
    names = ("year", "month", "day", "hour", "minute", "second")
    fields = [f"trim_scale(extract({name} FROM {one_sign}))::text" for name in names]
    written = _written("@ < interval '0'", fields, zero)
    return f"CASE WHEN isfinite(@) THEN {written} ELSE @::text END"


def _on_duckdb(zero: str) -> str:
    """Works on the months `m`, the days `d` and the microseconds `t`."""
    day = 24 * 3600 * 10**6
    month = 30 * day
    stored = (
        "m := year(@)::HUGEINT * 12 + month(@), d := day(@)::HUGEINT,"
        " t := (hour(@)::HUGEINT * 60 + minute(@)) * 60000000 + microsecond(@)"
    )
    rest = f"(_i.d * {day} + _i.t)"
    total = f"(_i.m * {month} + {rest})"
    one_sign = (
        f"CASE WHEN _i.m * {rest} < 0"
        f" THEN struct_pack(m := {total} // {month}, d := {total} % {month} // {day}, t := {total} % {day})"
        f" WHEN _i.d * _i.t < 0 THEN struct_pack(m := _i.m, d := {rest} // {day}, t := {rest} % {day})"
        " ELSE _i END"
    )
    whole = ("_j.m // 12", "_j.m % 12", "_j.d", "_j.t // 3600000000", "_j.t // 60000000 % 60")
    seconds = _trimmed("(_j.t % 60000000)::DECIMAL(8,0) * 0.000001")
    fields = [*(f"({number})::VARCHAR" for number in whole), seconds]
    written = _written("least(_j.m, _j.d, _j.t) < 0", fields, zero)
    netted = f"list_transform([struct_pack({stored})], lambda _i: {one_sign})"
    return f"list_transform({netted}, lambda _j: {written})[1]"


def _on_spark(zero: str, has_months: bool) -> str:
    """Its intervals have one sign, and either months or a time."""
    value = f"CAST(@ AS INTERVAL {'YEAR TO MONTH' if has_months else 'DAY TO SECOND'})"

    def field(name: str) -> str:
        return f"CAST(extract({name} FROM {value}) AS STRING)"

    if has_months:
        fields = [field("YEAR"), field("MONTH"), *["'0'"] * 4]
    else:
        fields = ["'0'", "'0'", field("DAY"), field("HOUR"), field("MINUTE"), _trimmed(field("SECOND"))]
    return _written("sign(@) < 0", fields, zero)


def _trimmed(decimal: str) -> str:
    return f"trim(TRAILING '.' FROM trim(TRAILING '0' FROM CAST({decimal} AS STRING)))"
