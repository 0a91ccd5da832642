"""Which columns MySQL and MariaDB can look rows up by."""

from vkg.backends.mysql.database import MySQLDatabase
from vkg.backends.postgresql.indexes import Indexes
from vkg.catalog.tables import Name


def indexes(database: MySQLDatabase) -> dict[Name, Indexes]:
    indexed = database.catalog.facts("indexes", None)
    return {
        name: Indexes(
            {*{index: column for index, _, column, _ in reversed(indexed.get(name, []))}.values()},
            int(rows or -1),
        )
        for name, ((kind, _, rows, _),) in database.catalog.facts("tables", None).items()
        if "VIEW" not in kind
    }
