"""What is known of the source behind a column of a plan."""

from vkg.algebra import references
from vkg.algebra.plan import Block, Call, Col, Expr, Scan
from vkg.algebra.scalar import COMPARISONS
from vkg.catalog.tables import Column
from vkg.optimizer.site import Site


def stored_column(site: Site, expr: Expr) -> Column | None:
    if not isinstance(expr, Col):
        return None
    own = (source for source in site.block.sources if source.alias == expr.alias)
    source = next(own, None) or site.premises.sources.get(expr.alias)
    return source.table.columns[expr.name] if isinstance(source, Scan) else None


def rows_of(site: Site, column: Col) -> float:
    """How many rows of its source pass their own conditions. A column from outside has one value."""
    sources = tuple(source for source in site.block.sources if source.alias == column.alias)
    own = tuple(each for each in site.block.where if references.aliases_in(each) == {column.alias})
    return site.context.estimator.block(Block(sources, (), own)).rows


def is_plain_test(condition: Expr) -> bool:
    """Whether it only tests bare columns of one type, against each other or against constants."""
    if not isinstance(condition, Call) or condition.op not in (*COMPARISONS, "is_not_null"):
        return False
    first = condition.args[0]
    return all(not isinstance(arg, Call) and arg.type == first.type for arg in condition.args)
