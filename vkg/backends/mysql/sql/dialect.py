"""MySQL 8.0.17 and MariaDB 10.11, and newer."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal

from vkg.algebra import references
from vkg.algebra.plan import Call, Col, Const, Expr
from vkg.algebra.scalar import COMPARISONS
from vkg.backends.mysql.sql import numbers, strings, times
from vkg.backends.mysql.sql.numbers import EXACT, NOT_FINITE, PLACES, TOO_LONG, WHOLE_DIGITS
from vkg.backends.mysql.sql.strings import MARIADB, MYSQL, Variant, quote
from vkg.catalog.tables import Column
from vkg.errors import UnsupportedError
from vkg.sql.dialect import AND, ATOM, PREFIX, STANDARD, Dialect, Leaf, Sql, Template, storable
from vkg.sql.respelling import bounded, with_far_bound, with_replacement
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

TEXT = SqlType.TEXT

_TYPE_NAMES = {
    **dict.fromkeys((TEXT, SqlType.CHAR, SqlType.OTHER, SqlType.UUID), "CHAR"),
    **dict.fromkeys((SqlType.INTEGER, SqlType.BOOLEAN), "SIGNED"),
    **dict.fromkeys((SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ), "DATETIME(6)"),
    SqlType.DECIMAL: EXACT,
    SqlType.FLOAT: "FLOAT",
    SqlType.DOUBLE: "DOUBLE",
    SqlType.DATE: "DATE",
    SqlType.TIME: "TIME(6)",
    SqlType.BINARY: "BINARY",
}
# A recursive query keeps the widths of its first half.
_WIDEST = {
    **_TYPE_NAMES,
    SqlType.INTEGER: "DECIMAL(20)",
    TEXT: "CHAR(1000000) CHARACTER SET utf8mb4",
    SqlType.BINARY: "CHAR(1000000) CHARACTER SET binary",
}
_NAME = "`(?:[^`]|``)*`"
_COLUMN = re.compile(rf"{_NAME}\.{_NAME}")
_ALL_ROWS = 2**64 - 1


class _Stored(str):
    """A text column in the exact collation. Only the `bare` one can use an index, under its `collation`."""

    bare: str
    collation: str


class _Zoned(str):
    """A TIMESTAMP column in UTC. Only the `bare` one, in the session's zone, can use an index."""

    bare: str


class MySQL(Dialect):
    """Every name is quoted, since the reserved words change with the version and with sql_mode."""

    name = MYSQL.name
    variant: Variant = MYSQL
    max_identifier_bytes = 64
    reserved = frozenset()
    type_names = _TYPE_NAMES
    bare_types = frozenset({SqlType.INTEGER, TEXT, SqlType.DATE, SqlType.DOUBLE})
    nul = "char(0)"
    quote = "`"
    case_sensitive = False
    lateral = False
    outer_references = False
    nulls_least = True
    fence = f"LIMIT {_ALL_ROWS}"
    nested_recursion = False
    named_branches = True  # or two that are spelt alike get the same name

    def __init__(self, in_utc: bool = False) -> None:
        self._in_utc = in_utc  # whether the session is known to be
        vars(self)["rules"] = {
            **STANDARD,
            **numbers.RULES,
            **strings.rules(self.variant),
            **times.RULES,
            "lexical": Template("concat({0})"),
            "any": Template("coalesce(max({0}), FALSE)"),
        }

    def standalone(self) -> MySQL:
        return type(self)(in_utc=False)

    def identifier(self, name: str) -> str:
        if max(name, default="") > "\uffff":
            raise UnsupportedError(f"The name {name!a} is not supported on {self.name}.", fix="Rename it.")
        return "`" + storable(name).replace("`", "``") + "`"

    def column(self, sql: str, column: Column) -> str:
        declared = column.declared
        match column.type:
            case SqlType.TEXT:
                collation = re.search(r" collate (\w+)", declared)
                if collation and collation[1] == self.variant.exact:
                    return sql
                stored = _Stored(self._converted(sql))
                stored.bare, stored.collation = sql, collation[1] if collation else ""
                return stored
            case SqlType.BOOLEAN:
                return f"({sql} <> 0)"
            case SqlType.INTEGER if re.search("zerofill|^bit|^year", declared):
                return f"({sql} + 0)"
            case SqlType.FLOAT | SqlType.DOUBLE if re.search("[(]|zerofill", declared):
                return f"CAST({sql} AS {_TYPE_NAMES[column.type]})"
            case SqlType.TIMESTAMPTZ if not self._in_utc:
                zoned = _Zoned(times.in_utc(sql))
                zoned.bare = sql
                return zoned
        return sql

    def exact(self, sql: Sql, type: SqlType) -> Sql:
        """A subquery's column is exact already, and is left bare so that it can be indexed."""
        if type not in (TEXT, SqlType.UUID) or _COLUMN.fullmatch(sql.text) or isinstance(sql.text, _Stored):
            return sql
        if sql.level == PREFIX and sql.text.endswith(self.variant.exact):
            return sql
        return Sql(self._converted(sql.text), PREFIX)

    def literal(self, const: Const) -> Sql:
        value, type = const.value, const.type
        if value is None:
            return Sql("NULL" if _TYPE_NAMES[type] == "CHAR" else f"CAST(NULL AS {_TYPE_NAMES[type]})")
        match type:
            case SqlType.BOOLEAN:
                return Sql("TRUE" if value else "FALSE")
            case SqlType.INTEGER:
                return _signed(str(value))
            case SqlType.DECIMAL:
                return _signed(self._decimal(Decimal(value)))
            case SqlType.FLOAT | SqlType.DOUBLE:
                if not math.isfinite(float(value)):
                    raise self._refused(NOT_FINITE)
                number = xsd.lexical(value, SqlType.DOUBLE)
                return _signed(number) if type == SqlType.DOUBLE else Sql(f"CAST({number} AS FLOAT)")
            case SqlType.BINARY:
                return Sql(f"unhex({quote(str(value), self.variant)})")
            case SqlType.DATE | SqlType.TIMESTAMP | SqlType.TIMESTAMPTZ | SqlType.TIME:
                # The year 0 can be stored, but it has no leap day there.
                if type != SqlType.TIME and not re.match("(?!0000-02-29)[0-9]{4}-", str(value)):
                    raise self._refused(times.FAR_YEAR)
                return Sql(f"CAST('{str(value).removesuffix('Z').replace('T', ' ')}' AS {_TYPE_NAMES[type]})")
        return quote(str(value), self.variant)

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        if not isinstance(expr, Call):
            return super().render(expr, leaf)
        if expr.op == "first":
            return self._first(expr, leaf)
        expr = with_far_bound(expr, "-|infinity|[0-9]{5}") or expr
        if expr.op == "replace_matches":
            expr = with_replacement(expr, self.variant.dollars)
        sql = super().render(expr, leaf)
        if expr.op == "verbatim":
            return self._typed(sql, expr.type)
        if expr.op in COMPARISONS and expr.args[0].type in times.DATED:
            return self._bounded_date(expr, sql, leaf)
        loose = self._indexable(expr, leaf) if expr.op in ("=", "or") else ""
        return Sql(f"{loose} AND {sql:and}", AND) if loose else sql

    def concat(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        parts = (
            arg.args[0]
            if isinstance(arg, Call) and arg.op == "lexical" and arg.args[0].type == SqlType.INTEGER
            else arg
            for arg in args
        )
        return Sql(f"concat({', '.join(self.expression(part, leaf) for part in parts)})")

    def group_key(self, expr: Expr, leaf: Leaf) -> str:
        """ONLY_FULL_GROUP_BY wants the column itself, which makes the same groups."""
        key = self.key(expr, leaf)
        return f"{key}, {key.bare}" if isinstance(key, _Stored | _Zoned) else key

    def limit(self, limit: int | None, offset: int) -> str:
        # The server adds the two up.
        offset = min(offset, _ALL_ROWS // 2)
        return super().limit(min(_ALL_ROWS if limit is None else limit, _ALL_ROWS // 2), offset)

    def values(self, rows: Sequence[Sequence[str]], name: str, columns: Sequence[str], newline: str) -> str:
        named = (map("{} AS {}".format, row, columns) for row in rows)
        selects = (f"SELECT {', '.join(row) or '1'}" for row in named)
        return f"({newline}  {f'{newline}  UNION ALL '.join(selects)}{newline}) AS {name}"

    def uniform(self, sql: str, type: SqlType) -> str:
        return f"CAST({sql} AS {_WIDEST[type]})" + f" COLLATE {self.variant.exact}" * (type == TEXT)

    def _compared(self, expr: Expr, leaf: Leaf) -> Sql:
        return super()._compared(bounded(expr, f"{'9' * WHOLE_DIGITS}.{'9' * PLACES}"), leaf)

    def _fill(self, call: Call, leaf: Leaf) -> Sql:
        """Text goes into a function in the exact collation, which a function's first operand decides."""
        args = call.args
        if not args or args[0].type != TEXT or call.op in ("is_null", "is_not_null", "count", "parameter"):
            return super()._fill(call, leaf)
        rule = self.rules.get((call.op, TEXT)) or self.rules.get(call.op)
        if (template := rule(call) if callable(rule) else rule) is None:
            raise self.lacks(call.op)
        first, *rest = (self.render(arg, leaf) for arg in args)
        return Sql(template.text.format(self.exact(first, TEXT), *rest), template.level)

    def _verbatim(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        """A piece of a mapping's SQL sees another as the server gives it."""
        pieces = []
        for i, arg in enumerate(args):
            if i % 2 == 0 and isinstance(arg, Const):
                pieces.append(str(arg.value))
            elif isinstance(arg, Call) and arg.op == "verbatim":
                pieces.append(self._verbatim(arg.args, leaf).text)
            else:
                pieces.append(f"{self.render(arg, leaf):atom}")
        return Sql(f"({storable(''.join(pieces))})")

    def _typed(self, sql: Sql, type: SqlType) -> Sql:
        if type == SqlType.BOOLEAN:
            return Sql(f"NOT (NOT {sql})", AND)
        if type == SqlType.TIMESTAMPTZ and not self._in_utc:
            return Sql(times.in_utc(sql.text))
        if type in (SqlType.FLOAT, SqlType.DOUBLE):
            return Sql(f"CAST({sql} AS {_TYPE_NAMES[type]})")
        return self.exact(sql, type)

    def _bounded_date(self, call: Call, sql: Sql, leaf: Leaf) -> Sql:
        """The comparison `sql`, with the tests that a constant bound needs beside it."""
        left, right = call.args
        if not isinstance(right, Const) or right.value is None or call.op == "<>":
            return sql
        tests = [f"{sql:and}"]
        if call.op[0] == ">":
            # A plan takes whatever lies between two dates for a date, but 2020-05-00 lies there too.
            tests.append(self.condition(Call("is_finite", (left,), SqlType.BOOLEAN), leaf))
        column = leaf(left) if isinstance(left, Col) else ""
        if isinstance(column, _Zoned) and "1971" < str(right.value) < "9999":
            # No zone is a whole day from UTC, so these follow, and they can use an index.
            moment = self.constant(right)
            tests += [f"{column.bare} > {moment} - INTERVAL 1 DAY"] * (call.op[0] != "<")
            tests += [f"{column.bare} < {moment} + INTERVAL 1 DAY"] * (call.op[0] != ">")
        return Sql(" AND ".join(tests), AND) if tests[1:] else sql

    def _indexable(self, call: Call, leaf: Leaf) -> str:
        """The same test in a column's own collation. It follows from the exact one, and can use an index."""
        tests = call.args if call.op == "or" else (call,)
        pairs = [t.args for t in tests if isinstance(t, Call) and t.op == "=" and t.args[0].type == TEXT]
        if len(pairs) < len(tests) or any(left != pairs[0][0] for left, _ in pairs):
            return ""
        if call.op == "or":
            constant = all(isinstance(right, Const) for _, right in pairs)
            return self._loosely(pairs[0][0], [right for _, right in pairs], leaf) if constant else ""
        left, right = pairs[0]
        both = self._loosely(left, [right], leaf), self._loosely(right, [left], leaf)
        return " AND ".join(filter(None, both if "CONVERT(" in both[0] or not both[0] else both[:1]))

    def _loosely(self, column: Expr, others: Sequence[Expr], leaf: Leaf) -> str:
        stored = leaf(column) if isinstance(column, Col) else ""
        if not isinstance(stored, _Stored) or not stored.collation:
            return ""
        members = []
        for other in others:
            if references.is_volatile(other) or references.holds_subquery(other):
                return ""
            try:
                text = self.render(other, leaf).text
            except UnsupportedError:
                return ""
            if isinstance(text, _Stored) and text.collation == stored.collation:
                members.append(text.bare)
            elif (
                isinstance(other, Const) and text[0] == "'" and stored.collation.startswith(("utf8", "latin"))
            ):
                members.append(text)
            else:
                members.append(
                    f"CONVERT({text} USING {stored.collation.split('_')[0]}) COLLATE {stored.collation}"
                )
        return f"{stored.bare} IN ({', '.join(members)})" if others[1:] else f"{stored.bare} = {members[0]}"

    def _first(self, call: Call, leaf: Leaf) -> Sql:
        """GROUP_CONCAT is the one aggregate with an order."""
        type, value = call.type, self.render(call.args[0], leaf)
        text = self.exact(value, type).text if type in (TEXT, SqlType.BINARY) else f"concat({value})"
        text = f"concat(CAST({value} AS DOUBLE))" if type == SqlType.FLOAT else text
        order = self._order(call.args[1:], leaf) + " LIMIT 1" * (self.variant == MARIADB)
        chosen = f"unhex(substring_index(group_concat(coalesce(hex({text}), 'null') {order}), ',', 1))"
        return (
            self.exact(Sql(chosen), type) if type == TEXT else Sql(f"CAST({chosen} AS {_TYPE_NAMES[type]})")
        )

    def _converted(self, sql: str) -> str:
        return f"CONVERT({sql} USING utf8mb4) COLLATE {self.variant.exact}"

    def _decimal(self, number: Decimal) -> str:
        text = xsd.lexical(number, SqlType.DECIMAL)
        whole, _, fraction = text.lstrip("-").partition(".")
        if not number.is_finite() or len(whole) > WHOLE_DIGITS or len(fraction) > PLACES:
            raise self._refused(TOO_LONG if number.is_finite() else NOT_FINITE)
        return text if fraction else text + ".0"

    def _refused(self, construct: str) -> UnsupportedError:
        return UnsupportedError(f"{construct} is not supported on {self.name}.")


class MariaDB(MySQL):
    name = MARIADB.name
    variant = MARIADB


def dialect(features: frozenset[str]) -> MySQL:
    return (MariaDB if "mariadb" in features else MySQL)(in_utc="utc" in features)


def _signed(number: str) -> Sql:
    return Sql(number, PREFIX if number[0] == "-" else ATOM)
