"""What a CHECK constraint promises, read from the text in which PostgreSQL prints it.

Only forms that are immutable are read. A CHECK also passes when its condition is NULL, so only those count
that are NULL for no other reason than that their one column is.
"""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import reduce

import sqlglot
from sqlglot import exp

from vkg.catalog.facts import NO_PROMISE, Promise
from vkg.catalog.tables import Column
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType, Value

_NUMBERS = (SqlType.INTEGER, SqlType.DECIMAL, SqlType.FLOAT, SqlType.DOUBLE)
_TIMES = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)
_WHOLE = {"SMALLINT", "INT", "BIGINT"}
# The types through which a constant, or the column itself, may be cast without changing its value.
_CASTS = {
    SqlType.INTEGER: {*_WHOLE, "DECIMAL"},
    SqlType.DECIMAL: {*_WHOLE, "DECIMAL"},
    SqlType.FLOAT: {*_WHOLE, "DECIMAL", "DOUBLE PRECISION"},
    SqlType.DOUBLE: {*_WHOLE, "DECIMAL", "DOUBLE PRECISION"},
    SqlType.TEXT: {"TEXT", "VARCHAR"},
    SqlType.CHAR: {"BPCHAR"},
    SqlType.DATE: {"DATE"},
    SqlType.TIMESTAMP: {"DATE", "TIMESTAMP"},
    SqlType.TIMESTAMPTZ: {"TIMESTAMPTZ"},
}
_OWN_CASTS = {
    SqlType.INTEGER: {"BIGINT", "DECIMAL"},
    SqlType.DECIMAL: {"DECIMAL"},
    SqlType.FLOAT: {"DOUBLE PRECISION"},
    SqlType.DOUBLE: {"DOUBLE PRECISION"},
    SqlType.TEXT: {"TEXT", "VARCHAR"},
}
_OPERATORS: dict[type, str] = {
    exp.EQ: "=",
    exp.NEQ: "<>",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.GT: ">",
    exp.GTE: ">=",
}
_MIRROR = str.maketrans("<>", "><")
_TIME = re.compile(r"(\d{4}-\d\d-\d\d)(?: (\d\d:\d\d:\d\d(?:\.\d+)?)(\+00)?)?")

# A pattern that spans the whole text, and whose every part matches only unreserved characters.
_RANGE = "[a-z]-[a-z]|[A-Z]-[A-Z]|[0-9]-[0-9]"
_ESCAPE = r"\\[-._~dw]"
_CLASS = rf"\[-?(?:(?:{_RANGE}|[A-Za-z0-9._~](?!-[^]])|{_ESCAPE}(?!-[^]])|\[:(?:alnum|alpha|digit):\]))+-?\]"
_ATOM = rf"(?:[-A-Za-z0-9_~]|{_ESCAPE}|{_CLASS})"
_REPEAT = r"(?:[?*+]|\{\d+(?:,\d*)?\})?"
_GROUP = rf"\((?:\?:)?(?:{_ATOM}{_REPEAT}|\|)+\)"
_SAFE_PATTERN = re.compile(rf"\^(?:(?:{_ATOM}|{_GROUP}){_REPEAT})*\$")
_FIXED_START = re.compile(r"\^((?:(?:[-A-Za-z0-9_~:/#@=]|\\[-./]|\[\.\])(?![?*{]))*)")


def promises(checks: list[str], columns: Mapping[str, Column]) -> dict[str, Promise]:
    """By column. A domain's checks call their column VALUE."""
    tests: dict[str, list[exp.Expr]] = {}
    for check in checks:
        try:
            tree = sqlglot.parse_one(check, dialect="postgres")
        except (sqlglot.errors.SqlglotError, RecursionError):
            continue
        for test in _operands(tree, exp.And):
            names = {column.name for column in test.find_all(exp.Column)}
            if len(names) == 1 and (name := names.pop()) in columns:
                tests.setdefault(name, []).append(test)
    return {name: _Reader(columns[name]).promise(each) for name, each in tests.items()}


def _operands(node: exp.Expr, connective: type[exp.Connector]) -> list[exp.Expr]:
    node = node.unnest()
    if isinstance(node, connective):
        return [*_operands(node.left, connective), *_operands(node.right, connective)]
    return [node]


def _uncast(node: exp.Expr, types: set[str]) -> exp.Expr:
    while isinstance(node := node.unnest(), exp.Cast):
        if node.to.sql("postgres").removesuffix("[]") not in types:
            break
        node = node.this
    return node


def _fixed_start(pattern: str) -> str:
    """The text with which every match begins. A comment could hide a quantifier."""
    found = None if "|" in pattern or "(?#" in pattern else _FIXED_START.match(pattern)
    return re.sub(r"[][\\]", "", found[1]) if found else ""


class _Reader:
    """Reads the tests of one column."""

    def __init__(self, column: Column) -> None:
        self._column, self._type = column, column.type
        # The values that are not finite, and that no test has ruled out yet.
        self._possible = {"-infinity", "infinity"} | ({"nan"} if column.type in _NUMBERS else set())

    def promise(self, tests: list[exp.Expr]) -> Promise:
        if self._type not in _CASTS:
            return NO_PROMISE
        found = [promise for test in tests for promise in self._read(test)]
        if self._type in _NUMBERS:
            found.append(Promise(not self._possible, "nan" not in self._possible))
        elif self._type in _TIMES:
            found.append(Promise(not self._possible))
        return reduce(Promise.together_with, found, NO_PROMISE)

    def _read(self, test: exp.Expr) -> Iterator[Promise]:
        options = [each for each in _operands(test, exp.Or) if not self._tests_for_null(each)]
        if values := self._listed(options):
            yield from self._one_of(values)
        elif len(options) != 1:
            return
        elif isinstance(test := options[0], exp.And):
            for part in _operands(test, exp.And):
                yield from self._read(part)
        elif isinstance(test, exp.RegexpLike | exp.RegexpILike | exp.Like):
            yield self._matching(test)
        elif isinstance(test, exp.Anonymous) and test.name == "isfinite":
            if self._is_column(test.expressions[0]):
                self._possible.clear()
        elif (op := _OPERATORS.get(type(test))) and self._type in (*_NUMBERS, *_TIMES):
            if self._is_column(test.this):
                yield self._compared(op, self._constant(test.expression))
            elif self._is_column(test.expression):
                yield self._compared(op if op == "<>" else op.translate(_MIRROR), self._constant(test.this))

    def _matching(self, test: exp.Binary) -> Promise:
        text = _uncast(test.this, _OWN_CASTS[SqlType.TEXT])
        if isinstance(text, exp.Collate) and text.expression.name in ("C", "POSIX"):
            text = text.this
        if self._type != SqlType.TEXT or not self._is_column(text) or test.args.get("negate"):
            return NO_PROMISE
        pattern = self._constant(test.expression) or ""
        if isinstance(test, exp.Like):
            start, safe = re.split(r"[%_\\]", pattern)[0], False
        else:
            start = _fixed_start(pattern) if isinstance(test, exp.RegexpLike) else ""
            safe = bool(_SAFE_PATTERN.fullmatch(pattern))
        return Promise(iri_safe=safe, iri_start=start if xsd.is_absolute(start) else "")

    def _is_column(self, node: exp.Expr) -> bool:
        return isinstance(_uncast(node, _OWN_CASTS.get(self._type, set())), exp.Column)

    def _tests_for_null(self, node: exp.Expr) -> bool:
        is_null = isinstance(node, exp.Is) and isinstance(node.expression, exp.Null)
        return is_null and not node.args.get("negate") and self._is_column(node.this)

    def _constant(self, node: exp.Expr) -> str | None:
        bare = _uncast(node, _CASTS[self._type])
        if not isinstance(bare, exp.Literal):
            return None
        rounded = "." in bare.name and any(c.to.sql("postgres") in _WHOLE for c in node.find_all(exp.Cast))
        return None if rounded else bare.name

    def _listed(self, options: list[exp.Expr]) -> list[str] | None:
        """The constants, if each option equates the column with some."""
        found: list[str] = []
        for option in options:
            if not isinstance(option, exp.EQ) or not self._is_column(option.this):
                return None
            items = [option.expression]
            if isinstance(option.expression, exp.Any):
                array = _uncast(option.expression.this, _CASTS[self._type])
                if not isinstance(array, exp.Array):
                    return None
                items = array.expressions
            for item in items:
                if (constant := self._constant(item)) is None:
                    return None
                found.append(constant)
        return found

    def _one_of(self, constants: list[str]) -> Iterator[Promise]:
        if self._type == SqlType.TEXT:
            yield Promise.of_values(constants)
        elif self._type == SqlType.CHAR:
            if width := re.fullmatch(r"character\((\d+)\)", self._column.declared):
                yield Promise.of_values([each.rstrip(" ").ljust(int(width[1])) for each in constants])
        elif len(values := [v for v in map(self._value, constants) if v is not None]) == len(constants):
            self._possible.clear()
            yield Promise(least=min(values), greatest=max(values))

    def _compared(self, op: str, constant: str | None) -> Promise:
        if constant is None:
            return NO_PROMISE
        order = ["-infinity", "finite", "infinity", "nan"]
        value = self._value(constant)
        place = "finite" if value is not None else constant.lower()
        if place not in order:
            return NO_PROMISE
        if op in ("<", ">", "<>"):
            self._possible.discard(place)
        if op in ("<", "<="):
            self._possible -= {*order[order.index(place) + 1 :]}
            return Promise(greatest=value)
        if op in (">", ">="):
            self._possible -= {*order[: order.index(place)]}
            return Promise(least=value)
        return NO_PROMISE

    def _value(self, constant: str) -> Value | None:
        """None unless it is finite."""
        if self._type in _NUMBERS:
            if not (number := Decimal(constant)).is_finite():
                return None
            return float(number) if self._type in (SqlType.FLOAT, SqlType.DOUBLE) else number
        if not (found := _TIME.fullmatch(constant)):
            return None
        day, time, zone = found.groups()
        text = day if self._type == SqlType.DATE else f"{day}T{time or '00:00:00'}{'Z' if zone else ''}"
        # Instants are compared as their lexical forms, in which a fraction would sort before the Z.
        return None if zone and "." in text else xsd.parse_canonical(text, self._type)
