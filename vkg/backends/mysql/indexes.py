"""Which columns MySQL and MariaDB can look rows up by."""

from vkg.backends.mysql.catalog import MySQLCatalog
from vkg.catalog.statistics import Indexes
from vkg.catalog.tables import Name


def read_indexes(catalog: MySQLCatalog) -> dict[Name, Indexes]:
    indexed = catalog.facts("indexes", None)
    return {
        name: Indexes(
            {*{index: column for index, _, column, _ in reversed(indexed.get(name, []))}.values()},
            int(rows or -1),
        )
        for name, ((kind, _, rows, _),) in catalog.facts("tables", None).items()
        if "VIEW" not in kind
    }
