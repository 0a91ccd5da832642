"""Which columns SQLite can look rows up by."""

from vkg.backends.postgresql.indexes import Indexes
from vkg.backends.sqlite.catalog import indexes_on
from vkg.backends.sqlite.database import SQLiteDatabase
from vkg.catalog.tables import Name


def indexes(database: SQLiteDatabase) -> dict[Name, Indexes]:
    with database.transaction(writing=False) as ask:
        names = [str(name) for (name,) in ask("SELECT name FROM pragma_table_list WHERE type = 'table'")]
        return {
            ("main", n): Indexes({key[0] for key, _, _ in indexes_on(ask, n) if key[0]}, -1) for n in names
        }
