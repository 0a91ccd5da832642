"""How DuckDB reads the names and the SQL of a mapping."""

from __future__ import annotations

import re

from vkg.algebra.plan import Expr
from vkg.backends.duckdb.file_sources import with_files
from vkg.catalog.tables import Catalog, Column
from vkg.mapping.durations import duration_form, trimmed
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.equality import NUMBERS, equal_by_casting, sql_equal
from vkg.mapping.sources.opened import OutputColumn
from vkg.terms.sqltypes import SqlType


class DuckDBSources(SourceDialect):
    strict_concatenation = True
    implicitly_lateral = True
    table_functions = re.compile(
        r"(jsonb?|regexp|generate|string_to|read|pg|duckdb)_|(range|unnest|\w+_scan)$"
    )

    def compares_as_terms(self, output: OutputColumn) -> bool:
        return super().compares_as_terms(output) and output.declared != "TIMESTAMP_NS"

    def equality(self, child: OutputColumn, parent: OutputColumn) -> Expr | None:
        if {child.expr.type, parent.expr.type} <= {SqlType.BOOLEAN, *NUMBERS}:
            return sql_equal(child.expr, parent.expr)
        return equal_by_casting(_as_text(child), _as_text(parent), lambda other: other.declared)

    def prepared(self, sql: str, catalog: Catalog) -> str:
        return with_files(sql, catalog)

    def duration_sql(self, declared: str, zero: str) -> str:
        return _duration_sql(zero)

    def elements_sql(self, value: str, column: Column, datatype: str) -> str:
        is_array = column.declared.endswith("]")
        return f"unnest({value})" if is_array else f"unnest(json_extract({value}, '$[*]'))"


SOURCES = DuckDBSources("duckdb", name_quotes='"`')


def _as_text(output: OutputColumn) -> OutputColumn:
    """DuckDB compares an enum as text, under the collation of the other side."""
    is_enum = output.declared.startswith("ENUM(") and output.declared.endswith(")")
    return output._replace(declared="VARCHAR") if is_enum else output


def _duration_sql(zero: str) -> str:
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
    seconds = trimmed("CAST((_j.t % 60000000)::DECIMAL(8,0) * 0.000001 AS STRING)")
    fields = [*(f"({number})::VARCHAR" for number in whole), seconds]
    written = duration_form("least(_j.m, _j.d, _j.t) < 0", fields, zero)
    netted = f"list_transform([struct_pack({stored})], lambda _i: {one_sign})"
    return f"list_transform({netted}, lambda _j: {written})[1]"
