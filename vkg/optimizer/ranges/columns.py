"""The stored column behind a column of a plan."""

from vkg.algebra.plan import Col, Expr, Scan
from vkg.catalog.tables import Column
from vkg.optimizer.site import Site


def stored_column(site: Site, expr: Expr) -> Column | None:
    if not isinstance(expr, Col):
        return None
    source = site.premises.sources.get(expr.alias)
    return source.table.columns[expr.name] if isinstance(source, Scan) else None
