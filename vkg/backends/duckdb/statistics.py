"""Row counts and numbers of distinct values, which DuckDB keeps up to date by itself."""

from collections.abc import Collection

from vkg.backends.duckdb.catalog import DuckDBCatalog
from vkg.backends.duckdb.files import quoted
from vkg.backends.interface import Database
from vkg.catalog.statistics import ColumnStatistics, TableStatistics
from vkg.catalog.tables import Name


def read_statistics(
    database: Database, catalog: DuckDBCatalog, names: Collection[Name]
) -> dict[Name, TableStatistics]:
    """Views and files have none. No index is listed, since DuckDB joins without them."""
    counts, found = catalog.row_counts(), {}
    for name, table in catalog.tables([name for name in names if name in counts]).items():
        rows = counts[name]
        cells = ", ".join(f"to_json(stats({quoted(column)})) ->> 'approx_unique'" for column in table.columns)
        batches = [*database.stream(f"SELECT {cells} FROM {quoted(*name)} LIMIT 1")]
        figures = zip(table.columns, batches[0][0] if batches else (), strict=False)
        columns = {c: ColumnStatistics(max(min(float(n), rows), 1), 0, {}) for c, n in figures if n}
        found[name] = TableStatistics(rows, columns, ())
    return found
