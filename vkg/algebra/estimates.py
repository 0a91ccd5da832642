"""How many rows a plan gives and what it costs, for the rules that choose between equivalent plans.

A table without statistics is taken to be large, with an index on each key and on nothing else. Keys,
constants and LIMIT then decide alone.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from math import prod
from typing import NamedTuple

from vkg.algebra import references
from vkg.algebra.plan import (
    Block,
    Call,
    Col,
    Derived,
    Exists,
    Expr,
    Fixpoint,
    Plan,
    Rows,
    Scan,
    Select,
    SetUnion,
    Source,
)
from vkg.algebra.selectivity import Selectivity
from vkg.catalog.statistics import ColumnStatistics, Statistics, TableStatistics
from vkg.catalog.tables import Table

ASSUMED_ROWS = 100_000
# Without statistics, so many rows are taken to share a value of a column that is no key.
ASSUMED_REPEATS = 100
# A look-up in an index costs as much as reading so many rows in sequence.
PROBE = 10
# A fixpoint is taken to give so many rows for each of its base.
GROWTH = 5
# The search for a join order tries so many sources as the first.
_STARTS = 3


class Estimate(NamedTuple):
    """For one evaluation. The columns of the queries around it count as constants."""

    rows: float
    cost: float  # in rows that are read in sequence


class Estimator:
    """It asks for a table's statistics only when an estimate needs them."""

    def __init__(self, statistics: Statistics | None = None) -> None:
        self._statistics = statistics
        self._tables: dict[Table, TableStatistics] = {}
        # It holds each plan, so that its id stays its own.
        self._plans: dict[int, tuple[Plan, Estimate]] = {}

    def measured(self, table: Table) -> TableStatistics | None:
        """The database's own figures, if it has current ones."""
        if self._statistics is None or not table.name or table.kind == "view":
            return None
        return self._statistics([table.name]).get(table.name)

    def table(self, table: Table) -> TableStatistics:
        if table not in self._tables:
            self._tables[table] = self.measured(table) or _assumed(table)
        return self._tables[table]

    def plan(self, plan: Plan) -> Estimate:
        if id(plan) not in self._plans:
            self._plans[id(plan)] = plan, self._plan(plan)
        return self._plans[id(plan)][1]

    def _plan(self, plan: Plan) -> Estimate:
        match plan:
            case Select():
                return self._select(plan)
            case SetUnion():
                parts = [self.plan(branch) for branch in plan.branches]
                return Estimate(sum(part.rows for part in parts), sum(part.cost for part in parts))
            case Fixpoint():
                base, step = self.plan(plan.base), self.plan(plan.step)
                return Estimate(base.rows * GROWTH, base.cost + base.rows * GROWTH * min(step.cost, PROBE))
            case Rows():
                return Estimate(len(plan.rows), len(plan.rows))
        return Estimate(1, 1)

    def _select(self, select: Select) -> Estimate:
        rows, cost = self.block(select.block)
        if select.group_by is not None or select.distinct:
            keys = [expr for _, expr in select.outputs] if select.group_by is None else select.group_by
            rows, cost = min(rows, self.selectivity(select.block).distinct(keys)), cost + rows
        return Estimate(rows if select.limit is None else min(rows, select.limit), cost)

    def block(self, block: Block) -> Estimate:
        selectivity = self.selectivity(block)
        own = {source.alias for source in block.sources}
        later = references.aliases_of(block) - own
        tests = [
            (c, references.aliases_in(c) & own) for c in block.where if not references.aliases_in(c) & later
        ]
        starts = sorted(block.sources, key=lambda s: self._joined(_ONE, s, set(), tests, selectivity).rows)
        orders = (self._greedy(first, block.sources, tests, selectivity) for first in starts[:_STARTS])
        rows, cost = min(orders, key=lambda estimate: estimate.cost, default=_ONE)
        for optional in block.optionals:
            partners = self.block(optional)
            cost += min(rows * partners.cost, rows + self._alone(optional))
            rows *= max(partners.rows, 1)
        for condition in block.where:
            if tested := _tested(condition):
                cost += min(rows * self.block(tested).cost, rows + self._alone(tested))
        return Estimate(rows, cost)

    def _alone(self, block: Block) -> float:
        """The cost of reading a correlated block once, for a hash join."""
        own = references.aliases_of(block)
        return self.block(
            block._replace(where=tuple(c for c in block.where if references.aliases_in(c) <= own))
        ).cost

    def selectivity(self, block: Block) -> Selectivity:
        return Selectivity({source.alias: self.source(source) for source in _sources(block)})

    def source(self, source: Source) -> TableStatistics:
        """The figures of a table, or the same for a subquery."""
        if isinstance(source, Scan):
            return self.table(source.table)
        query = source.query
        rows = self.plan(query).rows
        if not isinstance(query, Select):
            return TableStatistics(rows, {}, ())
        inner = self.selectivity(query.block)
        columns = {
            name: ColumnStatistics(min(rows, inner.distinct([expr])), 0, {})
            for name, expr in query.outputs
            if not references.is_aggregate(expr)
        }
        return TableStatistics(rows, columns, ())

    def _greedy(
        self, first: Source, sources: Sequence[Source], tests: "_Tests", selectivity: Selectivity
    ) -> Estimate:
        """Joins next whichever source leaves the fewest rows."""
        so_far, joined = self._joined(_ONE, first, set(), tests, selectivity), {first.alias}
        while rest := [source for source in sources if source.alias not in joined]:
            so_far, alias = min((self._joined(so_far, s, joined, tests, selectivity), s.alias) for s in rest)
            joined.add(alias)
        return so_far

    def _joined(
        self, left: Estimate, source: Source, joined: set[int], tests: "_Tests", selectivity: Selectivity
    ) -> Estimate:
        """With one more source, read in full or looked up for each row, whichever is cheaper."""
        alias = source.alias
        conditions = [c for c, aliases in tests if alias in aliases and aliases - {alias} <= joined]
        if isinstance(source, Derived):
            size, cost = self.plan(source.query)
            if source.correlated:
                # One that reads a source which is yet to come cannot be joined here.
                waits = {c.alias for c in references.free_columns(source.query)} - joined
                if any(waits & aliases for _, aliases in tests):
                    return Estimate(float("inf"), float("inf"))
                cost *= left.rows
        else:
            table = self.table(source.table)
            size = table.rows
            cost = min(size, left.rows * _look_up(table, _pins(alias, conditions, selectivity)))
        rows = max(left.rows * size * selectivity.of_all(conditions), min(left.rows, 1))
        return Estimate(rows, left.cost + cost + rows)


_ONE = Estimate(1, 0)
_Tests = Sequence[tuple[Expr, set[int]]]  # conditions, each with the sources of the block that it reads


def _assumed(table: Table) -> TableStatistics:
    repeated = ColumnStatistics(ASSUMED_ROWS / ASSUMED_REPEATS, 0, {})
    columns = {name: repeated for name in table.columns if (name,) not in table.keys}
    return TableStatistics(ASSUMED_ROWS, columns, table.keys)


def _sources(block: Block) -> Iterator[Source]:
    yield from block.sources
    for optional in block.optionals:
        yield from _sources(optional)


def _tested(condition: Expr) -> Block | None:
    match condition:
        case Exists(block) | Call("not", (Exists(block),)):
            return block
    return None


def _pins(alias: int, conditions: Collection[Expr], selectivity: Selectivity) -> dict[str, float]:
    """The source's columns that an index could be searched by, each with the share of rows that is found."""
    tests: dict[str, list[Expr]] = {}
    for condition in conditions:
        if name := _searched(alias, condition):
            tests.setdefault(name, []).append(condition)
    return {name: selectivity.of_all(each) for name, each in tests.items()}


def _searched(alias: int, condition: Expr) -> str | None:
    match condition:
        case Call("or", choices):
            names = {_searched(alias, choice) for choice in choices}
            return names.pop() if len(names) == 1 else None
        case Call("=" | "<" | "<=" | ">" | ">=", (left, right)):
            for column, other in ((left, right), (right, left)):
                if (
                    isinstance(column, Col)
                    and column.alias == alias
                    and alias not in references.aliases_in(other)
                ):
                    return column.name
    return None


def _look_up(table: TableStatistics, pins: Mapping[str, float]) -> float:
    """The cost of finding rows through the best index that begins with pinned columns."""
    best = float("inf")
    for index in table.indexes:
        length = next((i for i, name in enumerate(index) if name not in pins), len(index))
        if length:
            best = min(best, PROBE + 2 * table.rows * prod(pins[name] for name in index[:length]))
    return best
