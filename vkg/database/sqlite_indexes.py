"""Which columns SQLite can look rows up by."""

from vkg.catalog.tables import Name
from vkg.database.postgresql_indexes import Indexes
from vkg.database.sqlite import SQLiteDatabase
from vkg.database.sqlite_catalog import indexes_on


def indexes(database: SQLiteDatabase) -> dict[Name, Indexes]:
    with database.transaction(writing=False) as ask:
        names = [str(name) for (name,) in ask("SELECT name FROM pragma_table_list WHERE type = 'table'")]
        return {
            ("main", n): Indexes({key[0] for key, _, _ in indexes_on(ask, n) if key[0]}, -1) for n in names
        }
