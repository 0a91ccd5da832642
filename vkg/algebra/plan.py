"""Relational plans over typed columns, with SQL's semantics: bags, NULL and three-valued logic.

Nodes are named tuples because the optimizer hashes them all the time, which tuples do in C. Two nodes are
equal if they have the same class and exactly the same values. That says nothing about SQL's `=`: the
constants 0.0 and -0.0, or 1 and 1.0, are different nodes that SQL takes for equal.

`Col` and `Call` make up four fifths of all comparisons, so they keep the tuple's own. The types of their
fields already tell them from every other node.
"""

from __future__ import annotations

from typing import NamedTuple

from vkg.algebra.identity import node, node_with_values
from vkg.catalog.tables import Table
from vkg.terms.sqltypes import SqlType, Value


class Col(NamedTuple):
    """A column of the source with this alias, in this block or one around it."""

    alias: int
    name: str
    type: SqlType


@node_with_values
class Const(NamedTuple):
    value: Value | None
    type: SqlType


class Call(NamedTuple):
    """An operator of `algebra.operators`. Build it with `algebra.scalar`, which simplifies."""

    op: str
    args: tuple[Expr, ...]
    type: SqlType


@node
class Exists(NamedTuple):
    block: Block

    @property
    def type(self) -> SqlType:
        return SqlType.BOOLEAN


Expr = Col | Const | Call | Exists

TRUE = Const(True, SqlType.BOOLEAN)
FALSE = Const(False, SqlType.BOOLEAN)


@node
class Scan(NamedTuple):
    alias: int
    table: Table


@node
class Derived(NamedTuple):
    """A subquery as a source. If correlated, it may use outer blocks and the sources before it."""

    alias: int
    query: Plan
    correlated: bool = False
    # In an optional it may also use the left side. No rule expects that, so only the last pass sets it.
    looked_up: bool = False


Source = Scan | Derived


@node
class Block(NamedTuple):
    """The product of `sources`, left-joined with each of `optionals` in turn, then filtered by `where`.

    An optional's own `where` is its join condition, and the only part of it that may use columns of
    this block. Its `alias` has one column, MATCHED, which is NULL where the left join found no partner.
    With no source, the product is one row.
    """

    sources: tuple[Source, ...] = ()
    optionals: tuple[Block, ...] = ()
    where: tuple[Expr, ...] = ()
    alias: int = -1


MATCHED = "matched"


@node
class SortKey(NamedTuple):
    """NULL is the least value."""

    expr: Expr
    descending: bool = False


@node
class Select(NamedTuple):
    block: Block
    outputs: tuple[tuple[str, Expr], ...]
    distinct: bool = False
    group_by: tuple[Expr, ...] | None = None  # empty: one group, even of no rows
    order_by: tuple[SortKey, ...] = ()
    limit: int | None = None
    offset: int = 0


@node
class SetUnion(NamedTuple):
    """The branches of a union have the same output names, in the same order."""

    branches: tuple[Plan, ...]
    distinct: bool = False


@node_with_values
class Rows(NamedTuple):
    columns: tuple[tuple[str, SqlType], ...]
    rows: tuple[tuple[Value | None, ...], ...]


@node
class Fixpoint(NamedTuple):
    """The least set that holds `base` and is closed under `step`, which has `Previous` as a source."""

    base: Plan
    step: Plan


@node
class Previous(NamedTuple):
    """Within a fixpoint's step, the rows found so far."""

    columns: tuple[tuple[str, SqlType], ...]


Plan = Select | SetUnion | Rows | Fixpoint | Previous


def columns_of(plan: Plan) -> tuple[tuple[str, SqlType], ...]:
    match plan:
        case Select():
            return tuple((name, expr.type) for name, expr in plan.outputs)
        case SetUnion():
            return columns_of(plan.branches[0])
        case Fixpoint():
            return columns_of(plan.base)
    return plan.columns


def nothing(like: Plan) -> Rows:
    """The plan with the same columns and no row."""
    return Rows(columns_of(like), ())


def is_empty(plan: Plan) -> bool:
    return isinstance(plan, Rows) and not plan.rows
