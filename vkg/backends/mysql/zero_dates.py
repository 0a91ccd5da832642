"""MySQL's zero dates, which `IS NULL` finds in a column that is NOT NULL.

It does so only in certain places of a statement, so such a test must stay where its author put it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from vkg.catalog.tables import Name, Table

if TYPE_CHECKING:
    from sqlglot import exp

# This marks a declared type: in a WHERE clause, IS NULL finds the zero dates of a column that cannot be NULL.
ZERO_IS_NULL = " not null"


def finds_zero_dates(tree: exp.Expr, tables: Mapping[Name, Table]) -> bool:
    """Tells whether the query may, or a view under it does."""
    from sqlglot import exp

    named = {node.name.lower() for node in tree.find_all(exp.Table)}
    read = [table for name, table in tables.items() if name and name[-1].lower() in named]
    dates = _date_names(tree, read)
    tested = (test.this.unnest() for test in tree.find_all(exp.Is) if _is_null_test(test))
    return any(table.unmerged for table in read) or any(each.name.lower() in dates for each in tested)


def _date_names(tree: exp.Expr, read: list[Table]) -> set[str]:
    """Columns are followed by name, which can only give too many."""
    from sqlglot import exp

    dates = {c.name.lower() for table in read for c in table.columns.values() if ZERO_IS_NULL in c.declared}
    if dates:
        dates |= {each.alias.lower() for each in tree.find_all(exp.Alias) if each.this.key == "column"}
        dates |= {c.name.lower() for each in tree.find_all(exp.TableAlias) for c in each.columns}
    return dates


def _is_null_test(test: exp.Is) -> bool:
    """IS NOT NULL holds for a zero date, as it does in standard SQL."""
    negated = test.args.get("negate") or (test.parent is not None and test.parent.key == "not")
    return test.expression.key == "null" and not negated
