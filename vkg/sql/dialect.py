"""Scalar expressions as SQL text. A dialect is a table of templates and a few overrides."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import ClassVar, NamedTuple

from vkg.algebra.operators import AGGREGATES, VOLATILE
from vkg.algebra.plan import Block, Call, Col, Const, Exists, Expr, Plan
from vkg.algebra.scalar import COMPARISONS, is_null_constant
from vkg.catalog.tables import Column, Table
from vkg.errors import UnsupportedError
from vkg.sql.constructs import construct_of
from vkg.terms.sqltypes import SqlType

# How tightly a piece of SQL binds. OPERATOR is for `||` and its like, STRING for a literal with no type.
OR, AND, NOT, COMPARISON, OPERATOR, SUM, PRODUCT, PREFIX, STRING, ATOM = range(10)
_LEVELS = {"": OR, "and": AND, "not": NOT, "operator": OPERATOR, "sum": SUM, "product": PRODUCT}
_LEVELS |= {"prefix": PREFIX, "atom": STRING, "typed": STRING}

# Beyond so many repeated characters a template names its operands, or nesting would make it explode.
_MOST_REPEATED = 700

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")

Leaf = Callable[[Col | Exists], str]


class Sql(NamedTuple):
    """`f"{sql:sum}"` is the text, in parentheses if it binds less tightly than a sum."""

    text: str
    level: int = ATOM

    def __format__(self, least: str) -> str:
        if self.level == STRING and least == "typed":
            return f"CAST({self.text} AS text)"
        return self.text if self.level >= _LEVELS[least] else f"({self.text})"


class Template:
    """SQL with `{0}`, `{1:sum}` and so on for the operands."""

    __slots__ = ("level", "repeats", "text")

    def __init__(self, text: str, level: int = ATOM) -> None:
        self.text = text
        self.level = level
        self.repeats = [max(text.count(f"{{{i}}}") + text.count(f"{{{i}:") - 1, 0) for i in range(3)]


# A function may choose the template by looking at the call, or find that there is none.
Rule = Template | Callable[[Call], Template | None]
# The rule for an operator, or for an operator whose first argument has a certain type.
Rules = Mapping[str | tuple[str, SqlType], Rule]

STANDARD: Rules = {
    "not": Template("NOT {0:operator}", NOT),
    "is_null": Template("{0:operator} IS NULL", COMPARISON),
    "is_not_null": Template("{0:operator} IS NOT NULL", COMPARISON),
    "count": lambda call: Template("count({0})" if call.args else "count(*)"),
    **{op: Template(op + "({0})") for op in ("min", "max", "sum", "abs", "floor", "ceil")},
}


class Dialect:
    name: ClassVar[str]
    max_identifier_bytes: ClassVar[int]
    reserved: ClassVar[frozenset[str]]
    type_names: ClassVar[Mapping[SqlType, str]]
    rules: ClassVar[Rules] = STANDARD
    computed_once: ClassVar[str] = ""  # the words between AS and a common table's query
    # The types whose text, as a query's session sends it, `results.assembly` can read.
    bare_types: ClassVar[frozenset[SqlType]] = frozenset({SqlType.INTEGER, SqlType.TEXT})
    quote: ClassVar[str] = '"'
    case_sensitive: ClassVar[bool] = True  # whether two columns may differ in case alone
    lateral: ClassVar[bool] = True  # without it, rows computed from earlier sources are chosen by CASE
    lateral_rows: ClassVar[bool] = True  # whether LATERAL is also the quicker way for such rows
    outer_references: ClassVar[bool] = True  # whether a subquery in FROM may use the queries around it
    named_branches: ClassVar[bool] = False  # whether every branch of a union needs names for its columns
    nulls_least: ClassVar[bool] = False  # whether NULL sorts first by itself
    nested_recursion: ClassVar[bool] = True  # whether a fixpoint's step may read its rows in a subquery
    one_group: ClassVar[str] = "HAVING count(*) > 0"  # all rows as a group, and no group of no rows
    repeats_draws: ClassVar[bool] = False  # whether each use of a subquery's random column draws anew
    nul: ClassVar[str] = ""  # the SQL for the character U+0000, if text can hold it
    fence: ClassVar[str] = ""  # the clause that keeps outer conditions out of a subquery

    def identifier(self, name: str) -> str:
        if _PLAIN_NAME.fullmatch(name) and name not in self.reserved:
            return name
        return self.quote + storable(name).replace(self.quote, self.quote * 2) + self.quote

    def table(self, table: Table) -> str:
        """A named relation, as it stands in FROM."""
        return ".".join(map(self.identifier, table.name))

    def column(self, sql: str, column: Column) -> str:
        """A stored column as a value of its family. It must bind like a name. A mapping's SQL gets `sql`."""
        return sql

    def exact(self, sql: Sql, type: SqlType) -> Sql:
        """A value that is selected, grouped, sorted or compared, made to equal only the same value."""
        return sql

    def type_name(self, type: SqlType) -> str:
        return self.type_names[type]

    def constant(self, const: Const) -> str:
        """Typed, so that it may stand in a select list, a union or VALUES."""
        return self.literal(const).text

    def expression(self, expr: Expr, leaf: Leaf) -> str:
        return self.render(expr, leaf).text

    def condition(self, expr: Expr, leaf: Leaf) -> str:
        """Safe as an operand of AND."""
        return f"{self.render(expr, leaf):and}"

    def sort_key(self, sql: str, descending: bool, nullable: bool) -> str:
        """NULL is the least value."""
        nullable = nullable and not self.nulls_least
        if descending:
            return f"{sql} DESC NULLS LAST" if nullable else f"{sql} DESC"
        return f"{sql} NULLS FIRST" if nullable else sql

    def with_repertoire(self, read: Callable[[str], Mapping[bytes, str]]) -> Dialect:
        """`read` asks the database for the characters of an encoding, by their codes."""
        return self

    def printable(self, plan: Plan) -> Plan:
        """A whole statement, in the form in which this database's encoding needs its constants."""
        return plan

    def joinable(self, block: Block) -> Block:
        """A block that is joined, or holds joins, in the form that this database plans best."""
        return block

    def sent(self, plan: Plan) -> Plan:
        """A whole statement whose cells are read as text, whatever their types."""
        return plan

    def limit(self, limit: int | None, offset: int) -> str:
        return " ".join([f"LIMIT {limit}"] * (limit is not None) + [f"OFFSET {offset}"] * bool(offset))

    def union_branch(self, parenthesized: str) -> str:
        return parenthesized

    def values(self, rows: Sequence[Sequence[str]], name: str, columns: Sequence[str], newline: str) -> str:
        """A table of constant or computed rows, as it stands in FROM."""
        listed = f",{newline}  ".join(f"({', '.join(row) or '1'})" for row in rows)
        return f"(VALUES{newline}  {listed}{newline}) AS {name}" + f" ({', '.join(columns)})" * bool(columns)

    def union(self, branches: Sequence[str], distinct: bool, newline: str) -> str:
        return f"{newline}{'UNION' if distinct else 'UNION ALL'}{newline}".join(branches)

    def fixpoint(self, name: str, columns: Sequence[str], base: str, step: str, newline: str) -> str:
        """The WITH clause for the least set that holds `base` and is closed under `step`."""
        deeper = newline + "  "
        body = f"{deeper}{base}{deeper}UNION{deeper}{step}{newline}"
        return f"WITH RECURSIVE {name} ({', '.join(columns)}) AS ({body})"

    def uniform(self, sql: str, type: SqlType) -> str:
        """In the one type that both halves of a recursive query must have."""
        return f"CAST({sql} AS {self.type_name(type)})"

    def literal(self, const: Const) -> Sql:
        raise NotImplementedError

    def argument(self, const: Const) -> Sql:
        """For a parameter of a reused plan. An error means that this constant needs a plan of its own."""
        return self.literal(const)

    def named(self, template: Template, operands: Sequence[Sql], which: Sequence[int]) -> Sql:
        """The filled template, with these of its operands written only once if that is possible."""
        return Sql(template.text.format(*operands), template.level)

    def first(self, value: Sql, order: str) -> Sql:
        """The aggregate that gives `value` in the first row of a group."""
        raise self.lacks("first")

    def lacks(self, op: str, detail: str = "") -> UnsupportedError:
        """Names the SPARQL construct that needs this operator. `detail` is like "with a back reference"."""
        construct = f"{construct_of(op)} {detail}".strip()
        return UnsupportedError(f"{construct} is not supported on {self.name}.")

    def standalone(self) -> Dialect:
        """For SQL that runs outside vkg's own connections: that of `kg.sql()` and of views."""
        return self

    def finish(self, sql: str) -> str:
        """A whole statement."""
        return sql

    def key(self, expr: Expr, leaf: Leaf) -> str:
        """As an output, or a key to group or sort by."""
        return self.exact(self.render(expr, leaf), expr.type).text

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        if isinstance(expr, Const):
            return self.literal(expr)
        if not isinstance(expr, Call):
            return Sql(leaf(expr))
        op, args = expr.op, expr.args
        if op in COMPARISONS:
            return self._comparison(expr, leaf)
        match op:
            case "and" | "or":
                return self._connective(expr, leaf)
            case "concat":
                return self.concat(args, leaf)
            case "case":
                return self._case(args, leaf)
            case "coalesce":
                return Sql(f"coalesce({', '.join(self.expression(arg, leaf) for arg in args)})")
            case "verbatim":
                return self._verbatim(args, leaf)
            case "row_number":
                return Sql(self.row_number("", self._order(args, leaf)))
            case "is_first":
                keys = ", ".join(self.key(arg, leaf) for arg in args if not isinstance(arg, Const))
                return Sql(f"{self.row_number(keys, '')} = 1", COMPARISON)
            case "first":
                return self.first(self.render(args[0], leaf), self._order(args[1:], leaf))
        return self._fill(expr, leaf)

    def row_number(self, partition: str, order: str) -> str:
        return f"row_number() OVER ({partition and 'PARTITION BY ' + partition}{order})"

    def concat(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        return Sql(" || ".join(f"{self.render(arg, leaf):sum}" for arg in args), OPERATOR)

    def can_hold(self, text: str) -> bool:
        return not _UNSTORABLE.search(text.replace("\0", "") if self.nul else text)

    def string(self, text: str) -> Sql:
        """A constant in standard syntax, where the database has a way to write NUL."""
        if "\0" not in text or not self.nul:
            return Sql(standard_string(text))
        # The pieces are not concatenated, since a database limits how deeply an expression nests.
        mark = next(mark for n in count() if (mark := f"<{n}>") not in text)
        return Sql(f"replace({standard_string(text.replace(chr(0), mark))}, '{mark}', {self.nul})")

    def group_key(self, expr: Expr, leaf: Leaf) -> str:
        return self.key(expr, leaf)

    def sort_value(self, expr: Expr, leaf: Leaf) -> str:
        return self.key(expr, leaf)

    def _is_unstorable(self, expr: Expr) -> bool:
        return isinstance(expr, Const) and isinstance(expr.value, str) and not self.can_hold(expr.value)

    def _is_listable(self, expr: Expr) -> bool:
        return isinstance(expr, Const) and not self._is_unstorable(expr)

    def _fill(self, call: Call, leaf: Leaf) -> Sql:
        args = call.args
        rule = (self.rules.get((call.op, args[0].type)) if args else None) or self.rules.get(call.op)
        template = rule(call) if callable(rule) else rule
        if template is None:
            raise self.lacks(call.op)
        operands = [self.render(arg, leaf) for arg in args]
        repeated = sum(len(sql.text) * n for sql, n in zip(operands, template.repeats, strict=False))
        if repeated > _MOST_REPEATED and _movable(call):
            variable = [i for i, arg in enumerate(args) if not isinstance(arg, Const)]
            if variable:
                return self.named(template, operands, variable)
        return Sql(template.text.format(*operands), template.level)

    def _comparison(self, call: Call, leaf: Leaf) -> Sql:
        left, right = call.args
        operand = f"{self.exact(self.render(_narrow(left), leaf), left.type):operator}"
        if call.op in ("=", "<>") and self._is_unstorable(right):
            # No stored text equals it; comparing the operand with itself keeps NULL.
            return Sql(f"{operand} {'<>' if call.op == '=' else '='} {operand}", COMPARISON)
        return Sql(f"{operand} {call.op} {self._compared(right, leaf):operator}", COMPARISON)

    def _compared(self, expr: Expr, leaf: Leaf) -> Sql:
        """A whole number needs no type where the other operand has one."""
        if isinstance(expr, Const) and expr.type == SqlType.DECIMAL and str(expr.value).isdigit():
            return Sql(str(expr.value))
        if isinstance(expr, Call) and expr.op == "case" and expr.type == SqlType.DECIMAL:
            return self._case(expr.args, leaf, self._bound)
        return self.render(_narrow(expr), leaf)

    def _bound(self, expr: Expr, leaf: Leaf) -> Sql:
        """A constant that is only compared may lie beyond what the database can hold."""
        return self._compared(expr, leaf) if isinstance(expr, Const) else self.render(expr, leaf)

    def _connective(self, call: Call, leaf: Leaf) -> Sql:
        test, keyword, level = ("=", "IN", OR) if call.op == "or" else ("<>", "NOT IN", AND)
        lists: dict[tuple[bool, Expr], list[Call]] = {}
        for arg in call.args:
            if isinstance(arg, Call) and arg.op == test and self._is_listable(arg.args[1]):
                lists.setdefault((True, arg.args[0]), []).append(arg)
            else:
                lists[False, arg] = []
        parts = []
        for (_, expr), tests in lists.items():
            if len(tests) > 1:
                members = ", ".join(self._compared(one.args[1], leaf).text for one in tests)
                operand = self.exact(self.render(_narrow(expr), leaf), expr.type)
                parts.append(Sql(f"{operand:operator} {keyword} ({members})", COMPARISON))
            else:
                parts.append(self.render(tests[0] if tests else expr, leaf))
        if len(parts) == 1:
            return parts[0]
        return Sql(f" {call.op.upper()} ".join(f"{part:and}" for part in parts), level)

    def _case(
        self, args: Sequence[Expr], leaf: Leaf, render: Callable[[Expr, Leaf], Sql] | None = None
    ) -> Sql:
        render = render or self.render
        parts = ["CASE"]
        for condition, value in zip(args[:-1:2], args[1::2], strict=True):
            parts.append(f"WHEN {self.expression(condition, leaf)} THEN {render(value, leaf)}")
        if not is_null_constant(args[-1]):
            parts.append(f"ELSE {render(args[-1], leaf)}")
        return Sql(" ".join(parts) + " END")

    def _verbatim(self, args: Sequence[Expr], leaf: Leaf) -> Sql:
        pieces = (
            str(arg.value) if i % 2 == 0 and isinstance(arg, Const) else f"{self.render(arg, leaf):atom}"
            for i, arg in enumerate(args)
        )
        return Sql(f"({storable(''.join(pieces))})")

    def _order(self, keys: Sequence[Expr], leaf: Leaf) -> str:
        printed = [
            self.sort_key(self.sort_value(key.args[0], leaf), key.op == "desc", True)
            for key in keys
            if isinstance(key, Call) and not isinstance(key.args[0], Const)
        ]
        return "ORDER BY " + ", ".join(printed) if printed else ""


_PLAIN_NAME = re.compile("[a-z_][a-z0-9_]*")


def storable(text: str) -> str:
    if found := _UNSTORABLE.search(text):
        raise UnsupportedError(
            f"The database cannot hold the character U+{ord(found[0]):04X} in {text[:60]!a}.",
            fix="Remove it from the text.",
        )
    return text


def fixed_string(text: str) -> str:
    """A `standard_string` inside a template."""
    return standard_string(text).replace("{", "{{").replace("}", "}}")


def is_whole(expr: Expr) -> bool:
    """Whether an exact number is surely an integer."""
    if isinstance(expr, Const) and expr.type == SqlType.DECIMAL:
        return expr.value is None or str(expr.value).lstrip("-").isdigit()
    if not isinstance(expr, Call) or expr.type != SqlType.DECIMAL:
        return expr.type == SqlType.INTEGER
    if expr.op in ("add", "subtract", "multiply", "negate", "abs", "sum", "widen", "coalesce", "case"):
        return all(map(is_whole, (*expr.args[1::2], expr.args[-1]) if expr.op == "case" else expr.args))
    return expr.op == "parse_integer"


def standard_string(text: str) -> str:
    """A constant, where a backslash is an ordinary character."""
    return "'" + storable(text).replace("'", "''") + "'"


def _narrow(expr: Expr) -> Expr:
    """An integer compares with a decimal as it is, and so keeps its index."""
    return expr.args[0] if isinstance(expr, Call) and expr.op == "widen" else expr


def _movable(expr: Expr) -> bool:
    """Whether it means the same inside a subquery, which has its own groups and may be run just once."""
    if not isinstance(expr, Call):
        return True
    return expr.op not in AGGREGATES and expr.op not in VOLATILE and all(map(_movable, expr.args))
