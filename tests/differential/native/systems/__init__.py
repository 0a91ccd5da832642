"""What can be drawn on each database system, and how its own client reads it."""

from tests.differential.native.systems.duckdb import DuckDB
from tests.differential.native.systems.mariadb import MariaDB
from tests.differential.native.systems.sqlite import SQLite

# By the name of the adapter in `tests/backends/engines` that each is made from.
OTHER_SYSTEMS = {"duckdb": DuckDB, "mysql": MariaDB, "sqlite": SQLite}
