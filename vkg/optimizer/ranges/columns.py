"""The stored column behind a column of a plan."""

from vkg.algebra.plan import Col, Expr, Scan
from vkg.catalog.tables import Column
from vkg.optimizer.site import Site


def stored_column(site: Site, expr: Expr) -> Column | None:
    source = site.premises.sources.get(expr.alias) if isinstance(expr, Col) else None
    return source.table.columns[expr.name] if isinstance(expr, Col) and isinstance(source, Scan) else None
