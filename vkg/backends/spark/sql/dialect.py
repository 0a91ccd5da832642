"""Spark SQL 4.1 and newer."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

from vkg.algebra import references, scalar
from vkg.algebra.plan import Call, Col, Const, Expr
from vkg.algebra.value_types import ValueTypes
from vkg.backends.spark.sql import numbers, strings, times
from vkg.backends.spark.sql.numbers import EXACT, PLACES, REFUSAL, TOO_LONG, WHOLE_DIGITS
from vkg.backends.spark.sql.recursion import by_walks
from vkg.backends.spark.sql.strings import quote
from vkg.catalog.tables import Column
from vkg.errors import LimitError, UnsupportedError
from vkg.sql.dialect import Dialect
from vkg.sql.quoting import storable
from vkg.sql.respelling import bounded, with_far_bound, with_replacement
from vkg.sql.scalars import Leaf, with_names
from vkg.sql.spellings import Rules, Spelling
from vkg.sql.standard import COMMON
from vkg.sql.tree import (
    NULL,
    Aliased,
    ColumnName,
    CommonTable,
    HasRow,
    Nested,
    Parameter,
    Query,
    Spelt,
    Sql,
    Token,
    UnionQuery,
    Values,
    function,
    listed,
    number,
    short_select,
    spelt,
    unwrapped,
    walk,
)
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

_TYPE_NAMES = {
    **{type: type.name for type in SqlType},
    **dict.fromkeys((SqlType.TEXT, SqlType.CHAR, SqlType.OTHER, SqlType.UUID), "STRING"),
    **dict.fromkeys((SqlType.TIME, SqlType.TIMESTAMP), "TIMESTAMP_NTZ"),
    SqlType.TIMESTAMPTZ: "TIMESTAMP_LTZ",
    SqlType.INTEGER: "BIGINT",
    SqlType.DECIMAL: EXACT,
}

_RULES: Rules = {
    **COMMON,
    **numbers.RULES,
    **strings.RULES,
    **times.RULES,
    "lexical": Spelling("CAST({0} AS STRING)"),
    "any": Spelling("coalesce(bool_or({0}), FALSE)"),
}

_MOST_ROWS = 2**31 - 1


class Spark(Dialect):
    """Every name is quoted, since the reserved words change with the settings."""

    name = "Spark"
    max_identifier_bytes = 128
    value_types = ValueTypes(regular_dates=True, sized_decimals=True)
    reserved = frozenset()
    type_names = _TYPE_NAMES
    rules = _RULES
    quote = "`"
    case_sensitive = False
    columns_hide_tables = True
    lateral = False
    nulls_least = True

    def identifier(self, name: str) -> str:
        if "${" in name:  # it would be replaced by a setting's value
            raise UnsupportedError(f"The name {name!a} is not supported on {self.name}.", fix="Rename it.")
        return "`" + storable(name).replace("`", "``") + "`"

    def column(self, name: ColumnName, column: Column) -> Sql:
        if column.type == SqlType.TIME:
            return spelt(f"CAST(concat('{times.THE_DAY} ', CAST({{0}} AS STRING)) AS TIMESTAMP_NTZ)", name)
        if column.type != SqlType.DECIMAL:
            return name
        digits, places = map(int, re.findall("[0-9]+", column.declared) or (38, 38))
        return name if places <= PLACES and digits - places <= WHOLE_DIGITS else _fitted(name)

    def literal(self, const: Const) -> Sql:
        value, type = const.value, const.type
        name = _TYPE_NAMES[type]
        if value is None:
            return Token(f"CAST(NULL AS {name})")
        match type:
            case SqlType.BOOLEAN:
                return self.boolean(bool(value))
            case SqlType.INTEGER:
                return number(str(value))
            case SqlType.DECIMAL:
                value = self._decimal(Decimal(value))
            case SqlType.FLOAT | SqlType.DOUBLE if math.isnan(float(value)):
                value = "NaN"
            case SqlType.BINARY:
                return Token(f"X'{value}'")
            case SqlType.DATE | SqlType.TIMESTAMP | SqlType.TIMESTAMPTZ if "infinity" in str(value):
                raise UnsupportedError(f"An infinite date is not supported on {self.name}.")
            case SqlType.TIME:
                value = "1973-01-01" if value == "24:00:00" else f"{times.THE_DAY} {value}"
        text = quote(str(value))
        return Token(text if name == "STRING" else f"CAST({text} AS {name})")

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        if not isinstance(expr, Call):
            return super().render(expr, leaf)
        if expr.op == "verbatim" and expr.type == SqlType.DECIMAL:
            return _fitted(super().render(expr, leaf))
        expr = with_far_bound(expr, "-?infinity") or expr
        return super().render(with_replacement(expr, True) if expr.op == "replace_matches" else expr, leaf)

    def concat(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        return function("concat", [self.value(arg, leaf) for arg in args])

    def sort_value(self, expr: Expr, leaf: Leaf) -> Sql:
        """After DISTINCT, Spark cannot sort by an expression. In parentheses, it gets GROUP BY instead."""
        key = self.key(expr, leaf)
        return key if isinstance(expr, Col) and isinstance(key, ColumnName) else spelt("({0})", key)

    def row_number(self, partition: Sequence[Sql], order: Sequence[Sql]) -> Sql:
        return super().row_number(partition, order or [NULL])

    def limit(self, limit: int | None, offset: int) -> str:
        if (limit or 0) + offset > _MOST_ROWS:
            raise LimitError(f"Spark cannot count beyond {_MOST_ROWS} rows in LIMIT and OFFSET")
        return super().limit(limit, offset)

    def values(self, rows: Values, name: str, columns: tuple[str, ...]) -> Aliased:
        """VALUES takes only what can be computed before the query runs."""
        if all(isinstance(unwrapped(cell), Token | Parameter) for row in rows.rows for cell in row):
            return super().values(rows, name, columns)
        return Aliased(Nested(UnionQuery(tuple(map(short_select, rows.rows)), compact=True)), name, columns)

    def fixpoint(
        self, name: str, columns: tuple[str, ...], base: Query, step: Query
    ) -> Sequence[CommonTable]:
        tables = by_walks(self.identifier(name), self.identifier(f"{name}_walks"), columns, base, step)
        if not tables:
            raise self.lacks("fixpoint", "of this form")
        return tables

    def named(self, sql: Spelt, which: Sequence[int]) -> Sql:
        if any(isinstance(node, HasRow) for i in which for node in walk(sql.operands[i])):
            return sql  # No subquery may stand near a lambda.
        fields = listed(spelt(f"'x{i}', {{0}}", sql.operands[i]) for i in which)
        return spelt("transform(array(named_struct({0})), _named -> {1})[0]", fields, with_names(sql, which))

    def compared(self, expr: Expr, leaf: Leaf) -> Sql:
        """Beside a longer whole number, a decimal would lose its places."""
        expr = bounded(expr, f"{'9' * WHOLE_DIGITS}.{'9' * PLACES}")
        if isinstance(expr, Const) and expr.type == SqlType.DECIMAL:
            return self.literal(expr)
        return super().compared(expr, leaf)

    def first(self, call: Call, leaf: Leaf) -> Sql:
        """Structures compare field by field, with NULL least. Only a boolean key goes against the others."""
        keys = [key for key in call.args[1:] if isinstance(key, Call)]
        direction = keys[-1].op
        fields = [key.args[0] if key.op == direction else scalar.not_(key.args[0]) for key in keys]
        if any(references.is_volatile(field) for field in fields):
            raise self.lacks("first")
        pairs = (spelt(f"'k{i}', {{0}}", self.value(e, leaf)) for i, e in enumerate((*fields, call.args[0])))
        extreme = "min" if direction == "asc" else "max"
        return spelt(f"{extreme}(named_struct({{0}})).k{len(fields)}", listed(pairs))

    def _decimal(self, number: Decimal) -> str:
        text = xsd.lexical(number, SqlType.DECIMAL)
        whole, _, fraction = text.lstrip("-").partition(".")
        if not number.is_finite() or len(whole) > WHOLE_DIGITS or len(fraction) > PLACES:
            raise UnsupportedError(f"{TOO_LONG} is not supported on {self.name}.", fix="Use a double.")
        return text


def _fitted(decimal: Sql) -> Sql:
    """A decimal of any type becomes EXACT, if that holds it."""
    whole = f"CASE WHEN {{0}} % 1E-{PLACES}BD = 0 THEN try_cast({{0}} AS {EXACT}) END"
    return spelt(f"coalesce({whole}, CASE WHEN isnotnull({{0}}) THEN {REFUSAL} END)", decimal)


def dialect(features: frozenset[str]) -> Spark:
    return Spark()
