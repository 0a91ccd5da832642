"""What depends on the kind of database: its dialect of SQL, and where its statistics come from."""

from functools import partial

from vkg.catalog.statistics import Statistics
from vkg.database.connection import Database
from vkg.database.postgresql_statistics import read_statistics
from vkg.sql.dialect import Dialect
from vkg.sql.postgresql import PostgreSQL


def dialect_of(database: Database) -> Dialect:
    return PostgreSQL()


def statistics_of(database: Database) -> Statistics | None:
    return partial(read_statistics, database)
