"""Which columns SQLite can look rows up by."""

from vkg.backends.interface import Database
from vkg.backends.sqlite.catalog import indexes_on
from vkg.catalog.statistics import Indexes
from vkg.catalog.tables import Name


def read_indexes(database: Database) -> dict[Name, Indexes]:
    with database.transaction(writing=False) as ask:
        names = [str(name) for (name,) in ask("SELECT name FROM pragma_table_list WHERE type = 'table'")]
        return {
            ("main", n): Indexes({key[0] for key, _, _ in indexes_on(ask, n) if key[0]}, -1) for n in names
        }
