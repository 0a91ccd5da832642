"""Which orders the indexes of a block's tables give. An index is a hint, so no answer depends on these."""

from collections.abc import Iterator

from vkg.algebra import keys, references
from vkg.algebra.plan import Call, Col, Expr, Scan
from vkg.algebra.scalar import uncollated
from vkg.catalog.facts import Index, IndexKey
from vkg.catalog.tables import Column, Table
from vkg.optimizer.site import Site


def btrees(table: Table) -> list[Index]:
    """Where the catalog lists no index, each key is taken to have one."""
    if table.indexes:
        return [index for index in table.indexes if index.kind == "btree"]
    return [Index("btree", tuple(map(IndexKey, key))) for key in table.keys]


def sorted_as(key: Expr, value: Expr) -> Expr:
    """Returns `value`, made to sort by code point if `key` does."""
    return value if uncollated(key) is key else Call("codepoints", (value,), value.type)


def stored_column(site: Site, expr: Expr) -> tuple[Scan, Column] | None:
    """Returns the table of which `expr` is a bare column, and what the catalog says of that column."""
    if not isinstance(expr, Col) or not isinstance(scan := site.premises.sources.get(expr.alias), Scan):
        return None
    return scan, scan.table.columns[expr.name]


def is_pinned(site: Site, expr: Expr) -> bool:
    """Whether it has one value in all rows of the block."""
    own = references.aliases_of(site.block)
    return any(not references.aliases_in(member) & own for member in site.premises.equals(expr))


def ordered_scans(site: Site, expr: Expr) -> Iterator[tuple[IndexKey, ...]]:
    """Yields the keys, from this column on, of each index in which only pinned columns stand before it."""
    if not site.context.target.ordered_scans or not (stored := stored_column(site, expr)):
        return
    scan, column = stored
    for index in btrees(scan.table):
        if all(key.column != column.name for key in index.keys):
            continue
        for position, key in enumerate(index.keys):
            if not key.column or key.function:
                break
            if key.column == column.name:
                yield index.keys[position:]
            if not is_pinned(site, keys.column_of(scan, key.column)):
                break


def serving(site: Site, sort_key: Expr) -> list[tuple[IndexKey, ...]]:
    """Returns those of the `ordered_scans` that give the order of this sort key, NULLs aside."""
    column = uncollated(sort_key)
    return [
        found
        for found in ordered_scans(site, column)
        if column is sort_key or found[0].code_point_order or sorts_by_bytes(site, found[0])
    ]


def sorts_by_bytes(site: Site, key: IndexKey) -> bool:
    return site.context.target.byte_order and key.operators == "pattern"
