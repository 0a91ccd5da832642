"""SQLite 3.39 and newer.

It has only integers, doubles, text and blobs. A decimal is an integer, or a double that stands for its
shortest digits. NaN is the text 'NaN', which sorts last. Dates and times are their canonical text, and
a TIMESTAMPTZ is that of its time in UTC, without the Z.
"""

import math
import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache

from vkg.algebra.plan import Call, Const, Expr
from vkg.algebra.value_types import ValueTypes
from vkg.backends.sqlite.sql import rules as sqlite_rules
from vkg.catalog.tables import Column
from vkg.errors import UnsupportedError
from vkg.sql.constructs import construct_of
from vkg.sql.dialect import Dialect
from vkg.sql.quoting import standard_string
from vkg.sql.scalars import Leaf, with_names
from vkg.sql.spellings import OPERATOR, PREFIX
from vkg.sql.tree import (
    NULL,
    STAR,
    Aliased,
    Chain,
    ColumnName,
    Nested,
    Output,
    Query,
    SelectQuery,
    Spelt,
    Sql,
    Token,
    Values,
    function,
    listed,
    number,
    short_select,
    spelt,
)
from vkg.terms.sqltypes import SqlType

_RESERVED = """
abort action add after all alter always analyze and as asc attach autoincrement before begin between by
cascade case cast check collate column commit conflict constraint create cross current current_date
current_time current_timestamp database default deferrable deferred delete desc detach distinct do drop each
else end escape except exclude exclusive exists explain fail false filter first following for foreign from
full generated glob group groups having if ignore immediate in index indexed initially inner insert instead
intersect into is isnull join key last left like limit match materialized natural no not nothing notnull null
nulls of offset on or order others outer over partition plan pragma preceding primary query raise range
recursive references regexp reindex release rename replace restrict returning right rollback row rows
savepoint select set table temp temporary then ties to transaction trigger true unbounded union unique update
using vacuum values view virtual when where window with without
"""

_TYPE_NAMES = {
    **dict.fromkeys(SqlType, "TEXT"),
    **dict.fromkeys((SqlType.INTEGER, SqlType.BOOLEAN), "INTEGER"),
    **dict.fromkeys((SqlType.FLOAT, SqlType.DOUBLE), "REAL"),
    SqlType.DECIMAL: "NUMERIC",
    SqlType.BINARY: "BLOB",
}
_OWN_TEXT = (SqlType.INTEGER, SqlType.DATE, SqlType.TIME, SqlType.TIMESTAMP)
_DATED = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)
_TEXT_AFFINITY = re.compile("(?is)(?!.*INT).*(CHAR|CLOB|TEXT)")
_MOST_BRANCHES = 400  # SQLite takes 500 in a union

_ZONE = "ltrim(substr({0}, 20), '.0123456789')"
_FRACTION = f"rtrim(rtrim(replace(substr({{0}}, 20), {_ZONE}, ''), '0'), '.')"
# Times are stored with a space or a T, and with any number of places.
_CANONICAL = {
    SqlType.TIME: "(substr({0}, 1, 8) || rtrim(rtrim(substr({0}, 9), '0'), '.'))",
    SqlType.TIMESTAMP: "(replace(substr({0}, 1, 19), ' ', 'T') || rtrim(rtrim(substr({0}, 20), '0'), '.'))",
    SqlType.TIMESTAMPTZ: f"(strftime('%Y-%m-%dT%H:%M:%S', substr({{0}}, 1, 19) || {_ZONE}) || {_FRACTION})",
}


class _Affine(ColumnName):
    """A text column whose affinity may be numeric, as that of DATETIME, UUID and JSON is.

    SQLite would make a number of '2025' beside it, in a comparison or a union. A unary plus prevents that.
    Equality needs none, and so keeps its index, since the column holds no text that looks like a number.
    """


class SQLite(Dialect):
    """With the functions of `backends.sqlite.functions`."""

    name = "SQLite"
    max_identifier_bytes = 255
    reserved = frozenset(_RESERVED.split())
    type_names = _TYPE_NAMES
    rules = sqlite_rules.WITH_FUNCTIONS
    computed_once = "MATERIALIZED"
    value_types = ValueTypes(regular_dates=True)
    case_sensitive = False
    lateral = False
    nulls_least = True
    ordered_scans = True
    nested_recursion = False
    nested_branches = False
    repeats_volatile = True
    nul = "char(0)"
    fence = "LIMIT -1 OFFSET 0"

    def standalone(self) -> Dialect:
        return PlainSQLite()

    def column(self, name: ColumnName, column: Column) -> Sql:
        if column.type in _CANONICAL:
            return spelt(_CANONICAL[column.type], name)
        if column.type == SqlType.TEXT and not _TEXT_AFFINITY.match(column.declared):
            return _Affine(name.source, name.name)
        return name

    def key(self, expr: Expr, leaf: Leaf) -> Sql:
        return super().key(expr, _without_affinity(leaf))

    def literal(self, const: Const) -> Sql:
        value, type = const.value, const.type
        if value is None:
            return Token("NULL")
        match type:
            case SqlType.BOOLEAN | SqlType.INTEGER:
                return _number(int(value))
            case SqlType.DECIMAL:
                if (stored := sqlite_rules.stored_decimal(Decimal(value))) is None:
                    fix = "It has integers of 64 bits, and decimals of some 15 digits. Use a double."
                    raise UnsupportedError(f"The number {value!s:.60} is not supported on SQLite.", fix=fix)
                return _number(stored)
            case SqlType.FLOAT | SqlType.DOUBLE:
                return _number(float(value))
            case SqlType.BINARY:
                return Token(f"x'{value}'")
            case SqlType.DATE | SqlType.TIMESTAMP | SqlType.TIMESTAMPTZ:
                if not re.match("[0-9]{4}-", str(value)):
                    raise UnsupportedError("A year outside 0000 to 9999 is not supported on SQLite.")
                value = str(value).removesuffix("Z")
        return self.string(str(value))

    def concat(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        """Here `||` binds more tightly than arithmetic, and turns an integer into text by itself."""
        bare = (
            arg.args[0]
            if isinstance(arg, Call) and arg.op == "lexical" and arg.args[0].type in _OWN_TEXT
            else arg
            for arg in args
        )
        return Chain(" || ", tuple(self.value(arg, leaf) for arg in bare), PREFIX, OPERATOR)

    def limit(self, limit: int | None, offset: int) -> str:
        return super().limit(-1 if limit is None else limit, offset)

    def one_group(self, select: SelectQuery) -> SelectQuery:
        return replace(select, group_by=(NULL,))

    def union(self, branches: Sequence[Query], distinct: bool) -> Query:
        while len(branches) > _MOST_BRANCHES:
            groups = [branches[i : i + _MOST_BRANCHES] for i in range(0, len(branches), _MOST_BRANCHES)]
            branches = [short_select([STAR], Nested(self.union(g, distinct), inline=True)) for g in groups]
        return super().union(branches, distinct)

    def values(self, rows: Values, name: str, columns: tuple[str, ...]) -> Aliased:
        named = [Output(Token(f"column{i}"), column) for i, column in enumerate(columns, 1)]
        return Aliased(Nested(short_select(named, Aliased(rows, "_rows")), inline=True), name)

    def uniform(self, value: Sql, type: SqlType) -> Sql:
        return value

    def named(self, sql: Spelt, which: Sequence[int]) -> Sql:
        columns = listed(spelt(f"{{0}} AS x{i}", sql.operands[i]) for i in which)
        return spelt("(SELECT {0} FROM (SELECT {1}) AS _named)", with_names(sql, which), columns)

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        if isinstance(expr, Call) and expr.op in ("<", "<=", ">", ">="):
            return super().render(expr, _without_affinity(leaf))
        return super().render(expr, leaf)

    def compared(self, expr: Expr, leaf: Leaf) -> Sql:
        """A bound beyond all that can be stored need only be on the right side."""
        if isinstance(expr, Const) and expr.value is not None:
            if expr.type == SqlType.DECIMAL and (
                not abs(float(expr.value)) <= 2**63 or Decimal(expr.value) >= 2**63
            ):
                return _number(float(expr.value))
            if expr.type in _DATED and not re.match("[0-9]{4}-", str(expr.value)):
                return Token("'!'" if str(expr.value)[0] == "-" else "'~'")
            if expr.type == SqlType.DECIMAL:
                return self.literal(expr)
        return super().compared(expr, leaf)

    def first(self, call: Call, leaf: Leaf) -> Sql:
        """Aggregates take an ORDER BY only from version 3.44."""
        keys = [key for key in call.args[1:] if isinstance(key, Call)]
        directions = standard_string("".join(key.op[0] for key in keys))
        value, *others = (self.value(arg, leaf) for arg in (call.args[0], *(k.args[0] for k in keys)))
        return function("vkg_first", [value, Token(directions), *others])


class PlainSQLite(SQLite):
    """What any SQLite client can run."""

    rules = sqlite_rules.PLAIN

    def first(self, call: Call, leaf: Leaf) -> Sql:
        raise self.lacks("first")

    def lacks(self, op: str, detail: str = "") -> UnsupportedError:
        return UnsupportedError(
            f"{construct_of(op)} is not supported on SQLite outside vkg, as in kg.sql() and views.",
            fix="Run the query through vkg, or attach the file to DuckDB.",
        )


def dialect(features: frozenset[str]) -> SQLite:
    return SQLite()


def _without_affinity(leaf: Leaf) -> Leaf:
    return lambda column: spelt("(+{0})", sql) if isinstance(sql := leaf(column), _Affine) else sql


def _number(value: int | float) -> Sql:
    text = "'NaN'" if math.isnan(value) else repr(value).replace("inf", "9e999")
    if isinstance(value, float) and math.isfinite(value) and not _is_read_back(text):
        return Token(_in_binary(value))
    return number(text)


@lru_cache(maxsize=1024)
def _is_read_back(number: str) -> bool:
    """SQLite does not always round digits to the nearest double, and only the library knows when."""
    with closing(sqlite3.connect(":memory:")) as scratch:
        return bool(scratch.execute(f"SELECT {number} = ?", [float(number)]).fetchone()[0])


def _in_binary(value: float) -> str:
    """As an integer that is scaled by powers of two, which rounds nothing."""
    fraction, exponent = math.frexp(value)
    steps, rest = divmod(abs(exponent - 53), 62)
    factors = [f"{int(math.ldexp(fraction, 53))} * 1.0", *[str(2**62)] * steps, str(2**rest)]
    return f"({(' * ' if exponent > 53 else ' / ').join(factors)})"
