"""Row counts and numbers of distinct values, from what ANALYZE has stored."""

from collections.abc import Collection

from vkg.backends.interface import Database
from vkg.backends.sqlite.catalog import indexes_on
from vkg.catalog.statistics import ColumnStatistics, TableStatistics
from vkg.catalog.tables import Name


def read_statistics(database: Database, names: Collection[Name]) -> dict[Name, TableStatistics]:
    """For each index it has the table's rows, then the rows for each value of the first column."""
    found: dict[Name, TableStatistics] = {}
    with database.transaction(writing=False) as ask:
        if not ask("SELECT 1 FROM sqlite_schema WHERE name = 'sqlite_stat1'"):
            return found
        figures: dict[str, dict[str | None, list[int]]] = {}
        for table, index, text in ask("SELECT tbl, idx, stat FROM sqlite_stat1"):
            figures.setdefault(str(table), {})[index] = [int(w) for w in str(text).split() if w.isdigit()]
        for name in (name for name in names if name[-1] in figures):
            own, indexes = figures[name[-1]], indexes_on(ask, name[-1])
            rows = max(numbers[0] for numbers in own.values() if numbers)
            # A table WITHOUT ROWID has its primary key under its own name.
            sizes = {
                key[0]: (own.get(index) or own.get(name[-1]) or [1, 1])[1:2] for key, _, index in indexes
            }
            columns = {
                c: ColumnStatistics(rows / max(size[0], 1), 0, {}) for c, size in sizes.items() if size
            }
            found[name] = TableStatistics(rows, columns, tuple(key for key, _, _ in indexes))
    return found
