"""What the database has measured of its tables, and what its operations cost."""

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol

from vkg.catalog.tables import Name


class ColumnStatistics(NamedTuple):
    distinct: float
    null_fraction: float
    common: Mapping[str, float]  # the commonest values, as text (a boolean is t or f), with their shares


class TableStatistics(NamedTuple):
    rows: float
    columns: Mapping[str, ColumnStatistics]
    indexes: tuple[tuple[str, ...], ...]
    partitions: int = 1  # a look-up may have to search each


class Indexes(NamedTuple):
    """The columns by which a database can look up the rows of one table."""

    leading: set[str]  # the first column of each index
    rows: int  # the planner's estimate, or -1


class Costs(NamedTuple):
    """The times are in microseconds. The defaults serve the backends that have not measured their own."""

    scan: float = 0.04  # a row of a table
    probe: float = 0.9  # a look-up in an index
    join: float = 0.09  # a row into a hash join
    materialize: float = 0.1  # a row out of a union
    unique: float = 0.16  # a row into duplicate removal
    table: float = 400  # compiling and planning one more table of one more branch, with a margin
    risk_of_scan: float = 0.1  # the chance that a join with a union scans where it could probe


DEFAULT_COSTS = Costs()


class Statistics(Protocol):
    def __call__(self, names: Collection[Name]) -> Mapping[Name, TableStatistics]:
        """A table whose figures are missing or stale is absent."""
