"""DuckDB 2.0 and newer, with only the extensions that its Python package has built in."""

import math
from collections.abc import Sequence
from decimal import Decimal

from vkg.algebra.plan import Call, Const, Expr
from vkg.algebra.value_types import ValueTypes
from vkg.backends.duckdb.sql import numbers, strings, times
from vkg.backends.duckdb.sql.numbers import EXACT, PLACES, WHOLE_DIGITS
from vkg.catalog.tables import Column, Table
from vkg.errors import UnsupportedError
from vkg.sql.dialect import Dialect
from vkg.sql.quoting import standard_string
from vkg.sql.scalars import Leaf, order_by, with_names
from vkg.sql.spellings import Rules, Spelling
from vkg.sql.standard import COMMON
from vkg.sql.tree import ColumnName, Spelt, Sql, TableName, Token, listed, number, spelt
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
    **COMMON,
    **numbers.RULES,
    **strings.RULES,
    **times.RULES,
    "lexical": Spelling("{0:atom}::VARCHAR"),
    "any": Spelling("coalesce(bool_or({0}), FALSE)"),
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
    computed_once = "MATERIALIZED"
    value_types = ValueTypes(
        regular_dates=True, sized_decimals=True, operators=frozenset({"instant", "add_months", "narrow"})
    )
    case_sensitive = False
    columns_hide_tables = True
    ordered_uuids = True
    lateral_rows = False  # it plans LATERAL as a join on all the columns used
    nul = "chr(0)"
    fence = "OFFSET 0"  # The keys of a join are passed down through a LIMIT.

    def table(self, table: Table) -> TableName | Token:
        return Token(table.file) if table.file else super().table(table)

    def column(self, name: ColumnName, column: Column) -> Sql:
        """A union of decimals drops places to fit the widest, so none may be wider than EXACT."""
        if column.declared in _RECAST:
            return spelt(f"{{0}}::{_TYPE_NAMES[column.type]}", name)
        if not column.declared.startswith("DECIMAL("):
            return name
        digits, places = map(int, column.declared[8:-1].split(","))
        if places > PLACES:
            fault = f"error('a decimal has more than {PLACES} places')"
            return spelt(
                f"CASE WHEN {{0}} <> round({{0}}, {PLACES}) THEN {fault} ELSE {{0}}::{EXACT} END", name
            )
        return spelt(f"{{0}}::{EXACT}", name) if digits - places > WHOLE_DIGITS else name

    def literal(self, const: Const) -> Sql:
        value, type = const.value, const.type
        name = _TYPE_NAMES[type]
        if value is None:
            return Token(f"NULL::{name}")
        match type:
            case SqlType.TEXT | SqlType.CHAR | SqlType.OTHER:
                return self.string(str(value))
            case SqlType.BOOLEAN:
                return self.boolean(bool(value))
            case SqlType.INTEGER:
                return number(str(value))
            case SqlType.DECIMAL:
                value = self._decimal(Decimal(value))
            case SqlType.FLOAT | SqlType.DOUBLE if math.isnan(float(value)):
                value = "NaN"
            case SqlType.BINARY:
                return Token(f"unhex('{value}')")
        return Token(f"{standard_string(str(value))}::{name}")

    def compared(self, expr: Expr, leaf: Leaf) -> Sql:
        """A bound beyond every decimal need only be on the right side."""
        bound = expr.value if isinstance(expr, Const) else None
        if isinstance(bound, Decimal) and (bound.is_nan() or bound.copy_abs() >= 10**WHOLE_DIGITS):
            return Token(f"'{'-' * bound.is_signed()}{'9' * WHOLE_DIGITS}.{'9' * PLACES}'::{EXACT}")
        if isinstance(bound, Decimal) and bound.copy_abs() >= 2**63:
            return self.literal(Const(bound, SqlType.DECIMAL))  # bare, it would be a HUGEINT
        return super().compared(expr, leaf)

    def sort_key(self, value: Sql, descending: bool, nullable: bool) -> Sql:
        """With no direction, `default_order` would decide."""
        return super().sort_key(value if descending else spelt("{0} ASC", value), descending, nullable)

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

    def named(self, sql: Spelt, which: Sequence[int]) -> Sql:
        fields = listed(spelt(f"x{i} := {{0}}", sql.operands[i]) for i in which)
        return spelt(
            "list_transform([struct_pack({0})], lambda _named: {1})[1]", fields, with_names(sql, which)
        )

    def first(self, call: Call, leaf: Leaf) -> Sql:
        return spelt(
            "first({0} {1})", self.value(call.args[0], leaf), order_by(self.order(call.args[1:], leaf))
        )


class CollatedDuckDB(DuckDB):
    """This dialect says of each text that it compares by code point."""

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        sql = super().render(expr, leaf)
        return spelt("({0:atom} COLLATE C)", sql) if expr.type == SqlType.TEXT else sql


def dialect(features: frozenset[str]) -> DuckDB:
    return CollatedDuckDB() if COLLATED in features else DuckDB()
