"""Marks on the columns that a mapping's SQL may read only from the rows that their relation keeps.

A database merges a view into the query around it, and may then cast a column before it has tested the view's
own conditions. A scan with a marked column is printed behind a fence, which prevents that.
"""

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Col, Expr, Select

_NO_TEXT = scalar.text("")


def marked(column: Col) -> Expr:
    """The mark is SQL with no text of its own, so rules treat it as they treat any SQL of a mapping."""
    return Call("verbatim", (_NO_TEXT, column, _NO_TEXT), column.type)


def marked_aliases(select: Select) -> set[int]:
    """Returns the aliases of the scans that have a marked column, here or in a subquery."""
    found: set[int] = set()
    pending: list[object] = [select]
    while pending:
        match node := pending.pop():
            case Call(op="verbatim", args=(before, Col(alias=alias), after)) if before == after == _NO_TEXT:
                found.add(alias)
            case tuple():
                pending += node
    return found
