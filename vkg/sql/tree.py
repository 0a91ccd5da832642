"""A statement is a tree of these nodes until `printer` writes it.

Names in the tree are already quoted by the dialect. No node is changed after it is made, so one node may
stand in several places. The tree is written here because importing sqlglot's would slow every start.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from vkg.catalog.tables import Name
from vkg.sql.spellings import ATOM, COMPARISON, OR, PREFIX, Spelling, layout


class Node:
    """Two nodes are equal if they have the same class and equal fields."""

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}{tuple(vars(self).values())}"


# Expressions


class Sql(Node):
    """An expression is a condition or a value, as `is_condition` tells."""

    @property
    def binding(self) -> int:
        """The level says how tightly the expression binds."""
        return ATOM


@dataclass(eq=False, repr=False)
class Token(Sql):
    """A token has no operands: it is a constant, a keyword, or a piece of a mapping's own SQL."""

    text: str
    level: int = ATOM

    @property
    def binding(self) -> int:
        return self.level


@dataclass(eq=False, repr=False)
class ColumnName(Sql):
    """The node reads a column of a source in FROM."""

    source: str
    name: str


@dataclass(eq=False, repr=False)
class Parameter(Sql):
    """The printer leaves a gap here, and reports the number."""

    number: int


@dataclass(eq=False, repr=False)
class Spelt(Sql):
    """The operands stand in the slots of a spelling."""

    spelling: Spelling
    operands: tuple[Sql, ...]

    @property
    def binding(self) -> int:
        return self.spelling.level


@dataclass(eq=False, repr=False)
class Chain(Sql):
    """The operands have an infix operator or a comma between them."""

    separator: str
    operands: tuple[Sql, ...]
    least: int = OR  # An operand below this level gets parentheses.
    level: int = ATOM

    @property
    def binding(self) -> int:
        return self.level


@dataclass(eq=False, repr=False)
class Case(Sql):
    """Each arm is a condition with its value. With a subject, values stand in place of the conditions."""

    arms: tuple[tuple[Sql, Sql], ...]
    otherwise: Sql | None = None
    subject: Sql | None = None


@dataclass(eq=False, repr=False)
class HasRow(Sql):
    """The node is SQL's EXISTS. Its query is indented by its own `depth`, wherever the node is moved."""

    query: Query
    depth: int = 0


# Queries


@dataclass(eq=False, repr=False)
class Output(Node):
    """An output is one column of a SELECT."""

    value: Sql
    label: str = ""


@dataclass(eq=False, repr=False)
class SelectQuery(Node):
    """`where` and `having` hold conditions. All other expressions in it are values."""

    outputs: tuple[Output, ...]
    sources: tuple[FromItem, ...] = ()
    where: tuple[Sql, ...] = ()
    distinct: bool = False
    group_by: tuple[Sql, ...] = ()
    having: Sql | None = None
    order_by: tuple[Sql, ...] = ()
    limit: str = ""  # This is the whole clause, in the dialect's words.
    prefix: Sql | None = None  # It stands before the outputs, as TOP would.
    inline: bool = False  # The clauses share one line.
    wraps: bool = True  # A long list of outputs takes one line for each.


@dataclass(eq=False, repr=False)
class UnionQuery(Node):
    """A branch gets parentheses only if it is `Nested`."""

    branches: tuple[Query, ...]
    distinct: bool = False
    compact: bool = False  # Each branch starts on the line of its keyword.


@dataclass(eq=False, repr=False)
class Nested(Node):
    """The query stands in parentheses."""

    query: Query
    inline: bool = False  # Otherwise it starts on a new line, indented.


@dataclass(eq=False, repr=False)
class CommonTable(Node):
    """A common table is one entry of a WITH clause."""

    name: str
    query: Nested | Token
    columns: tuple[str, ...] = ()
    before_as: str = ""  # The dialect may put words on either side of AS.
    after_as: str = ""


@dataclass(eq=False, repr=False)
class With(Node):
    """The body may read the common tables."""

    tables: tuple[CommonTable, ...]
    body: Query
    recursive: bool = False


# The FROM clause


@dataclass(eq=False, repr=False)
class TableName(Node):
    """The node names a table, a view or a common table."""

    parts: tuple[str, ...]
    stored: Name = ()  # This is the name in the catalog, which a common table lacks.


@dataclass(eq=False, repr=False)
class Values(Node):
    """The node is a VALUES list in parentheses."""

    rows: tuple[tuple[Sql, ...], ...]


@dataclass(eq=False, repr=False)
class Aliased(Node):
    """The node gives a name to a table, and perhaps to its columns."""

    table: TableLike
    name: str
    columns: tuple[str, ...] = ()
    lateral: bool = False


@dataclass(eq=False, repr=False)
class Join(Node):
    """The node joins one more source to those before it."""

    keyword: str
    source: FromItem
    on: tuple[Sql, ...] = ()


@dataclass(eq=False, repr=False)
class Joined(Node):
    """These sources are the right side of an outer join."""

    sources: tuple[FromItem, ...]


Query = SelectQuery | UnionQuery | Nested | With
TableLike = TableName | Values | Nested | Token | Parameter
FromItem = TableLike | Aliased | Join | Joined

NULL = Token("NULL")
STAR = Token("*")


def spelt(text: str, *operands: Sql, level: int = ATOM) -> Spelt:
    return Spelt(Spelling(text, level), operands)


def listed(operands: Iterable[Sql]) -> Chain:
    return Chain(", ", tuple(operands))


def function(name: str, operands: Iterable[Sql]) -> Spelt:
    return spelt(name + "({0})", listed(operands))


def cast(value: Sql, type_name: str) -> Spelt:
    return spelt(f"CAST({{0}} AS {type_name})", value)


def number(digits: str) -> Token:
    return Token(digits, PREFIX if digits[0] == "-" else ATOM)


def short_select(
    outputs: Iterable[Sql | Output],
    source: FromItem | None = None,
    where: tuple[Sql, ...] = (),
    limit: str = "",
    distinct: bool = False,
) -> SelectQuery:
    """The result is printed on one line."""
    columns = tuple(output if isinstance(output, Output) else Output(output) for output in outputs)
    sources = (source,) if source else ()
    return SelectQuery(columns, sources, where, distinct, limit=limit, inline=True, wraps=False)


def is_condition(sql: Sql) -> bool:
    """SQL's grammar tells a predicate from a value by its outermost operator."""
    return sql.binding <= COMPARISON or isinstance(sql, HasRow)


def unwrapped(sql: Sql) -> Sql:
    """The result lacks the outer operators that the dialect spells as nothing at all."""
    while isinstance(sql, Spelt):
        slots, end, _ = layout(sql.spelling.text)
        if end or len(slots) != 1 or slots[0].before:
            break
        operand = sql.operands[slots[0].operand]
        if operand.binding < slots[0].least:
            break
        sql = operand
    return sql


def walk(root: Node) -> Iterator[Node | str]:
    """The result has each node and each text in the tree, without operands that no slot shows."""
    pending: list[object] = [root]
    while pending:
        item = pending.pop()
        if isinstance(item, Node | str):
            yield item
        if isinstance(item, Spelt):
            shown = dict.fromkeys(slot.operand for slot in layout(item.spelling.text).slots)
            pending += [*(item.operands[i] for i in reversed(shown)), item.spelling.text]
        elif isinstance(item, Node):
            pending += reversed(vars(item).values())
        elif isinstance(item, tuple):
            pending += reversed(item)


Root = TypeVar("Root", bound=Node)


def transformed(root: Root, change: Callable[[Node], Node]) -> Root:
    """The result is a copy in which `change` has replaced each node, from the leaves upwards."""

    def visit(item: Any) -> Any:
        if type(item) is tuple:
            return tuple(map(visit, item))
        if not isinstance(item, Node):
            return item
        fields = {name: visit(value) for name, value in vars(item).items()}
        return change(replace(item, **fields))  # type: ignore[type-var]

    result: Root = visit(root)
    return result
