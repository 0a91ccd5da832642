"""Estimated numbers of instances and triples, from the database's statistics alone."""

from collections.abc import Sequence
from functools import cache

from vkg.algebra import references
from vkg.algebra.estimates import Estimator
from vkg.algebra.plan import Block
from vkg.algebra.terms import Term
from vkg.catalog.statistics import Statistics
from vkg.description.ends import SUBJECT, End, tables_of
from vkg.description.structure import is_single
from vkg.mapping.assertions import Assertion


class Counter:
    def __init__(self, statistics: Statistics) -> None:
        self._statistics = statistics
        self._estimator = Estimator(statistics)
        # Each property of a class asks the same about its members.
        self.is_known = cache(self._is_known)
        self._distinct = cache(self._count_distinct)

    def prepare(self, blocks: Sequence[Block]) -> None:
        """Asks for the figures of all their tables in one round trip."""
        self._statistics({table.name for block in blocks for table in tables_of(block) if table.name})

    def _is_known(self, block: Block) -> bool:
        """The statistics of a table under row-level security count rows that the reader may not see."""
        return all(
            not table.row_security and (table.outlines or self._estimator.measured(table))
            for table in tables_of(block)
        )

    def individuals(self, ends: Sequence[End]) -> float | None:
        """Sources with one template are taken to speak of the same individuals."""
        if not all(self.is_known(end.block) for end in ends):
            return None
        groups: dict[object, list[End]] = {}
        for end in ends:
            groups.setdefault(_template(end.term), []).append(end)
        return sum(max(map(self._distinct, group)) for group in groups.values())

    def triples(self, pairs: Sequence[Assertion], position: str, members: Sequence[End]) -> float | None:
        """With `members`, only the share of the triples that those can have in that position."""
        if not all(map(self.is_known, [each.block for each in pairs] + [each.block for each in members])):
            return None
        groups: dict[object, list[Assertion]] = {}
        for each in pairs:
            groups.setdefault((_template(each.subject), _template(each.object)), []).append(each)
        total = 0.0
        for group in groups.values():
            rows = sum(self._share(End.of(each, position), members) for each in group)
            # Tables that each give a subject one value are taken to agree on it.
            if len(group) > 1 and all(is_single([each]) for each in group):
                subjects = (
                    members if members and position == SUBJECT else [End.of(each, SUBJECT) for each in group]
                )
                tables = [tables_of(each.block) for each in group]
                rows = min(rows, (self.individuals(subjects) or rows) * max(map(tables.count, tables)))
            total += rows
        return total

    def _share(self, end: End, members: Sequence[End]) -> float:
        own = [each for each in members if _template(each.term) == _template(end.term)] or members
        most = self.individuals(own) if own else None
        return self._rows(end.block) * (1 if most is None else min(1, most / max(self._distinct(end), 1)))

    def _rows(self, block: Block) -> float:
        """A mapping's joins nearly always look one row up, also where no statistics show it."""
        largest = max((self._estimator.source(source).rows for source in block.sources), default=1)
        return min(self._estimator.block(block).rows, largest)

    def _count_distinct(self, end: End) -> float:
        columns = references.columns(end.term.args)
        return min(self._rows(end.block), self._estimator.selectivity(end.block).distinct(columns))


def _template(term: Term) -> object:
    return term.shape.kind, term.shape.template.parts, term.shape.among
