"""This half of a dialect turns the scalar expressions of a plan into nodes of the statement tree."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import ClassVar

from vkg.algebra.operators import AGGREGATES, VOLATILE
from vkg.algebra.plan import Call, Col, Const, Exists, Expr
from vkg.algebra.scalar import COMPARISONS, is_null_constant
from vkg.errors import UnsupportedError
from vkg.limits import checkpoint
from vkg.sql import printer, standard
from vkg.sql.constructs import construct_of
from vkg.sql.quoting import UNSTORABLE, standard_string, storable
from vkg.sql.respelling import with_far_bound
from vkg.sql.spellings import AND, ATOM, COMPARISON, OPERATOR, OR, SUM, Rules, Spelling, layout
from vkg.sql.tree import (
    NULL,
    Case,
    Chain,
    ColumnName,
    Parameter,
    Spelt,
    Sql,
    Token,
    cast,
    function,
    is_condition,
    listed,
    spelt,
)
from vkg.terms.sqltypes import SqlType

# Beyond so many repeated characters a spelling names its operands, or nesting would make it explode.
_MOST_REPEATED = 700
_TEXTS = (SqlType.TEXT, SqlType.CHAR, SqlType.OTHER, SqlType.UUID)

# The query around an expression knows the nodes for its columns and subqueries.
Leaf = Callable[[Col | Exists], Sql]


class ScalarDialect:
    """Each place in a statement asks for a `value` or a `condition`, and both come from `render`."""

    name: ClassVar[str] = "this database"
    type_names: ClassVar[Mapping[SqlType, str]] = standard.TYPE_NAMES
    rules: ClassVar[Rules] = standard.STANDARD
    nulls_least: ClassVar[bool] = False  # NULL sorts first by itself.
    nul: ClassVar[str] = ""  # This is the SQL for the character U+0000, if text can hold it.

    # Conditions and values. A database without boolean values overrides the first three methods.

    def boolean(self, truth: bool) -> Sql:
        """The result is a constant value."""
        return Token("TRUE" if truth else "FALSE")

    def as_value(self, condition: Sql) -> Sql:
        """The result must be NULL where the condition is unknown."""
        return condition

    def as_condition(self, value: Sql) -> Sql:
        """The result must be unknown where the boolean value is NULL."""
        return value

    def value(self, expr: Expr, leaf: Leaf) -> Sql:
        sql = self.render(expr, leaf)
        return self.as_value(sql) if expr.type is SqlType.BOOLEAN and is_condition(sql) else sql

    def condition(self, expr: Expr, leaf: Leaf) -> Sql:
        """A mapping's own SQL is taken for what its place needs, since vkg does not look into it."""
        sql = self.render(expr, leaf)
        if is_condition(sql) or (isinstance(expr, Call) and expr.op == "verbatim"):
            return sql
        return self.as_condition(sql)

    # Constants

    def type_name(self, type: SqlType) -> str:
        return self.type_names[type]

    def literal(self, const: Const) -> Sql:
        """The result has its type, so that it may stand in a select list, a union or VALUES."""
        if const.value is None:
            return cast(NULL, self.type_name(const.type))
        if const.type == SqlType.BOOLEAN:
            return self.boolean(bool(const.value))
        if const.type in _TEXTS:
            return self.string(str(const.value))
        if sql := standard.literal(const, self.type_name(const.type)):
            return sql
        raise UnsupportedError(f"The value {const.value!s:.60} is not supported on {self.name}.")

    def constant(self, const: Const) -> str:
        """The result is for SQL that is written without a plan."""
        return printer.text(self.literal(const))

    def argument(self, const: Const) -> Sql:
        """The result fills a parameter. An error means that this constant needs a plan of its own."""
        return self.literal(const)

    def can_hold(self, text: str) -> bool:
        return not UNSTORABLE.search(text.replace("\0", "") if self.nul else text)

    def is_unstorable(self, expr: Expr) -> bool:
        return isinstance(expr, Const) and isinstance(expr.value, str) and not self.can_hold(expr.value)

    def is_listable(self, expr: Expr) -> bool:
        """The result says whether the expression may stand in the list after IN."""
        return isinstance(expr, Const) and not self.is_unstorable(expr)

    def string(self, text: str) -> Sql:
        """The result is in standard syntax, and holds NUL if the database has a way to write it."""
        if "\0" not in text or not self.nul:
            return Token(standard_string(text))
        # The pieces are not concatenated, since a database limits how deeply an expression nests.
        mark = next(mark for n in count() if (mark := f"<{n}>") not in text)
        return Token(f"replace({standard_string(text.replace(chr(0), mark))}, '{mark}', {self.nul})")

    # Keys

    def exact(self, sql: Sql, type: SqlType) -> Sql:
        """The result is selected, grouped, sorted or compared, and must equal only the same value."""
        return sql

    def key(self, expr: Expr, leaf: Leaf) -> Sql:
        """The result is an output, or a key to group or sort by."""
        return self.exact(self.value(expr, leaf), expr.type)

    def group_keys(self, expr: Expr, leaf: Leaf) -> Sequence[Sql]:
        return [self.key(expr, leaf)]

    def sort_value(self, expr: Expr, leaf: Leaf) -> Sql:
        return self.key(expr, leaf)

    def sort_key(self, value: Sql, descending: bool, nullable: bool) -> Sql:
        """NULL is the least value."""
        nullable = nullable and not self.nulls_least
        if descending:
            return spelt("{0} DESC NULLS LAST" if nullable else "{0} DESC", value)
        return spelt("{0} NULLS FIRST", value) if nullable else value

    def order(self, keys: Sequence[Expr], leaf: Leaf) -> list[Sql]:
        """Each of `keys` is a call of `asc` or `desc`. Those of constants are left out."""
        return [
            self.sort_key(self.sort_value(key.args[0], leaf), key.op == "desc", True)
            for key in keys
            if isinstance(key, Call) and not isinstance(key.args[0], Const)
        ]

    # Operators

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        """The result is a condition or a value, whichever the operator gives by itself."""
        checkpoint()
        if isinstance(expr, Const):
            return self.literal(expr)
        if not isinstance(expr, Call):
            return leaf(expr)
        if expr.op in COMPARISONS:
            return self.comparison(expr, leaf)
        match expr.op:
            case "and" | "or":
                return self._connective(expr, leaf)
            case "concat":
                return self.concat(expr.args, leaf)
            case "case":
                return self._case(expr.args, leaf, self.value)
            case "coalesce":
                return function("coalesce", [self.value(arg, leaf) for arg in expr.args])
            case "verbatim":
                return self.verbatim(expr.args, leaf)
            case "row_number":
                return self.row_number((), self.order(expr.args, leaf))
            case "is_first":
                keys = [self.key(arg, leaf) for arg in expr.args if not isinstance(arg, Const)]
                return spelt("{0} = 1", self.row_number(keys, ()), level=COMPARISON)
            case "first":
                return self.first(expr, leaf)
            case "parameter":
                return self._parameter(expr)
        return self.apply(expr, leaf)

    def lacks(self, op: str, detail: str = "") -> UnsupportedError:
        """The error names the SPARQL construct behind `op`. `detail` is like "with a back reference"."""
        construct = f"{construct_of(op)} {detail}".strip()
        return UnsupportedError(f"{construct} is not supported on {self.name}.")

    def spelling(self, call: Call) -> Spelling:
        rule = (self.rules.get((call.op, call.args[0].type)) if call.args else None) or self.rules.get(
            call.op
        )
        spelling = rule(call) if callable(rule) else rule
        if spelling is None:
            raise self.lacks(call.op, f"({call.args[0].type})" if call.op == "lexical" else "")
        return spelling

    def apply(self, call: Call, leaf: Leaf) -> Sql:
        """The operator is written as `rules` spells it."""
        spelling = self.spelling(call)
        operand = self.condition if spelling.takes_conditions else self.value
        sql = Spelt(spelling, tuple([operand(arg, leaf) for arg in call.args]))
        repeats = layout(spelling.text).repeats
        if not repeats:
            return sql
        is_short = sum(printer.width(sql.operands[i]) * n for i, n in repeats) <= _MOST_REPEATED
        if is_short and not any(self.is_costly(call.args[i]) for i, _ in repeats):
            return sql
        variable = [i for i, arg in enumerate(call.args) if not isinstance(arg, Const)]
        return self.named(sql, variable) if variable and _is_movable(call) else sql

    def is_costly(self, operand: Expr) -> bool:
        """Such an operand is named, however short, where a spelling would compute it several times."""
        return False

    def named(self, sql: Spelt, which: Sequence[int]) -> Sql:
        """The result means the same as `sql`, but has these operands only once if that is possible."""
        return sql

    def first(self, call: Call, leaf: Leaf) -> Sql:
        """The aggregate gives its first argument in the first row of a group."""
        raise self.lacks("first")

    def row_number(self, partition: Sequence[Sql], order: Sequence[Sql]) -> Sql:
        window = [spelt("PARTITION BY {0}", listed(partition))] if partition else []
        clauses = (*window, order_by(order)) if order else tuple(window)
        return spelt("row_number() OVER ({0})", Chain(" ", clauses))

    def concat(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        return Chain(" || ", tuple(self.value(arg, leaf) for arg in args), SUM, OPERATOR)

    def comparison(self, call: Call, leaf: Leaf) -> Sql:
        left, right = call.args
        if standard.is_all_finite(self.rules, left.type) and (test := with_far_bound(call, "-?infinity")):
            return self.render(test, leaf)
        operand = self.exact(self.value(_narrow(left), leaf), left.type)
        if call.op in ("=", "<>") and self.is_unstorable(right):
            # No stored text equals it; comparing the operand with itself keeps NULL.
            return compare(operand, "<>" if call.op == "=" else "=", operand)
        return compare(operand, call.op, self.compared(right, leaf))

    def compared(self, expr: Expr, leaf: Leaf) -> Sql:
        """The result is the right side of a comparison, where a whole number needs no type."""
        if isinstance(expr, Const) and expr.type == SqlType.DECIMAL and str(expr.value).isdigit():
            return Token(str(expr.value))
        if isinstance(expr, Call) and expr.op == "case" and expr.type == SqlType.DECIMAL:
            return self._case(expr.args, leaf, self._bound)
        return self.value(_narrow(expr), leaf)

    def verbatim(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        pieces = (
            Token(storable(str(arg.value)))
            if i % 2 == 0 and isinstance(arg, Const)
            else self.verbatim_operand(arg, leaf)
            for i, arg in enumerate(args)
        )
        return spelt("({0})", Chain("", tuple(pieces), ATOM))

    def verbatim_operand(self, expr: Expr, leaf: Leaf) -> Sql:
        return self.render(expr, leaf)

    def _parameter(self, call: Call) -> Sql:
        (number,) = call.args
        assert isinstance(number, Const) and isinstance(number.value, int)
        parameter = Parameter(number.value)
        return cast(parameter, self.type_name(call.type)) if call.type == SqlType.CHAR else parameter

    def _bound(self, expr: Expr, leaf: Leaf) -> Sql:
        """A constant that is only compared may lie beyond what the database can hold."""
        return self.compared(expr, leaf) if isinstance(expr, Const) else self.value(expr, leaf)

    def _connective(self, call: Call, leaf: Leaf) -> Sql:
        """The tests of one operand against several constants become one IN or NOT IN."""
        test, keyword, level = ("=", "IN", OR) if call.op == "or" else ("<>", "NOT IN", AND)
        lists: dict[tuple[bool, Expr], list[Call]] = {}
        for arg in call.args:
            if isinstance(arg, Call) and arg.op == test and self.is_listable(arg.args[1]):
                lists.setdefault((True, arg.args[0]), []).append(arg)
            else:
                lists[False, arg] = []
        parts = []
        for (_, expr), tests in lists.items():
            if len(tests) > 1:
                members = [self.compared(one.args[1], leaf) for one in tests]
                parts.append(among(self.exact(self.value(_narrow(expr), leaf), expr.type), keyword, members))
            else:
                parts.append(self.condition(tests[0] if tests else expr, leaf))
        return parts[0] if len(parts) == 1 else Chain(f" {call.op.upper()} ", tuple(parts), AND, level)

    def _case(self, args: Sequence[Expr], leaf: Leaf, result: Callable[[Expr, Leaf], Sql]) -> Sql:
        pairs = zip(args[:-1:2], args[1::2], strict=True)
        arms = tuple([(self.condition(test, leaf), result(value, leaf)) for test, value in pairs])
        return Case(arms, None if is_null_constant(args[-1]) else result(args[-1], leaf))


def compare(left: Sql, op: str, right: Sql) -> Sql:
    return Chain(f" {op} ", (left, right), OPERATOR, COMPARISON)


def among(operand: Sql, keyword: str, members: Sequence[Sql]) -> Sql:
    """The keyword is IN or NOT IN."""
    return spelt(f"{{0:operator}} {keyword} ({{1}})", operand, listed(members), level=COMPARISON)


def order_by(keys: Sequence[Sql]) -> Sql:
    """The result is the clause inside an aggregate or a window. It is empty if there is no key."""
    return spelt("ORDER BY {0}", listed(keys)) if keys else Token("")


def with_names(sql: Spelt, which: Sequence[int]) -> Spelt:
    """The result reads these of its operands as `_named.x0` and so on."""
    operands = (ColumnName("_named", f"x{i}") if i in which else each for i, each in enumerate(sql.operands))
    return Spelt(sql.spelling, tuple(operands))


def _narrow(expr: Expr) -> Expr:
    """An integer compares with a decimal as it is, and so keeps its index."""
    return expr.args[0] if isinstance(expr, Call) and expr.op == "widen" else expr


def _is_movable(expr: Expr) -> bool:
    """A movable expression means the same in a subquery, which has its own groups and may run just once."""
    if not isinstance(expr, Call):
        return True
    return expr.op not in AGGREGATES and expr.op not in VOLATILE and all(map(_is_movable, expr.args))
