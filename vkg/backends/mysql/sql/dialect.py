"""MySQL 8.0.17 and MariaDB 10.11, and newer."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from vkg.algebra import references
from vkg.algebra.plan import Call, Col, Const, Expr
from vkg.algebra.scalar import COMPARISONS
from vkg.algebra.value_types import ValueTypes
from vkg.backends.mysql.sql import numbers, strings, times
from vkg.backends.mysql.sql.numbers import EXACT, NOT_FINITE, PLACES, TOO_LONG, WHOLE_DIGITS
from vkg.backends.mysql.sql.strings import MARIADB, MYSQL, Variant, quote
from vkg.catalog.tables import Column
from vkg.errors import UnsupportedError
from vkg.sql.dialect import Dialect
from vkg.sql.quoting import storable
from vkg.sql.respelling import bounded, with_far_bound, with_replacement
from vkg.sql.scalars import Leaf, among, compare, order_by
from vkg.sql.spellings import AND, COMPARISON, PREFIX, Spelling
from vkg.sql.standard import COMMON
from vkg.sql.tree import (
    Aliased,
    Chain,
    ColumnName,
    Nested,
    Output,
    Spelt,
    Sql,
    Token,
    UnionQuery,
    Values,
    cast,
    function,
    number,
    short_select,
    spelt,
    unwrapped,
)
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
_ALL_ROWS = 2**64 - 1


class _Collated(Spelt):
    """The text is converted to the exact collation."""


class _CollatedConstant(Token):
    """The constant names the exact collation itself."""


@dataclass(eq=False, repr=False)
class _Stored(_Collated):
    """A text column is converted. Only its bare operand can use an index, under its own `collation`."""

    collation: str


class _Loosened(Spelt):
    """The text is converted to the collation of a column that it is compared with."""


class _Zoned(Spelt):
    """A TIMESTAMP column is moved to UTC. Only its bare operand, in the session's zone, can use an index."""


class MySQL(Dialect):
    """Every name is quoted, since the reserved words change with the version and with sql_mode."""

    name = MYSQL.name
    variant: Variant = MYSQL
    max_identifier_bytes = 64
    value_types = ValueTypes(sized_decimals=True, operators=frozenset({"instant", "add_months"}))
    reserved = frozenset()
    type_names = _TYPE_NAMES
    bare_types = frozenset({SqlType.INTEGER, TEXT, SqlType.DATE, SqlType.DOUBLE})
    nul = "char(0)"
    quote = "`"
    case_sensitive = False
    lateral = False
    outer_references = False
    nulls_least = True
    ordered_scans = True
    fence = f"LIMIT {_ALL_ROWS}"
    nested_recursion = False
    named_branches = True  # or two that are spelt alike get the same name

    def __init__(self, in_utc: bool = False) -> None:
        self._in_utc = in_utc  # whether the session is known to be
        self._conversion = f"CONVERT({{0}} USING utf8mb4) COLLATE {self.variant.exact}"
        vars(self)["rules"] = {
            **COMMON,
            **numbers.RULES,
            **strings.rules(self.variant),
            **times.RULES,
            "lexical": Spelling("concat({0})"),
            "any": Spelling("coalesce(max({0}), FALSE)"),
        }

    def standalone(self) -> MySQL:
        return type(self)(in_utc=False)

    def identifier(self, name: str) -> str:
        if max(name, default="") > "\uffff":
            raise UnsupportedError(f"The name {name!a} is not supported on {self.name}.", fix="Rename it.")
        return "`" + storable(name).replace("`", "``") + "`"

    def column(self, name: ColumnName, column: Column) -> Sql:
        declared = column.declared
        match column.type:
            case SqlType.TEXT:
                collation = re.search(r" collate (\w+)", declared)
                if collation and collation[1] == self.variant.exact:
                    return name
                return _Stored(Spelling(self._conversion), (name,), collation[1] if collation else "")
            case SqlType.BOOLEAN:
                return spelt("({0} <> 0)", name)
            case SqlType.INTEGER if re.search("zerofill|^bit|^year", declared):
                return spelt("({0} + 0)", name)
            case SqlType.FLOAT | SqlType.DOUBLE if re.search("[(]|zerofill", declared):
                return cast(name, _TYPE_NAMES[column.type])
            case SqlType.TIMESTAMPTZ if not self._in_utc:
                return _Zoned(Spelling(times.in_utc("{0}")), (name,))
        return name

    def exact(self, sql: Sql, type: SqlType) -> Sql:
        """A subquery's column is exact already, and is left bare so that it can be indexed."""
        if type not in (TEXT, SqlType.UUID):
            return sql
        if isinstance(unwrapped(sql), ColumnName | _Collated | _CollatedConstant):
            return sql
        return _Collated(Spelling(self._conversion, PREFIX), (sql,))

    def literal(self, const: Const) -> Sql:
        value, type = const.value, const.type
        if value is None:
            return Token("NULL" if _TYPE_NAMES[type] == "CHAR" else f"CAST(NULL AS {_TYPE_NAMES[type]})")
        match type:
            case SqlType.BOOLEAN:
                return self.boolean(bool(value))
            case SqlType.INTEGER:
                return number(str(value))
            case SqlType.DECIMAL:
                return number(self._decimal(Decimal(value)))
            case SqlType.FLOAT | SqlType.DOUBLE:
                if not math.isfinite(float(value)):
                    raise self._refused(NOT_FINITE)
                digits = number(xsd.lexical(value, SqlType.DOUBLE))
                return digits if type == SqlType.DOUBLE else cast(digits, "FLOAT")
            case SqlType.BINARY:
                return Token(f"unhex({quote(str(value), self.variant)})")
            case SqlType.DATE | SqlType.TIMESTAMP | SqlType.TIMESTAMPTZ | SqlType.TIME:
                # The year 0 can be stored, but it has no leap day there.
                if type != SqlType.TIME and not re.match("(?!0000-02-29)[0-9]{4}-", str(value)):
                    raise self._refused(times.FAR_YEAR)
                return Token(
                    f"CAST('{str(value).removesuffix('Z').replace('T', ' ')}' AS {_TYPE_NAMES[type]})"
                )
        return self.string(str(value))

    def string(self, text: str) -> Sql:
        quoted = quote(text, self.variant)
        return Token(quoted) if not text or strings.is_plain(text) else _CollatedConstant(quoted, PREFIX)

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        if not isinstance(expr, Call):
            return super().render(expr, leaf)
        expr = with_far_bound(expr, "-|infinity|[0-9]{5}") or expr
        if expr.op == "replace_matches":
            expr = with_replacement(expr, self.variant.dollars)
        sql = super().render(expr, leaf)
        if expr.op == "verbatim":
            return self._typed(sql, expr.type)
        if expr.op in COMPARISONS and expr.args[0].type in times.DATED:
            return self._bounded_date(expr, sql, leaf)
        loose = self._indexable(expr, leaf) if expr.op in ("=", "or") else []
        return _all([*loose, sql])

    def concat(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        parts = (
            arg.args[0]
            if isinstance(arg, Call) and arg.op == "lexical" and arg.args[0].type == SqlType.INTEGER
            else arg
            for arg in args
        )
        return function("concat", [self.value(part, leaf) for part in parts])

    def group_keys(self, expr: Expr, leaf: Leaf) -> Sequence[Sql]:
        """ONLY_FULL_GROUP_BY wants the column itself, which makes the same groups."""
        key = self.key(expr, leaf)
        column = unwrapped(key)
        return [key, *column.operands] if isinstance(column, _Stored | _Zoned) else [key]

    def limit(self, limit: int | None, offset: int) -> str:
        # The server adds the two up.
        offset = min(offset, _ALL_ROWS // 2)
        return super().limit(min(_ALL_ROWS if limit is None else limit, _ALL_ROWS // 2), offset)

    def values(self, rows: Values, name: str, columns: tuple[str, ...]) -> Aliased:
        selects = tuple(short_select(map(Output, row, columns)) for row in rows.rows)
        return Aliased(Nested(UnionQuery(selects, compact=True)), name)

    def uniform(self, value: Sql, type: SqlType) -> Sql:
        widest = cast(value, _WIDEST[type])
        return spelt(f"{{0}} COLLATE {self.variant.exact}", widest, level=PREFIX) if type == TEXT else widest

    def compared(self, expr: Expr, leaf: Leaf) -> Sql:
        return super().compared(bounded(expr, f"{'9' * WHOLE_DIGITS}.{'9' * PLACES}"), leaf)

    def apply(self, call: Call, leaf: Leaf) -> Sql:
        """Text goes into a function in the exact collation, which a function's first operand decides."""
        args = call.args
        if not args or args[0].type != TEXT or call.op in ("is_null", "is_not_null", "count"):
            return super().apply(call, leaf)
        spelling = self.spelling(call)
        first, *rest = (self.value(arg, leaf) for arg in args)
        return Spelt(spelling, (self.exact(first, TEXT), *rest))

    def verbatim_operand(self, expr: Expr, leaf: Leaf) -> Sql:
        """A piece of a mapping's SQL sees another as the server gives it."""
        if isinstance(expr, Call) and expr.op == "verbatim":
            return self.verbatim(expr.args, leaf)
        return super().verbatim_operand(expr, leaf)

    def first(self, call: Call, leaf: Leaf) -> Sql:
        """GROUP_CONCAT is the one aggregate with an order."""
        type, value = call.type, self.value(call.args[0], leaf)
        if type in (TEXT, SqlType.BINARY):
            text = self.exact(value, type)
        else:
            text = function("concat", [cast(value, "DOUBLE") if type == SqlType.FLOAT else value])
        limit = " LIMIT 1" if self.variant == MARIADB else ""
        chosen = spelt(
            f"unhex(substring_index(group_concat(coalesce(hex({{0}}), 'null') {{1}}{limit}), ',', 1))",
            text,
            order_by(self.order(call.args[1:], leaf)),
        )
        return self.exact(chosen, type) if type == TEXT else cast(chosen, _TYPE_NAMES[type])

    def _typed(self, sql: Sql, type: SqlType) -> Sql:
        if type == SqlType.BOOLEAN:
            return spelt("NOT (NOT {0})", sql, level=AND)
        if type == SqlType.TIMESTAMPTZ and not self._in_utc:
            return spelt(times.in_utc("{0}"), sql)
        if type in (SqlType.FLOAT, SqlType.DOUBLE):
            return cast(sql, _TYPE_NAMES[type])
        return self.exact(sql, type)

    def _bounded_date(self, call: Call, sql: Sql, leaf: Leaf) -> Sql:
        """The comparison `sql` gets the tests that a constant bound needs beside it."""
        left, right = call.args
        if not isinstance(right, Const) or right.value is None or call.op == "<>":
            return sql
        tests = [sql]
        if call.op[0] == ">":
            # A plan takes whatever lies between two dates for a date, but 2020-05-00 lies there too.
            tests.append(self.condition(Call("is_finite", (left,), SqlType.BOOLEAN), leaf))
        column = leaf(left) if isinstance(left, Col) else None
        if isinstance(column, _Zoned) and "1971" < str(right.value) < "9999":
            # No zone is a whole day from UTC, so these follow, and they can use an index.
            operands = column.operands[0], self.literal(right)
            if call.op[0] != "<":
                tests.append(spelt("{0} > {1} - INTERVAL 1 DAY", *operands, level=COMPARISON))
            if call.op[0] != ">":
                tests.append(spelt("{0} < {1} + INTERVAL 1 DAY", *operands, level=COMPARISON))
        return _all(tests)

    def _indexable(self, call: Call, leaf: Leaf) -> list[Sql]:
        """The same test in a column's own collation follows from the exact one, and can use an index."""
        tests = call.args if call.op == "or" else (call,)
        pairs = [t.args for t in tests if isinstance(t, Call) and t.op == "=" and t.args[0].type == TEXT]
        if len(pairs) < len(tests) or any(left != pairs[0][0] for left, _ in pairs):
            return []
        left, right = pairs[0]
        others = [other for _, other in pairs]
        if call.op == "or":
            return self._loosely(left, others, leaf) if all(isinstance(o, Const) for o in others) else []
        found = self._loosely(left, others, leaf)
        # A converted side cannot use its index, so it gets a test of its own.
        if not found or _has_loosened_side(found[0]):
            found += self._loosely(right, [left], leaf)
        return found

    def _loosely(self, column: Expr, others: Sequence[Expr], leaf: Leaf) -> list[Sql]:
        """The result has one test, or none."""
        stored = leaf(column) if isinstance(column, Col) else None
        if not isinstance(stored, _Stored) or not stored.collation:
            return []
        if any(references.is_volatile(other) or references.holds_subquery(other) for other in others):
            return []
        try:
            members = [self._in_collation(other, stored.collation, leaf) for other in others]
        except UnsupportedError:
            return []
        (bare,) = stored.operands
        if len(members) > 1:
            return [among(bare, "IN", members)]
        return [compare(bare, "=", members[0])]

    def _in_collation(self, expr: Expr, collation: str, leaf: Leaf) -> Sql:
        sql = self.value(expr, leaf)
        if isinstance(stored := unwrapped(sql), _Stored) and stored.collation == collation:
            return stored.operands[0]
        is_plain = isinstance(expr, Const) and expr.value is not None and strings.is_plain(str(expr.value))
        if is_plain and collation.startswith(("utf8", "latin")):
            return sql
        return _Loosened(
            Spelling(f"CONVERT({{0}} USING {collation.split('_')[0]}) COLLATE {collation}"), (sql,)
        )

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


def _has_loosened_side(test: Sql) -> bool:
    return isinstance(test, Chain) and isinstance(test.operands[1], _Loosened)


def _all(tests: Sequence[Sql]) -> Sql:
    return Chain(" AND ", tuple(tests), AND, AND) if len(tests) > 1 else tests[0]
