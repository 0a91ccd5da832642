"""Spark's recursion has only UNION ALL. So each row carries its own way, and may not come back to it."""

from dataclasses import replace

from vkg.sql.spellings import NOT
from vkg.sql.tree import (
    Aliased,
    ColumnName,
    CommonTable,
    Join,
    Nested,
    Output,
    Query,
    SelectQuery,
    TableName,
    Token,
    UnionQuery,
    function,
    short_select,
    spelt,
    transformed,
    walk,
)

_MOST_STEPS = 1000


def by_walks(name: str, walks: str, columns: tuple[str, ...], base: Query, step: Query) -> list[CommonTable]:
    """The result defines `name` as a fixpoint. It is empty unless the step joins `name` once, directly."""
    if not isinstance(step, SelectQuery) or not (extended := _extended(step, name, walks)):
        return []
    cells = [Token(column) for column in columns]
    place = function("struct", cells)
    start = Aliased(Nested(base, inline=True), "_first", columns)
    first = short_select([*cells, function("array", [place])], start, distinct=True)
    further = SelectQuery(
        tuple(map(Output, [*cells, spelt("array_append(_way, {0})", place)])),
        (Aliased(Nested(extended, inline=True), "_next", ("_way", *columns)),),
        (spelt("NOT array_contains(_way, {0})", place, level=NOT),),
        distinct=True,
        wraps=False,
    )
    union = Nested(UnionQuery((first, further), compact=True))
    return [
        CommonTable(walks, union, (*columns, "_way"), before_as=f"MAX RECURSION LEVEL {_MOST_STEPS}"),
        CommonTable(name, Nested(short_select(cells, TableName((walks,)), distinct=True), inline=True)),
    ]


def _extended(step: SelectQuery, name: str, walks: str) -> SelectQuery | None:
    """The result reads `walks` in place of `name`, and selects the way before the step's own columns."""
    reached = TableName((name,))
    inner = (item.source if isinstance(item, Join) else item for item in step.sources)
    reads = [source for source in inner if isinstance(source, Aliased) and source.table == reached]
    if not reads or sum(node == reached for node in walk(step)) > 1:
        return None
    moved = transformed(step, lambda node: TableName((walks,)) if node == reached else node)
    return replace(moved, distinct=False, prefix=spelt("{0},", ColumnName(reads[0].name, "_way")))
