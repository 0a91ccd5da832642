"""Some subqueries read no table: their rows are constants, or are computed from other sources."""

from collections.abc import Sequence
from typing import NamedTuple

from vkg.algebra import references, scalar
from vkg.algebra.plan import TRUE, Block, Col, Const, Derived, Expr, Plan, Rows, Select, SetUnion, columns_of


class ConditionalRow(NamedTuple):
    """The row is there only `when` its condition holds."""

    cells: Sequence[Expr]
    when: Expr = TRUE


def reading(plan: Plan) -> Select:
    """The result selects all the plan's columns, with the plan as its subquery."""
    columns = tuple((name, Col(-2, name, type)) for name, type in columns_of(plan))
    return Select(Block((Derived(-2, plan),)), columns)


def as_values(plan: Plan) -> Sequence[Sequence[Expr]]:
    """The result has the plan's rows if it can be written as VALUES, and else is empty."""
    if isinstance(plan, Rows):
        return [
            [Const(value, type) for value, (_, type) in zip(row, plan.columns, strict=True)]
            for row in plan.rows
        ]
    if isinstance(plan, SetUnion) and not plan.distinct:
        rows = [b.outputs for b in plan.branches if isinstance(b, Select) and b == Select(Block(), b.outputs)]
        if len(rows) == len(plan.branches):
            return [[expr for _, expr in row] for row in rows]
    return ()


def as_conditional(plan: Plan) -> Sequence[ConditionalRow]:
    """The result has the plan's rows, or is empty if the plan is more than such rows."""
    if isinstance(plan, Rows):
        return [*map(ConditionalRow, as_values(plan))]
    if isinstance(plan, Select):
        cells, where = [expr for _, expr in plan.outputs], plan.block.where
        bare = Select(Block(where=where, alias=plan.block.alias), plan.outputs, plan.distinct)
        plain = plan == bare and not any(map(references.is_volatile, (*cells, *where)))
        return [ConditionalRow(cells, scalar.and_(*where))] if plain else ()
    if not isinstance(plan, SetUnion) or not all(parts := [*map(as_conditional, plan.branches)]):
        return ()
    rows = [row for part in parts for row in part]
    if not plan.distinct:
        return rows
    return [
        ConditionalRow(
            row.cells, scalar.and_(row.when, *(scalar.not_(_repeats(row, other)) for other in rows[:i]))
        )
        for i, row in enumerate(rows)
    ]


def _repeats(row: ConditionalRow, earlier: ConditionalRow) -> Expr:
    same = (
        scalar.or_(scalar.equal(a, b), scalar.and_(scalar.is_null(a), scalar.is_null(b)))
        for a, b in zip(row.cells, earlier.cells, strict=True)
        if a != b
    )
    return scalar.is_true(scalar.and_(earlier.when, *same))
