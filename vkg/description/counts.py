"""Estimated numbers of instances and triples, from the database's statistics alone."""

from collections.abc import Sequence

from vkg.algebra import references
from vkg.algebra.estimates import Estimator
from vkg.algebra.plan import Block
from vkg.catalog.statistics import Statistics
from vkg.description.ends import End, tables_of


class Counter:
    def __init__(self, statistics: Statistics) -> None:
        self._statistics = statistics
        self._estimator = Estimator(statistics)

    def prepare(self, blocks: Sequence[Block]) -> None:
        """Asks for the figures of all their tables in one round trip."""
        self._statistics({table.name for block in blocks for table in tables_of(block) if table.name})

    def is_known(self, block: Block) -> bool:
        """The statistics of a table under row-level security count rows that the reader may not see."""
        return all(
            not table.row_security and (table.outlines or self._estimator.measured(table))
            for table in tables_of(block)
        )

    def individuals(self, ends: Sequence[End]) -> float | None:
        """Sources with one template are taken to speak of the same individuals, unless each lists its own."""
        if not all(self.is_known(end.block) for end in ends):
            return None
        groups: dict[object, list[End]] = {}
        for end in ends:
            groups.setdefault(_template(end), []).append(end)
        return sum(max(map(self._distinct, group)) for group in groups.values())

    def triples(self, ends: Sequence[End], members: Sequence[End] | None) -> float | None:
        """With `members`, only the share of the triples that those can have at this end."""
        if not all(self.is_known(end.block) for end in (*ends, *(members or ()))):
            return None
        total = 0.0
        for end in ends:
            rows = self._rows(end.block)
            own = [each for each in members or () if _template(each) == _template(end)]
            most = self.individuals(own or members) if members else None
            total += rows if most is None else rows * min(1, most / max(self._distinct(end), 1))
        return total

    def _rows(self, block: Block) -> float:
        return self._estimator.block(block).rows

    def _distinct(self, end: End) -> float:
        columns = references.columns(end.term.args)
        return min(self._rows(end.block), self._estimator.selectivity(end.block).distinct(columns))


def _template(end: End) -> object:
    return end.term.shape.kind, end.term.shape.template.parts, end.term.shape.among
