"""The columns of a view or an opaque query that may fail on the rows that it leaves out.

`SELECT s::int AS v FROM t WHERE s ~ '^[0-9]+$'` runs by itself. But a database may move a test on `v` from an
outer query to before the WHERE, and then the cast fails.
"""

from collections.abc import Mapping

from sqlglot import exp

from vkg.catalog.tables import Name, Table
from vkg.mapping.source_expressions import may_fail


def fallible_columns(table: Table, tree: exp.Expr | None, tables: Mapping[Name, Table]) -> frozenset[str]:
    """Columns are followed by their names alone, which can only give too many."""
    if table.kind == "materialized view":
        return frozenset()
    every = frozenset(table.columns)
    if tree is None:
        return every
    read = {node.name.lower() for node in tree.find_all(exp.Table)}
    sources = (each for name, each in tables.items() if name and name[-1].lower() in read)
    risky = {name.lower() for source in sources for name in source.fallible}

    def is_risky(item: exp.Expr) -> bool:
        return may_fail(item) or any(column.name.lower() in risky for column in item.find_all(exp.Column))

    outermost = _operands(tree)
    inner = [select for select in tree.find_all(exp.Select) if not any(select is top for top in outermost)]
    items = [item for select in inner for item in select.expressions]
    while fresh := {item.alias_or_name.lower() for item in items if is_risky(item)} - risky:
        risky |= fresh
    # A list of column names, or a union, gives an inner column another name.
    renames = any(alias.columns for alias in tree.find_all(exp.TableAlias)) or any(
        isinstance(select.parent, exp.SetOperation) for select in inner
    )
    if risky and (renames or "" in risky):
        return every
    found: set[str] = set()
    for select in outermost:
        if len(select.expressions) == len(every) and not select.is_star:
            found.update(
                name for name, i in zip(table.columns, select.expressions, strict=True) if is_risky(i)
            )
        else:
            names = risky | {item.alias_or_name.lower() for item in select.expressions if is_risky(item)}
            if names and (
                len(outermost) > 1 or not all(i.is_star or i.alias_or_name for i in select.expressions)
            ):
                return every
            found.update(name for name in every if name.lower() in names)
    return frozenset(found)


def _operands(tree: exp.Expr) -> list[exp.Select]:
    found, pending = [], [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, exp.Select):
            found.append(node)
        elif isinstance(node, exp.SetOperation | exp.Subquery):
            pending += filter(None, (node.this, node.args.get("expression")))
    return found
