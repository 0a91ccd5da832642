"""What the catalog says of the columns that a Select can see."""

from collections.abc import Callable, Iterator

from vkg.algebra import references
from vkg.algebra.plan import Block, Call, Col, Expr, Scan, Select, Source
from vkg.catalog.facts import Index, IndexKey
from vkg.catalog.tables import Column
from vkg.optimizer.site import Site
from vkg.terms.sqltypes import SqlType


class StoredColumns:
    def __init__(self, site: Site) -> None:
        self.sources = site.outer.sources | {source.alias: source for source in _sources_of(site.block)}

    def column(self, expr: Expr) -> Column | None:
        """Returns None unless the expression is a bare column of a table."""
        if isinstance(expr, Col) and isinstance(source := self.sources.get(expr.alias), Scan):
            return source.table.columns[expr.name]
        return None

    def lookups(self, expr: Expr) -> list[tuple[Index, IndexKey]]:
        if isinstance(expr, Col) and isinstance(source := self.sources.get(expr.alias), Scan):
            return source.table.lookups(expr.name)
        return []


def _sources_of(block: Block) -> Iterator[Source]:
    yield from block.sources
    for optional in block.optionals:
        yield from _sources_of(optional)


def under(op: str, expr: Expr) -> Expr:
    """Returns the first argument of a call of this operator, and any other expression as it is."""
    return expr.args[0] if isinstance(expr, Call) and expr.op == op else expr


def with_conditions(select: Select, rewrite: Callable[[Expr], Expr]) -> Select | None:
    """Returns None if no condition changes."""
    where = tuple(map(rewrite, select.block.where))
    if where == select.block.where:
        return None
    return select._replace(block=select.block._replace(where=references.conjunction(where)))


def rechecked(condition: Expr) -> Expr:
    """This is for the exact test beside an implied one, so that the planner does not count both."""
    return Call("recheck", (condition,), SqlType.BOOLEAN)
