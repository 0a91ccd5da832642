"""Chooses the side of a join that is passed into a blocking source, if any pays."""

from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from vkg.algebra import blocking, references, scalar
from vkg.algebra.estimates import PROBE, Estimate, Estimator, Prefix
from vkg.algebra.join_graph import JoinGraph
from vkg.algebra.lazy import lazy
from vkg.algebra.operators import SPREADS
from vkg.algebra.plan import Block, Call, Col, Derived, Expr, Scan, Source
from vkg.optimizer.blocking_joins import BlockingJoin, is_independent
from vkg.terms.sqltypes import SqlType

# Estimates are rough, so the look-ups must promise to do this many times less than the whole source does.
LEAST_GAIN = 3
# One look-up must cost this many times less than the source's tables have rows, or no index serves it.
LEAST_INDEX_GAIN = 10
# Reading and grouping a stored row is taken to cost no more than this, whatever joins are estimated to do.
MOST_ROW_COST = 5
# Fewer rows are read in less time than it takes to choose a side.
LEAST_ROWS = 10_000
# Copies hold copies, so their size is bounded.
MOST_COPIED_TABLES = 12
# These may give another value when they meet the same rows in another order.
_ORDER_DEPENDENT = ("sum", "join", "first", *SPREADS)


class Side(NamedTuple):
    block: Block
    values: dict[Col, Expr]  # for columns of the blocking source, what the side equates them with
    cost: float


class Sides:
    def __init__(self, join: BlockingJoin, estimator: Estimator) -> None:
        self._join, self._estimator = join, estimator
        block, self._source, around = join
        where = (*around.where, *block.where)
        self._graph = JoinGraph(where)
        self._own = [s for s in block.sources if s is not self._source and is_independent(s, where)]
        self._outer = [source for source in around.sources if is_independent(source, where)]

    def for_lateral(self) -> Side | None:
        """Finds the side for whose every row the source is best looked up."""
        if not self._may_gain():
            return None
        return self._cheapest(self._lateral_sides())

    def for_magic_set(self) -> Side | None:
        """Finds the side whose distinct values are best joined inside the source."""
        if not isinstance(self._source, Derived) or not self._may_gain():
            return None
        return self._cheapest(self._magic_sides(self._source))

    def after_path(self) -> dict[Col, Expr] | None:
        """Finds the columns by which a table is best looked up for each row of a recursive source."""
        block, table, _ = self._join
        paths = {s.alias for s in block.sources if isinstance(s, Derived) and blocking.recurses(s.query)}
        if not (values := self._values(paths)):
            return None
        others = [*self._outer, *(source for source in block.sources if source is not table)]
        wanted = references.aliases_in(scalar.and_(*_equalities(values))) - {table.alias}
        probes = min(p.estimate.rows for p in self._prefixes(others, frozenset()) if wanted <= p.aliases)
        # The table may be found more cheaply from the other side.
        rivals = self._prefixes(
            [table, *(s for s in (*self._outer, *self._own) if s.alias not in paths)], frozenset()
        )
        least = min((p.estimate.cost for p in rivals if table.alias in p.aliases), default=0)
        return values if LEAST_GAIN * probes * self._searched(values).cost < least else None

    def _may_gain(self) -> bool:
        """Tells, with less work than a search for sides takes, whether any could pay."""
        values = self._values(
            {source.alias for source in (*self._own, *self._outer)} | self._join.around.fixed
        )
        if not values or self._recurses:
            return bool(values)
        if self._stored_rows < LEAST_ROWS or not self._is_served(self._searched(values).cost):
            return False
        if self._join.around.fixed or self._join.around.select.limit is not None:
            return True
        # A join is seldom much smaller than the smallest of its sources.
        alone = (Block((s,), (), self._graph.over({s.alias})) for s in (*self._own, *self._outer))
        return any(self._narrows(values, self._estimator.block(block).rows) for block in alone)

    def _cheapest(self, sides: Iterable[Side]) -> Side | None:
        best = min(sides, key=lambda side: side.cost, default=None)
        if best is None:
            return None
        full = self._whole.cost
        if not self._recurses:
            full = min(full, MOST_ROW_COST * self._stored_rows)
        return best if best.cost < full else None

    def _lateral_sides(self) -> Iterator[Side]:
        block, source, around = self._join
        # An alias that the source defines itself would mean another table inside it.
        shadowed = {node.alias for node in blocking.nodes(source) if isinstance(node, Scan | Derived | Block)}
        own = {each.alias for each in self._own}
        for prefix in self._prefixes([*self._outer, *self._own], around.fixed):
            values = self._values((prefix.aliases & own | around.fixed) - shadowed)
            yield from self._looking_up(prefix, values, self._searched(values).cost)
        # With a value from the blocks around, the whole of this block is evaluated for each of their rows.
        for prefix in self._prefixes(self._outer, around.fixed):
            if values := self._values((prefix.aliases - around.hidden | around.fixed) - shadowed):
                searched = block._replace(where=(*block.where, *_equalities(values)))
                yield from self._looking_up(prefix, values, self._estimator.block(searched).cost)

    def _looking_up(self, prefix: Prefix, values: dict[Col, Expr], each: float) -> Iterator[Side]:
        probes = prefix.estimate.rows * self._share_read(prefix)
        if self._narrows(values, probes) and self._is_served(each):
            # Until now the side itself could be looked up, for the rows of the source.
            saved = self._whole.rows * PROBE * len(prefix.sources)
            yield Side(Block(), values, max(prefix.estimate.cost - saved, 0) + LEAST_GAIN * probes * each)

    def _magic_sides(self, source: Derived) -> Iterator[Side]:
        for prefix in self._prefixes([*filter(_can_copy, (*self._outer, *self._own))], frozenset()):
            values = {
                c: value for c, value in self._values(prefix.aliases).items() if c.type != SqlType.OTHER
            }
            block = Block(prefix.sources, (), self._graph.over(prefix.aliases))
            count = min(prefix.estimate.rows, self._estimator.selectivity(block).distinct(values.values()))
            tables = sum(isinstance(node, Scan) for node in blocking.nodes(block))
            if tables > MOST_COPIED_TABLES or not self._narrows(values, count):
                continue
            each = self._searched(values).cost
            if self._is_served(each):
                yield Side(block, values, prefix.estimate.cost + LEAST_GAIN * count * each)
            elif self._recurses:
                # One recursion serves all the values, and it is shorter even where each round scans.
                yield Side(block, values, prefix.estimate.cost + each + LEAST_GAIN * count * PROBE)

    def _prefixes(self, sources: list[Source], fixed: Set[int]) -> Iterator[Prefix]:
        where = self._graph.over({source.alias for source in sources} | fixed)
        return self._estimator.prefixes(Block(tuple(sources), (), where))

    def _values(self, known: Set[int]) -> dict[Col, Expr]:
        source = self._source
        return {
            column: value
            for column, value in self._graph.values(source.alias, known).items()
            if (
                blocking.admits(source.query, column.name)
                if isinstance(source, Derived)
                else column.name not in source.table.fallible
            )
        }

    @lazy
    def _filters(self) -> list[Expr]:
        """Lists the conditions that enter a view anyway. A subquery holds its own already."""
        if isinstance(self._source, Derived):
            return []
        outlines = self._source.table.outlines
        return [
            condition
            for condition in self._graph.over({self._source.alias})
            if all(c.name in outline.reached for c in references.columns([condition]) for outline in outlines)
        ]

    def _searched(self, values: dict[Col, Expr]) -> Estimate:
        where = (*self._filters, *_equalities(values))
        return self._estimator.block(Block((self._source,), (), where))

    @lazy
    def _whole(self) -> Estimate:
        return self._searched({})

    def _narrows(self, values: dict[Col, Expr], probes: float) -> bool:
        """Tells whether the side wants only a small part of the source's rows."""
        wanted = max(probes, 1) * self._searched(values).rows
        return bool(values) and LEAST_GAIN * wanted < self._whole.rows

    def _is_served(self, each: float) -> bool:
        return each * LEAST_INDEX_GAIN < self._stored_rows

    @lazy
    def _stored_rows(self) -> float:
        return self._estimator.stored_rows(self._source)

    @lazy
    def _recurses(self) -> bool:
        return isinstance(self._source, Derived) and blocking.recurses(self._source.query)

    def _share_read(self, prefix: Prefix) -> float:
        """Gives the share of the side's rows that are read before a LIMIT is reached."""
        select = self._join.around.select
        if select.limit is None or select.distinct or select.group_by is not None:
            return 1
        if select.order_by and not any(
            self._is_sorted_by(s, select.order_by[0].expr) for s in prefix.sources
        ):
            return 1
        return min((select.limit + select.offset) / max(self._estimator.block(select.block).rows, 1), 1)

    def _is_sorted_by(self, source: Source, key: Expr) -> bool:
        if not isinstance(source, Scan) or not isinstance(key, Col) or key.alias != source.alias:
            return False
        indexed = any(index[:1] == (key.name,) for index in self._estimator.table(source.table).indexes)
        return indexed and not source.table.columns[key.name].nullable


def _equalities(values: dict[Col, Expr]) -> tuple[Expr, ...]:
    return references.conjunction(scalar.equal(column, value) for column, value in values.items())


def _can_copy(source: Source) -> bool:
    """Tells whether a second evaluation gives the very same rows. An unknown view might not."""
    return blocking.is_repeatable(source) and not any(
        (isinstance(node, Call) and node.op in _ORDER_DEPENDENT)
        or (isinstance(node, Scan) and node.table.kind in ("view", "query") and not node.table.outlines)
        for node in blocking.nodes(source)
    )
