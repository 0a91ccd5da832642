"""Spark SQL 4.1 and newer."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

from vkg.algebra import references, scalar
from vkg.algebra.plan import Call, Col, Const, Expr
from vkg.backends.spark.sql import numbers, strings, times
from vkg.backends.spark.sql.numbers import EXACT, PLACES, REFUSAL, TOO_LONG, WHOLE_DIGITS
from vkg.backends.spark.sql.strings import quote
from vkg.catalog.tables import Column
from vkg.errors import LimitError, UnsupportedError
from vkg.sql.dialect import ATOM, PREFIX, STANDARD, Dialect, Leaf, Rules, Sql, Template, storable
from vkg.sql.respelling import bounded, with_far_bound, with_replacement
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
    **STANDARD,
    **numbers.RULES,
    **strings.RULES,
    **times.RULES,
    "lexical": Template("CAST({0} AS STRING)"),
    "any": Template("coalesce(bool_or({0}), FALSE)"),
}

_LITERAL = re.compile(r"(?:CAST\()?(?:X?'[^']*'|[-+.\w]+)(?: AS [A-Z_]+(?:\([0-9,]+\))?\))?")
_MOST_STEPS = 1000
_MOST_ROWS = 2**31 - 1


class Spark(Dialect):
    """Every name is quoted, since the reserved words change with the settings."""

    name = "Spark"
    max_identifier_bytes = 128
    reserved = frozenset()
    type_names = _TYPE_NAMES
    rules = _RULES
    quote = "`"
    case_sensitive = False
    lateral = False
    nulls_least = True

    def identifier(self, name: str) -> str:
        if "${" in name:  # it would be replaced by a setting's value
            raise UnsupportedError(f"The name {name!a} is not supported on {self.name}.", fix="Rename it.")
        return "`" + storable(name).replace("`", "``") + "`"

    def column(self, sql: str, column: Column) -> str:
        if column.type == SqlType.TIME:
            return f"CAST(concat('{times.THE_DAY} ', CAST({sql} AS STRING)) AS TIMESTAMP_NTZ)"
        if column.type != SqlType.DECIMAL:
            return sql
        digits, places = map(int, re.findall("[0-9]+", column.declared) or (38, 38))
        return sql if places <= PLACES and digits - places <= WHOLE_DIGITS else _fitted(sql)

    def literal(self, const: Const) -> Sql:
        value, type = const.value, const.type
        name = _TYPE_NAMES[type]
        if value is None:
            return Sql(f"CAST(NULL AS {name})")
        match type:
            case SqlType.BOOLEAN:
                return Sql("TRUE" if value else "FALSE")
            case SqlType.INTEGER:
                return Sql(str(value), PREFIX if int(value) < 0 else ATOM)
            case SqlType.DECIMAL:
                value = self._decimal(Decimal(value))
            case SqlType.FLOAT | SqlType.DOUBLE if math.isnan(float(value)):
                value = "NaN"
            case SqlType.BINARY:
                return Sql(f"X'{value}'")
            case SqlType.DATE | SqlType.TIMESTAMP | SqlType.TIMESTAMPTZ if "infinity" in str(value):
                raise UnsupportedError(f"An infinite date is not supported on {self.name}.")
            case SqlType.TIME:
                value = "1973-01-01" if value == "24:00:00" else f"{times.THE_DAY} {value}"
        text = quote(str(value))
        return Sql(text if name == "STRING" else f"CAST({text} AS {name})")

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        if not isinstance(expr, Call):
            return super().render(expr, leaf)
        if expr.op == "first":
            return self._first(expr, leaf)
        if expr.op == "verbatim" and expr.type == SqlType.DECIMAL:
            return Sql(_fitted(super().render(expr, leaf).text))
        expr = with_far_bound(expr, "-?infinity") or expr
        return super().render(with_replacement(expr, True) if expr.op == "replace_matches" else expr, leaf)

    def concat(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        return Sql(f"concat({', '.join(self.expression(arg, leaf) for arg in args)})")

    def sort_value(self, expr: Expr, leaf: Leaf) -> str:
        """After DISTINCT, Spark cannot sort by an expression. In parentheses, it gets GROUP BY instead."""
        key = self.key(expr, leaf)
        return key if isinstance(expr, Col) and key.endswith("`") else f"({key})"

    def row_number(self, partition: str, order: str) -> str:
        return super().row_number(partition and partition + " ", order or "ORDER BY NULL")

    def limit(self, limit: int | None, offset: int) -> str:
        if (limit or 0) + offset > _MOST_ROWS:
            raise LimitError(f"Spark cannot count beyond {_MOST_ROWS} rows in LIMIT and OFFSET")
        return super().limit(limit, offset)

    def values(self, rows: Sequence[Sequence[str]], name: str, columns: Sequence[str], newline: str) -> str:
        """VALUES takes only what can be computed before the query runs."""
        if all(_LITERAL.fullmatch(cell) for row in rows for cell in row):
            return super().values(rows, name, columns, newline)
        selects = f"{newline}  UNION ALL ".join(f"SELECT {', '.join(row)}" for row in rows)
        return f"({newline}  {selects}{newline}) AS {name} ({', '.join(columns)})"

    def fixpoint(self, name: str, columns: Sequence[str], base: str, step: str, newline: str) -> str:
        """Its recursion has only UNION ALL. So each row carries its own way, and may not come back to it."""
        deeper, walks, listed = newline + "  ", f"{name[:-1]}_walks`", ", ".join(columns)
        reads = re.findall(rf"{deeper}(?:FROM|JOIN|CROSS JOIN) {name} AS (`\w+`)", step)
        if not reads or step.count(f"{name} AS ") > 1 or not step.startswith("SELECT "):
            raise self.lacks("fixpoint", "of this form")
        cells = step.removeprefix("SELECT ").removeprefix("DISTINCT ").replace(f"{name} AS ", f"{walks} AS ")
        parts = (
            f"SELECT DISTINCT {listed}, array(struct({listed})) FROM ({base}) AS _first ({listed})",
            f"UNION ALL SELECT DISTINCT {listed}, array_append(_way, struct({listed}))",
            f"FROM (SELECT {reads[0]}._way, {cells}) AS _next (_way, {listed})",
            f"WHERE NOT array_contains(_way, struct({listed}))",
        )
        return (
            f"WITH RECURSIVE {walks} ({listed}, _way) MAX RECURSION LEVEL {_MOST_STEPS} AS"
            f" ({deeper}{deeper.join(parts)}{newline}), {name} AS (SELECT DISTINCT {listed} FROM {walks})"
        )

    def named(self, template: Template, operands: Sequence[Sql], which: Sequence[int]) -> Sql:
        if any("EXISTS (" in operands[i].text for i in which):  # no subquery may stand near a lambda
            return super().named(template, operands, which)
        names = [Sql(f"_named.x{i}") if i in which else operand for i, operand in enumerate(operands)]
        fields = ", ".join(f"'x{i}', {operands[i]}" for i in which)
        return Sql(f"transform(array(named_struct({fields})), _named -> {template.text.format(*names)})[0]")

    def _compared(self, expr: Expr, leaf: Leaf) -> Sql:
        """Beside a longer whole number, a decimal would lose its places."""
        expr = bounded(expr, f"{'9' * WHOLE_DIGITS}.{'9' * PLACES}")
        if isinstance(expr, Const) and expr.type == SqlType.DECIMAL:
            return self.literal(expr)
        return super()._compared(expr, leaf)

    def _first(self, call: Call, leaf: Leaf) -> Sql:
        """Structures compare field by field, with NULL least. Only a boolean key goes against the others."""
        keys = [key for key in call.args[1:] if isinstance(key, Call)]
        direction = keys[-1].op
        fields = [key.args[0] if key.op == direction else scalar.not_(key.args[0]) for key in keys]
        if any(references.is_volatile(field) for field in fields):
            raise self.lacks("first")
        listed = ", ".join(
            f"'k{i}', {self.expression(e, leaf)}" for i, e in enumerate((*fields, call.args[0]))
        )
        return Sql(f"{'min' if direction == 'asc' else 'max'}(named_struct({listed})).k{len(fields)}")

    def _decimal(self, number: Decimal) -> str:
        text = xsd.lexical(number, SqlType.DECIMAL)
        whole, _, fraction = text.lstrip("-").partition(".")
        if not number.is_finite() or len(whole) > WHOLE_DIGITS or len(fraction) > PLACES:
            raise UnsupportedError(f"{TOO_LONG} is not supported on {self.name}.", fix="Use a double.")
        return text


def _fitted(number: str) -> str:
    """A decimal of any type as EXACT, if that holds it."""
    fitted = f"try_cast({number} AS {EXACT})"
    whole = f"CASE WHEN {number} % 1E-{PLACES}BD = 0 THEN {fitted} END"
    return f"coalesce({whole}, CASE WHEN isnotnull({number}) THEN {REFUSAL} END)"


def dialect(features: frozenset[str]) -> Spark:
    return Spark()
