"""What is known of a column still holds in a view or a query that passes it on unchanged."""

from collections.abc import Iterator
from dataclasses import replace

from vkg.algebra.plan import Col, Scan
from vkg.catalog.facts import Index, IndexKey
from vkg.catalog.tables import Table
from vkg.mapping.sources.opened import SelectProjectJoin


def with_passed_facts(table: Table, branch: SelectProjectJoin) -> Table:
    """`branch` has an output for each of the table's columns. A materialized view may be older than any."""
    if table.kind == "materialized view":
        return table
    scanned = dict(branch.scans)
    columns = dict(table.columns)
    shown: dict[tuple[int, str], str] = {}
    for column, output in zip(table.columns.values(), branch.outputs, strict=True):
        if isinstance(output.expr, Col):
            base = scanned[output.expr.alias].columns[output.expr.name]
            if (base.type, base.collation) == (column.type, column.collation):
                shown.setdefault((output.expr.alias, base.name), column.name)
                columns[column.name] = column._replace(
                    code_point_order=base.code_point_order,
                    enum=column.enum or (base.enum if base.declared == column.declared else ""),
                    promise=column.promise.together_with(base.promise),
                )
    indexes = [index for scan in branch.scans for index in _indexes(scan, shown)]
    parts = (shown.get((alias, name)) for alias, each in branch.scans for name in each.partition_keys)
    return replace(table, columns=columns, indexes=tuple(indexes), partition_keys=tuple(filter(None, parts)))


def _indexes(scan: Scan, shown: dict[tuple[int, str], str]) -> Iterator[Index]:
    for index in scan.table.indexes:
        keys = tuple(
            key._replace(column=name) if (name := shown.get((scan.alias, key.column))) else IndexKey("")
            for key in index.keys
        )
        if any(key.column for key in keys):
            yield index._replace(keys=keys)
