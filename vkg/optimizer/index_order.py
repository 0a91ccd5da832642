"""Which orders the indexes of a block's tables give. An index is a hint, so no answer depends on these."""

from collections.abc import Iterator

from vkg.algebra import keys, references
from vkg.algebra.plan import Call, Col, Expr, Scan
from vkg.catalog.facts import Index, IndexKey
from vkg.catalog.tables import Table
from vkg.optimizer.site import Site


def btrees(table: Table) -> list[Index]:
    """Where the catalog lists no index, each key is taken to have one."""
    if table.indexes:
        return [index for index in table.indexes if index.kind == "btree"]
    return [Index("btree", tuple(map(IndexKey, key))) for key in table.keys]


def uncollated(expr: Expr) -> Expr:
    return expr.args[0] if isinstance(expr, Call) and expr.op == "codepoints" else expr


def sorted_as(key: Expr, value: Expr) -> Expr:
    """Returns `value`, made to sort by code point if `key` does."""
    return value if uncollated(key) is key else Call("codepoints", (value,), value.type)


def scan_of(site: Site, expr: Expr) -> Scan | None:
    """Returns the table of which `expr` is a bare column."""
    source = site.premises.sources.get(expr.alias) if isinstance(expr, Col) else None
    return source if isinstance(source, Scan) else None


def is_pinned(site: Site, expr: Expr) -> bool:
    """Whether it has one value in all rows of the block."""
    own = references.aliases_of(site.block)
    return any(not references.aliases_in(member) & own for member in site.premises.equals(expr))


def ordered_scans(site: Site, column: Expr) -> Iterator[tuple[IndexKey, ...]]:
    """Yields the keys, from `column` on, of each index in which only pinned columns stand before it."""
    scan = scan_of(site, column)
    if scan is None or not isinstance(column, Col) or not site.context.target.ordered_scans:
        return
    for index in btrees(scan.table):
        for position, key in enumerate(index.keys):
            if not key.column or key.function:
                break
            if key.column == column.name:
                yield index.keys[position:]
            if not is_pinned(site, keys.column_of(scan, key.column)):
                break


def sorts_by_code_point(site: Site, column: Expr, key: IndexKey) -> bool:
    scan = scan_of(site, column)
    assert scan is not None
    own = not key.collation and scan.table.columns[key.column].code_point_order
    return own or key.code_point_order or (key.operators == "pattern" and site.context.target.byte_order)


def serving(site: Site, sort_key: Expr) -> list[tuple[IndexKey, ...]]:
    """Returns those of the `ordered_scans` that give the order of this sort key, NULLs aside."""
    column = uncollated(sort_key)
    return [
        found
        for found in ordered_scans(site, column)
        if column is sort_key or sorts_by_code_point(site, column, found[0])
    ]
