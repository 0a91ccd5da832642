"""Indexes without which a spatial query reads the whole table."""

from collections.abc import Iterator

from vkg.algebra.plan import Call, Col, Expr
from vkg.backends.interface import Database
from vkg.catalog.tables import Table
from vkg.checking.report import Finding
from vkg.compiler.wording import names_text, scans_of, table_text
from vkg.mapping.specification import Specification
from vkg.terms.geosparql import FORMATS
from vkg.unfolding.point_templates import numbers_in

_SPATIAL_KINDS = ("gist", "spgist", "brin")


def unindexed_geometries(spec: Specification, database: Database) -> Iterator[Finding]:
    sizes = database.indexes()
    mapped = [each for each in dict.fromkeys(_mapped(spec)) if each[0].name in sizes]
    for table, names in sorted(mapped, key=lambda each: -sizes[each[0].name].rows):
        name, columns = table_text(table), names_text(names)
        if not _is_searchable(table, names):
            message = f"spatial filters and joins search {name} by {columns}, which has no spatial index"
            is_column = len(names) == 1
            fix = (
                database.spatial_index_statement(table.name, names[0])
                if is_column
                else database.index_statement(table.name, names[::-1])
            )
            yield Finding("advice", "advice", "missing-spatial-index", message, fix=fix, tables=(name,))


def _mapped(spec: Specification) -> Iterator[tuple[Table, tuple[str, ...]]]:
    """Yields each stored geometry under a literal, and the x and y of each point that is made of two."""
    for assertion in spec.assertions:
        if (term := assertion.object).shape.datatype not in FORMATS:
            continue
        groups = [numbers_in(term), *((column,) for arg in term.args for column in _stored_in(arg))]
        for scan in scans_of(assertion.block):
            for group in groups:
                columns = [each for each in group if isinstance(each, Col) and each.alias == scan.alias]
                if group and len(columns) == len(group):
                    yield scan.table, tuple(column.name for column in columns)


def _stored_in(expr: Expr) -> Iterator[Expr]:
    if isinstance(expr, Call):
        yield from expr.args if expr.op == "geo_stored" else (c for a in expr.args for c in _stored_in(a))


def _is_searchable(table: Table, names: tuple[str, ...]) -> bool:
    """Any spatial index on an expression that names the column is taken to be meant for the queries."""
    keys = [key for index in table.indexes if index.kind in _SPATIAL_KINDS for key in index.keys]
    if any(key.column == names[0] or names[0] in key.expression for key in keys):
        return True
    return len(names) > 1 and any(map(table.is_indexed, names))
