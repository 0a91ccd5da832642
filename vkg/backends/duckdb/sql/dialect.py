"""DuckDB 2.0 and newer, with only the extensions that its Python package has built in."""

import math
from collections.abc import Sequence
from decimal import Decimal

from vkg.algebra.plan import Call, Const, Expr
from vkg.backends.duckdb.sql import numbers, strings, times
from vkg.backends.duckdb.sql.numbers import EXACT, PLACES, WHOLE_DIGITS
from vkg.catalog.tables import Column, Table
from vkg.errors import UnsupportedError
from vkg.sql.dialect import PREFIX, STANDARD, Dialect, Leaf, Rules, Sql, Template, standard_string
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

# Every keyword that duckdb_keywords() does not call unreserved.
_RESERVED = """
all analyse analyze and anti any array as asc asof asymmetric at authorization between bigint binary bit
boolean both by case cast char character check coalesce collate collation column columns concurrently
constraint create cross dec decimal default deferrable desc describe distinct do else end except exists
extract false fetch float for foreign freeze from full generated glob group grouping grouping_id having ilike
in initially inner inout int integer intersect interval into is isnull join lambda lateral leading left like
limit map national natural nchar none not notnull null nullif numeric offset on only or order out outer
overlaps overlay pivot pivot_longer pivot_wider placing position positional precision primary qualify real
references returning right row select semi setof show similar smallint some struct substring summarize
symmetric table tablesample then time timestamp to trailing treat trim true try_cast tuple union unique unpack
unpivot using values varchar variadic verbose when where window with xmlattributes xmlconcat xmlelement
xmlexists xmlforest xmlnamespaces xmlparse xmlpi xmlroot xmlserialize xmltable
"""

_TYPE_NAMES = {
    **{type: type.name for type in SqlType},
    **dict.fromkeys((SqlType.TEXT, SqlType.CHAR, SqlType.OTHER), "VARCHAR"),
    SqlType.INTEGER: "BIGINT",
    SqlType.DECIMAL: EXACT,
    SqlType.BINARY: "BLOB",
}

_RULES: Rules = {
    **STANDARD,
    **numbers.RULES,
    **strings.RULES,
    **times.RULES,
    "lexical": Template("{0:atom}::VARCHAR"),
    "any": Template("coalesce(bool_or({0}), FALSE)"),
}

# The feature of a connection whose `default_collation` applies to all text, constants included.
COLLATED = "default collation"

# Stored types that are wider or finer than their family.
_RECAST = {"HUGEINT", "UHUGEINT", "UBIGINT", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"}


class DuckDB(Dialect):
    name = "DuckDB"
    max_identifier_bytes = 255
    reserved = frozenset(_RESERVED.split())
    type_names = _TYPE_NAMES
    rules = _RULES
    computed_once = "MATERIALIZED "
    case_sensitive = False
    lateral_rows = False  # it plans LATERAL as a join on all the columns used
    nul = "chr(0)"
    fence = f"LIMIT {2**62 - 1}"

    def table(self, table: Table) -> str:
        return table.file or super().table(table)

    def column(self, sql: str, column: Column) -> str:
        """A union of decimals drops places to fit the widest, so none may be wider than EXACT."""
        if column.declared in _RECAST:
            return f"{sql}::{_TYPE_NAMES[column.type]}"
        if not column.declared.startswith("DECIMAL("):
            return sql
        digits, places = map(int, column.declared[8:-1].split(","))
        if places > PLACES:
            fault = f"error('a decimal has more than {PLACES} places')"
            return f"CASE WHEN {sql} <> round({sql}, {PLACES}) THEN {fault} ELSE {sql}::{EXACT} END"
        return f"{sql}::{EXACT}" if digits - places > WHOLE_DIGITS else sql

    def literal(self, const: Const) -> Sql:
        value, type = const.value, const.type
        name = _TYPE_NAMES[type]
        if value is None:
            return Sql(f"NULL::{name}")
        match type:
            case SqlType.TEXT | SqlType.CHAR | SqlType.OTHER:
                return self.string(str(value))
            case SqlType.BOOLEAN:
                return Sql("TRUE" if value else "FALSE")
            case SqlType.INTEGER:
                return Sql(str(value), PREFIX) if int(value) < 0 else Sql(str(value))
            case SqlType.DECIMAL:
                value = self._decimal(Decimal(value))
            case SqlType.FLOAT | SqlType.DOUBLE if math.isnan(float(value)):
                value = "NaN"
            case SqlType.BINARY:
                return Sql(f"unhex('{value}')")
        return Sql(f"{standard_string(str(value))}::{name}")

    def _compared(self, expr: Expr, leaf: Leaf) -> Sql:
        """A bound beyond every decimal need only be on the right side."""
        bound = expr.value if isinstance(expr, Const) else None
        if isinstance(bound, Decimal) and (bound.is_nan() or bound.copy_abs() >= 10**WHOLE_DIGITS):
            return Sql(f"'{'-' * bound.is_signed()}{'9' * WHOLE_DIGITS}.{'9' * PLACES}'::{EXACT}")
        if isinstance(bound, Decimal) and bound.copy_abs() >= 2**63:
            return self.literal(Const(bound, SqlType.DECIMAL))  # bare, it would be a HUGEINT
        return super()._compared(expr, leaf)

    def sort_key(self, sql: str, descending: bool, nullable: bool) -> str:
        """With no direction, `default_order` would decide."""
        return super().sort_key(sql if descending else f"{sql} ASC", descending, nullable)

    def _decimal(self, number: Decimal) -> str:
        text = xsd.lexical(number, SqlType.DECIMAL)
        whole, _, fraction = text.lstrip("-").partition(".")
        if not number.is_finite() or len(whole) > WHOLE_DIGITS or len(fraction) > PLACES:
            raise UnsupportedError(
                f"The number {text[:60]} is not supported on {self.name}.",
                fix=f"It has up to {WHOLE_DIGITS} digits before the point and {PLACES} after it.",
            )
        return text

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        try:
            return super().render(expr, leaf)
        except strings.PatternError as error:
            raise self.lacks(expr.op if isinstance(expr, Call) else "matches", str(error)) from None

    def named(self, template: Template, operands: Sequence[Sql], which: Sequence[int]) -> Sql:
        names = [Sql(f"_named.x{i}") if i in which else operand for i, operand in enumerate(operands)]
        fields = ", ".join(f"x{i} := {operands[i]}" for i in which)
        return Sql(
            f"list_transform([struct_pack({fields})], lambda _named: {template.text.format(*names)})[1]"
        )

    def first(self, value: Sql, order: str) -> Sql:
        return Sql(f"first({value} {order})")


class CollatedDuckDB(DuckDB):
    """Says of each text that it compares by code point."""

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        sql = super().render(expr, leaf)
        return Sql(f"({sql:atom} COLLATE C)") if expr.type == SqlType.TEXT else sql


def dialect(features: frozenset[str]) -> DuckDB:
    return CollatedDuckDB() if COLLATED in features else DuckDB()
