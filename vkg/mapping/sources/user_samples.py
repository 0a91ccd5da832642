"""Types the columns of a query that asks for the user, on a database that tells types from values.

With no user, such a query may give no row, or NULL where others get a value. So its values are sampled with
the filters on the user left out, and with each other test of the user once true and once false.
"""

from sqlglot import exp

from vkg.catalog.tables import Catalog, Column
from vkg.mapping.sources import opening, user_marks
from vkg.mapping.sources.dialect import source_dialect
from vkg.terms.sqltypes import SqlType

_SOMEBODY = user_marks.Filling(name="CAST('a' AS text)")


def typed_for_all(query: str, columns: tuple[Column, ...], catalog: Catalog) -> tuple[Column, ...]:
    """`columns` are those that the query has with no user."""
    dialect = source_dialect(catalog)
    if tree := opening.parse(query, dialect):
        yes, no = (_assuming(tree, truth).sql(dialect.sqlglot) for truth in (True, False))
        queries = yes, no, f"SELECT * FROM ({yes}) AS yes UNION ALL SELECT * FROM ({no}) AS other"
        found = catalog.describe([user_marks.filled(each, _SOMEBODY) for each in queries])
        samples = [each for each in found if not isinstance(each, str) and len(each) == len(columns)]
        if len(samples) == len(queries):
            return tuple(
                (a if a.type == b.type else both)._replace(name=column.name)
                for column, a, b, both in zip(columns, *samples, strict=True)
            )
    return tuple(column._replace(type=SqlType.OTHER) for column in columns)  # Any value is a string.


def _assuming(tree: exp.Expr, truth: bool) -> exp.Expr:
    def replaced(node: exp.Expr) -> exp.Expr:
        if isinstance(node, exp.And | exp.Paren) or not any(map(_is_mark, node.walk())):
            return node
        if _is_filter(node):
            return exp.true()
        is_test = isinstance(node, exp.Predicate) or (
            _is_mark(node) and node.name.lower() == "ontop_contains"
        )
        return exp.Boolean(this=truth) if is_test else node

    return tree.transform(replaced)


def _is_mark(node: exp.Expr) -> bool:
    return isinstance(node, exp.Anonymous) and node.name.lower() in user_marks.FUNCTIONS


def _is_filter(node: exp.Expr) -> bool:
    """Tells whether a row is kept only if this holds."""
    above = node.parent
    while isinstance(above, exp.And | exp.Paren):
        above = above.parent
    return isinstance(above, exp.Where | exp.Having)
