"""The statistics of tables, read when a choice first depends on them."""

from collections.abc import Collection

from vkg.catalog.statistics import Costs, Statistics, TableStatistics
from vkg.catalog.tables import Name
from vkg.clock import Clock


class RememberedStatistics:
    """Asks the database about each table once, and keeps the costs by which the figures are weighed."""

    def __init__(self, read: Statistics | None, costs: Costs) -> None:
        self._read, self.costs = read, costs
        self.known: dict[Name, TableStatistics | None] = {}

    def forget(self) -> None:
        self.known = {}

    def __call__(self, names: Collection[Name]) -> dict[Name, TableStatistics]:
        if self._read and (new := [name for name in names if name not in self.known]):
            read = dict(self._read(new))
            Clock().check()  # A reading that was cancelled looks like one that found nothing.
            self.known |= dict.fromkeys(new) | read
        return {name: figures for name in names if (figures := self.known.get(name))}
