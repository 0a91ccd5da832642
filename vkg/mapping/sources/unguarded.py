"""The fallible columns that no condition of their own view guards.

`SELECT id, s::int AS n FROM t` fails by itself if it fails at all. So a fence around it would prevent
nothing, unless a source adds the guard, as in `SELECT n FROM that_view WHERE id > 5`.
"""

from collections.abc import Mapping
from dataclasses import replace

from sqlglot import exp

from vkg.catalog.tables import Name, Table
from vkg.mapping.sources.calls import surely_aggregates


def without_needless_fence(table: Table, tree: exp.Expr | None, tables: Mapping[Name, Table]) -> Table:
    """Moves those columns from `fallible` to `unguarded`."""
    free = table.fallible if table.unfiltered else frozenset()
    if isinstance(tree, exp.Select) and len(tree.expressions) == len(table.columns) and not tree.is_star:
        items = zip(table.columns, tree.expressions, strict=True)
        free |= table.fallible & {name for name, item in items if _is_unguarded(item, tree, tables)}
    return replace(table, fallible=table.fallible - free, unguarded=free)


def _is_unguarded(item: exp.Expr, select: exp.Select, tables: Mapping[Name, Table]) -> bool:
    if select.args.get("having") or select.args.get("qualify"):
        return False
    if surely_aggregates(item):
        return True  # It is computed after all the other conditions.
    joins = select.args.get("joins") or ()
    source = select.args.get("from_")
    if not source or any(map(select.args.get, ("where", "with_"))) or any(j.side != "LEFT" for j in joins):
        return False
    first = _first_table(source.this, tables)
    if first is None:
        return False
    node, table = first
    # The left joins keep every row of the first table. A subquery's own columns are its own affair.
    inner = {each.alias_or_name for each in item.find_all(exp.Table)}
    return all(
        column.table == node.alias_or_name or column.table in inner
        if column.table
        else column.name in table.columns or not (joins or node.parent is not source)
        for column in item.find_all(exp.Column)
    )


def _first_table(node: exp.Expr, tables: Mapping[Name, Table]) -> tuple[exp.Table, Table] | None:
    """A view's stored definition puts its joins in parentheses."""
    if any(join.side != "LEFT" for join in node.args.get("joins") or ()):
        return None
    if isinstance(node, exp.Subquery) and not node.alias:
        return _first_table(node.this, tables)
    if not isinstance(node, exp.Table) or node.args.get("sample"):
        return None
    read = [each for name, each in tables.items() if name[-1].lower() == node.name.lower()]
    return (node, read[0]) if read and not any(each.may_filter or each.fallible for each in read) else None
