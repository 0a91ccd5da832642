"""Row counts, numbers of distinct values and indexes, from the estimates of MySQL and MariaDB."""

from collections.abc import Collection

from vkg.backends.mysql.catalog import MySQLCatalog
from vkg.catalog.statistics import ColumnStatistics, TableStatistics
from vkg.catalog.tables import Name


def read_statistics(catalog: MySQLCatalog, names: Collection[Name]) -> dict[Name, TableStatistics]:
    """An index counts the values of its prefixes. What a column adds to that is a least count of its own."""
    found, indexed = {}, catalog.facts("indexes", names)
    for name, ((_, _, count, _),) in catalog.facts("tables", names).items():
        if not (rows := float(count or 0)) or name not in names:
            continue
        indexes: dict[str, list[str]] = {}
        distinct: dict[str, float] = {}
        before = 1.0
        for index, _, column, cardinality in indexed.get(name, ()):
            before = before if index in indexes else 1.0
            indexes.setdefault(index, []).append(column)
            if column and (values := min(float(cardinality or 0), rows)):
                distinct[column], before = max(distinct.get(column, 1), values / before), values
        columns = {column: ColumnStatistics(number, 0, {}) for column, number in distinct.items()}
        found[name] = TableStatistics(rows, columns, tuple(map(tuple, indexes.values())))
    return found
