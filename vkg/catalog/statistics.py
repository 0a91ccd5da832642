"""What the database has measured of its tables."""

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol

from vkg.catalog.tables import Name


class ColumnStatistics(NamedTuple):
    distinct: float
    null_fraction: float
    common: Mapping[str, float]  # the commonest values, as text, with their share of the rows


class TableStatistics(NamedTuple):
    rows: float
    columns: Mapping[str, ColumnStatistics]
    indexes: tuple[tuple[str, ...], ...]


class Indexes(NamedTuple):
    """The columns by which a database can look up the rows of one table."""

    leading: set[str]  # the first column of each index
    rows: int  # the planner's estimate, or -1


class Statistics(Protocol):
    def __call__(self, names: Collection[Name]) -> Mapping[Name, TableStatistics]:
        """A table whose figures are missing or stale is absent."""
