"""PostgreSQL 15 and newer, with no extension but pgcrypto for SHA1 and PostGIS for geometries."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Protocol

from vkg.algebra import references, scalar
from vkg.algebra.plan import Block, Call, Const, Expr, Plan, Select, columns_of
from vkg.algebra.value_types import ValueTypes
from vkg.backends.postgresql.sql import numbers, strings, times
from vkg.backends.postgresql.sql.shadowing import qualified, qualified_rules, qualified_spelling
from vkg.backends.postgresql.sql.strings import quote
from vkg.backends.postgresql.sql.unions import with_filters_lifted
from vkg.sql.dialect import Dialect
from vkg.sql.rows import reading
from vkg.sql.scalars import Leaf, order_by, with_names
from vkg.sql.spellings import COMPARISON, OPERATOR, PREFIX, SUM, Rules, Spelling
from vkg.sql.standard import COMMON
from vkg.sql.tree import Chain, Spelt, Sql, Token, listed, number, spelt
from vkg.terms.sqltypes import SqlType

# Every keyword that pg_get_keywords() does not call unreserved, in any supported version.
_RESERVED = """
all analyse analyze and any array as asc asymmetric authorization between bigint binary bit boolean both
case cast char character check coalesce collate collation column concurrently constraint create cross
current_catalog current_date current_role current_schema current_time current_timestamp current_user dec
decimal default deferrable desc distinct do else end except exists extract false fetch float for foreign
freeze from full grant greatest group grouping having ilike in initially inner inout int integer intersect
interval into is isnull join json json_array json_arrayagg json_exists json_object json_objectagg json_query
json_scalar json_serialize json_table json_value lateral leading least left like limit localtime
localtimestamp merge_action national natural nchar none normalize not notnull null nullif numeric offset on
only or order out outer overlaps overlay placing position precision primary real references returning right
row select session_user setof similar smallint some substring symmetric system_user table tablesample then
time timestamp to trailing treat trim true union unique user using values varchar variadic verbose when where
window with xmlattributes xmlconcat xmlelement xmlexists xmlforest xmlnamespaces xmlparse xmlpi xmlroot
xmlserialize xmltable
"""

_TYPE_NAMES = {
    SqlType.INTEGER: "bigint",
    SqlType.DECIMAL: "numeric",
    SqlType.FLOAT: "real",
    SqlType.DOUBLE: "float8",
    SqlType.BOOLEAN: "boolean",
    SqlType.TEXT: "text",
    SqlType.DATE: "date",
    SqlType.TIME: "time",
    SqlType.TIMESTAMP: "timestamp",
    SqlType.TIMESTAMPTZ: "timestamptz",
    SqlType.BINARY: "bytea",
    SqlType.UUID: "uuid",
    SqlType.CHAR: "bpchar",
    SqlType.OTHER: "text",
}


def _extreme_text(call: Call) -> Spelling:
    """By code point, the result would keep the collation "C", which clashes with a column's own."""
    if scalar.uncollated(call.args[0]) is call.args[0]:
        return Spelling(call.op + "({0})")
    return Spelling(call.op + '({0}) COLLATE "default"', PREFIX)


_RULES: Rules = {
    **COMMON,
    **numbers.RULES,
    **strings.RULES,
    **times.RULES,
    "lexical": Spelling("{0:atom}::text"),
    # IS NULL would look at the fields of a composite value.
    ("is_null", SqlType.OTHER): Spelling("{0:operator} IS NOT DISTINCT FROM NULL", COMPARISON),
    ("is_not_null", SqlType.OTHER): Spelling("{0:operator} IS DISTINCT FROM NULL", COMPARISON),
    "bytes_below": Spelling("{0:atom} ~<~ {1:atom}", OPERATOR),
    "bytes_at_most": Spelling("{0:atom} ~<=~ {1:atom}", OPERATOR),
    "any": Spelling("coalesce(bool_or({0}), FALSE)"),
    ("min", SqlType.BOOLEAN): Spelling("bool_and({0})"),
    ("max", SqlType.BOOLEAN): Spelling("bool_or({0})"),
    **{(op, SqlType.TEXT): _extreme_text for op in ("min", "max")},
    **{(op, SqlType.UUID): Spelling(op + '({0:atom}::text COLLATE "C")::uuid') for op in ("min", "max")},
    **{
        (op, SqlType.BINARY): Spelling(f"""decode({op}(encode({{0}}, 'hex') COLLATE "C"), 'hex')""")
        for op in ("min", "max")
    },
}

_SPATIAL = (SqlType.GEOMETRY, SqlType.GEOGRAPHY)
_COSTLY = (
    *(
        "geo_parse",
        "geo_transform",
        "geo_buffer",
        "geo_geodesic_buffer",
        "geo_metric_buffer",
        "geo_union_all",
    ),
    *("geo_intersection", "geo_union", "geo_difference", "geo_sym_difference", "geo_concave_hull"),
)
_BEFORE_COMMON_ERA = re.compile("(-[0-9]+|0000)(-.*)")


class SpatialSql(Protocol):
    """PostGIS, as far as the dialect needs it."""

    prefix: str  # its schema with a dot, unless the search path leads there

    def spelling(self, call: Call) -> Spelling: ...


class _Untyped(Token):
    """A string constant has no type until its place gives it one."""


class _Bytewise(Spelt):
    """The text is sorted by the operators of `text_pattern_ops`."""


class PostgreSQL(Dialect):
    name = "PostgreSQL"
    max_identifier_bytes = 63
    reserved = frozenset(_RESERVED.split())
    type_names = _TYPE_NAMES
    rules = _RULES
    computed_once = "MATERIALIZED"
    value_types = ValueTypes(
        regular_dates=True,
        sized_decimals=True,
        long_decimals=True,
        failing_doubles=True,
        integer_bits={"smallint": 16, "integer": 32},
        operators=frozenset({"instant", "add_months", "narrow", "moderate_double", "parse_uuid"}),
    )
    computed_in_place = "NOT MATERIALIZED"
    fence = "OFFSET 0"
    ordered_scans = ordered_uuids = infinities = byte_order = lazy_recursion = True
    bare_types = frozenset(SqlType) - {SqlType.BOOLEAN, SqlType.BINARY, *_SPATIAL}
    postgis: SpatialSql | None = None
    _shadowed: frozenset[str] = frozenset()

    def qualify(self, shadowed: frozenset[str]) -> None:
        """These built-in functions and types are to be written with their schema."""
        self._shadowed = shadowed
        vars(self)["rules"] = qualified_rules(self.rules, shadowed)

    def type_name(self, type: SqlType) -> str:
        if type in _SPATIAL:
            return (self.postgis.prefix if self.postgis else "") + type
        return qualified(_TYPE_NAMES[type], self._shadowed)

    def spelling(self, call: Call) -> Spelling:
        if self.postgis and call.op.startswith("geo_"):
            return qualified_spelling(self.postgis.spelling, self._shadowed, call) or super().spelling(call)
        return super().spelling(call)

    def is_costly(self, operand: Expr) -> bool:
        if operand.type not in _SPATIAL or not references.columns([operand]):
            return False
        return references.uses(operand, _COSTLY)

    def comparison(self, call: Call, leaf: Leaf) -> Sql:
        """The search path need not lead to the operators of PostGIS."""
        if self.postgis and self.postgis.prefix and call.args[0].type in _SPATIAL:
            operands = tuple(self.value(arg, leaf) for arg in call.args)
            return Chain(f" OPERATOR({self.postgis.prefix}{call.op}) ", operands, SUM, COMPARISON)
        return super().comparison(call, leaf)

    def literal(self, const: Const) -> Sql:
        value, type = const.value, const.type
        name = self.type_name(type)
        if value is None:
            return Token(f"NULL::{name}")
        match type:
            case SqlType.TEXT | SqlType.OTHER:
                return _Untyped(quote(str(value)))
            case SqlType.BOOLEAN:
                return self.boolean(bool(value))
            case SqlType.INTEGER:
                return number(str(value))
            case SqlType.DECIMAL if Decimal(value).is_finite():
                digits = f"{Decimal(value):f}"
                return number(digits if "." in digits else f"{digits}::numeric")
            case SqlType.FLOAT | SqlType.DOUBLE if math.isinf(float(value)):
                value = Decimal(value)
            case SqlType.BINARY:
                return Token(f"decode({quote(str(value))}, 'hex')")
            case SqlType.DATE | SqlType.TIMESTAMP | SqlType.TIMESTAMPTZ:
                if early := _BEFORE_COMMON_ERA.fullmatch(str(value)):
                    value = f"{1 - int(early[1]):04}{early[2]} BC"
        return Token(f"{quote(str(value))}::{name}")

    def argument(self, const: Const) -> Sql:
        sql = self.literal(const)
        return _typed(sql) if const.type == SqlType.TEXT else sql

    def concat(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        """`||` turns an integer into text by itself, if the other operand is text."""
        parts: list[Sql] = []
        for arg in args:
            beside_text = bool(parts) or isinstance(args[1], Const)
            lexical = isinstance(arg, Call) and arg.op == "lexical"
            if beside_text and lexical and isinstance(arg, Call) and arg.args[0].type == SqlType.INTEGER:
                arg = arg.args[0]
            parts.append(self.value(arg, leaf))
        return Chain(" || ", tuple(parts), SUM, OPERATOR)

    def named(self, sql: Spelt, which: Sequence[int]) -> Sql:
        columns = listed(spelt(f"{{0}} AS x{i}", sql.operands[i]) for i in which)
        # OFFSET keeps the planner from copying the operands back in.
        return spelt("(SELECT {0} FROM (SELECT {1} OFFSET 0) AS _named)", with_names(sql, which), columns)

    def sort_value(self, expr: Expr, leaf: Leaf) -> Sql:
        if isinstance(expr, Call) and expr.op == "bytewise":
            return _Bytewise(Spelling("{0}"), (self.key(expr.args[0], leaf),))
        return super().sort_value(expr, leaf)

    def sort_key(self, value: Sql, descending: bool, nullable: bool) -> Sql:
        if not isinstance(value, _Bytewise):
            return super().sort_key(value, descending, nullable)
        order, nulls = ("{0} USING ~>~", " NULLS LAST") if descending else ("{0} USING ~<~", " NULLS FIRST")
        return spelt(order + nulls * nullable, value)

    def joinable(self, block: Block) -> Block:
        return with_filters_lifted(block)

    def sent(self, plan: Plan) -> Plan:
        """An instant goes as its timestamp in UTC, since its own text follows the session's zone.

        Decimals go without their cast to text, which can take a fifth of a plain scan's time.
        """
        if not isinstance(plan, Select) or plan.distinct:
            if all(type != SqlType.TIMESTAMPTZ for _, type in columns_of(plan)):
                return plan
            # PostgreSQL keeps the order of a subquery that is only projected.
            plan = reading(plan)
        grouped = plan.group_by is not None  # a group's key must stay as it is written
        outputs = ((name, _in_utc(expr if grouped else _uncast(expr))) for name, expr in plan.outputs)
        return plan._replace(outputs=tuple(outputs))

    def uniform(self, value: Sql, type: SqlType) -> Sql:
        typed = super().uniform(value, type)
        return spelt('{0} COLLATE "default"', typed, level=PREFIX) if type == SqlType.TEXT else typed

    def first(self, call: Call, leaf: Leaf) -> Sql:
        value = _typed(self.value(call.args[0], leaf))
        return spelt("(array_agg({0:atom} {1}))[1]", value, order_by(self.order(call.args[1:], leaf)))


def _in_utc(expr: Expr) -> Expr:
    return Call("utc", (expr,), SqlType.TIMESTAMP) if expr.type == SqlType.TIMESTAMPTZ else expr


def _uncast(expr: Expr) -> Expr:
    if isinstance(expr, Call) and expr.op == "lexical" and expr.args[0].type == SqlType.DECIMAL:
        return Call("trim_scale", expr.args, SqlType.DECIMAL)
    return expr


def _typed(sql: Sql) -> Sql:
    return Token(f"CAST({sql.text} AS text)") if isinstance(sql, _Untyped) else sql
