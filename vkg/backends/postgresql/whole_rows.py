"""Queries that use a table's name for its whole row, as `to_json(dept)` does."""

from collections.abc import Mapping

from sqlglot import exp

from vkg.catalog.tables import Name, Table


def names_a_whole_row(tree: exp.Expr | None, tables: Mapping[Name, Table]) -> bool:
    """PostgreSQL first looks for a column of that name, in outer queries too."""
    if tree is None:
        return True
    read = {node.name.lower() for node in tree.find_all(exp.Table)}
    ranges = read | {alias.name.lower() for alias in tree.find_all(exp.TableAlias)}
    stored = {c for name, each in tables.items() if name and name[-1].lower() in read for c in each.columns}
    bare = {column.name.lower() for column in tree.find_all(exp.Column) if not column.table}
    return bool(ranges & bare - stored)
