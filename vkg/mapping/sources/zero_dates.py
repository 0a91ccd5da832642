"""MySQL's zero dates, which `IS NULL` finds in a column that is NOT NULL.

It does so only in certain places of a statement, so such a test must stay where its author put it.
"""

from collections.abc import Mapping

from sqlglot import exp

from vkg.catalog.departures import ZERO_IS_NULL
from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import Name, Table


def finds_zero_dates(tree: exp.Expr | None, tables: Mapping[Name, Table], syntax: Syntax) -> bool:
    """Whether it may, or a view under it. Columns are followed by name, which can only give too many."""
    if tree is None or syntax.sqlglot != "mysql":
        return False
    named = {node.name.lower() for node in tree.find_all(exp.Table)}
    read = [table for name, table in tables.items() if name and name[-1].lower() in named]
    dates = {c.name.lower() for table in read for c in table.columns.values() if ZERO_IS_NULL in c.declared}
    if dates:
        dates |= {each.alias.lower() for each in tree.find_all(exp.Alias) if each.this.key == "column"}
        dates |= {c.name.lower() for each in tree.find_all(exp.TableAlias) for c in each.columns}
    tested = (test.this.unnest() for test in tree.find_all(exp.Is) if _is_null_test(test))
    return any(table.unmerged for table in read) or any(each.name.lower() in dates for each in tested)


def _is_null_test(test: exp.Is) -> bool:
    """IS NOT NULL holds for a zero date, as it does in standard SQL."""
    negated = test.args.get("negate") or isinstance(test.parent, exp.Not)
    return isinstance(test.expression, exp.Null) and not negated
