"""How many rows a plan gives and what it costs, for the rules that choose between equivalent plans.

A table without statistics is taken to be large, with the indexes that the catalog knows and one on each
key. Keys, constants and LIMIT then decide alone.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from math import inf, prod
from typing import NamedTuple

from vkg.algebra import blocking, references, scalar
from vkg.algebra.join_graph import JoinGraph
from vkg.algebra.plan import (
    FALSE,
    Block,
    Call,
    Col,
    Derived,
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
from vkg.catalog.tables import Outline, Place, Table
from vkg.limits import checkpoint
from vkg.terms.sqltypes import SqlType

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


class Prefix(NamedTuple):
    """The first sources of a join order."""

    sources: tuple[Source, ...]
    estimate: Estimate

    @property
    def aliases(self) -> set[int]:
        return {source.alias for source in self.sources}


NO_SOURCES = Prefix((), Estimate(1, 0))


class Estimator:
    """It asks for a table's statistics only when an estimate needs them."""

    def __init__(self, statistics: Statistics | None = None) -> None:
        self._statistics = statistics
        self._tables: dict[Table, TableStatistics] = {}
        self._sketches: dict[Table, Plan] = {}
        self._blocks: dict[Block, Estimate] = {}
        # These hold each plan, so that its id stays its own.
        self._plans: dict[tuple[int, frozenset[str]], tuple[Plan, Estimate]] = {}
        self._figures: dict[int, tuple[Plan, TableStatistics]] = {}

    def measured(self, table: Table) -> TableStatistics | None:
        """Gives the database's own figures, if it has current ones."""
        if self._statistics is None or not table.name or table.kind == "view":
            return None
        return self._statistics([table.name]).get(table.name)

    def table(self, table: Table) -> TableStatistics:
        if table not in self._tables:
            derived = self._of_plan(self._sketch(table)) if table.outlines else None
            self._tables[table] = derived or self.measured(table) or _assumed(table)
        return self._tables[table]

    def source(self, source: Source) -> TableStatistics:
        """Gives the figures of a table, or the same for a subquery."""
        return self.table(source.table) if isinstance(source, Scan) else self._of_plan(source.query)

    def selectivity(self, block: Block) -> Selectivity:
        return Selectivity({source.alias: self.source(source) for source in _sources(block)})

    def stored_rows(self, source: Source) -> float:
        """Sums the rows of all the tables that it reads."""
        tables = [each.table for each in blocking.sources_in(Block((source,))) if isinstance(each, Scan)]
        for table in tables:
            tables += (read for outline in table.outlines for read in outline.tables)
        return sum(self.table(table).rows for table in tables if not table.outlines)

    def plan(self, plan: Plan, given: frozenset[str] = frozenset()) -> Estimate:
        """`given` names outputs that are tested against one value each, as early as the plan admits."""
        if (key := (id(plan), given)) not in self._plans:
            self._plans[key] = plan, self._plan(plan, frozenset(n for n in given if blocking.admits(plan, n)))
        return self._plans[key][1]

    def block(self, block: Block) -> Estimate:
        if (estimate := self._blocks.get(block)) is None:
            estimate = self._blocks[block] = self._block(block)
        return estimate

    def _block(self, block: Block) -> Estimate:
        if FALSE in block.where:
            return Estimate(0, 0)
        whole = (each.estimate for each in self.prefixes(block) if len(each.sources) == len(block.sources))
        rows, cost = min(whole, key=lambda estimate: estimate.cost)
        for optional in block.optionals:
            partners = self.block(optional)
            cost += min(rows * partners.cost, rows + self._alone(optional))
            rows *= max(partners.rows, 1)
        for condition in block.where:
            for tested in blocking.tested_blocks(condition):
                cost += min(rows * self.block(tested).cost, rows + self._alone(tested))
        return Estimate(rows, cost)

    def prefixes(self, block: Block) -> Iterator[Prefix]:
        """Gives the steps of a few greedy join orders, which take next what leaves the fewest rows."""
        checkpoint()
        yield NO_SOURCES
        graph, selectivity = JoinGraph(block.where), self.selectivity(block)

        def extensions(prefix: Prefix) -> list[Prefix]:
            pending = references.aliases_of(block) - prefix.aliases
            found = [
                self._joined(
                    prefix, source, graph.joining(source.alias, pending - {source.alias}), selectivity
                )
                for source in block.sources
                if source.alias in pending and pending.isdisjoint(_needs(source))
            ]
            return sorted(found, key=lambda each: each.estimate)

        for first in extensions(NO_SOURCES)[:_STARTS]:
            step = [first]
            while step:
                yield step[0]
                step = extensions(step[0])

    def _plan(self, plan: Plan, given: frozenset[str]) -> Estimate:
        match plan:
            case Select():
                return self._select(plan, given)
            case SetUnion():
                parts = [self.plan(branch, given) for branch in plan.branches]
                rows = sum(part.rows for part in parts)
                return Estimate(rows, sum(part.cost for part in parts) + rows * plan.distinct)
            case Fixpoint():
                base, step = self.plan(plan.base, given), self.plan(plan.step)
                return Estimate(base.rows * GROWTH, base.cost + GROWTH * max(base.rows * PROBE, step.cost))
            case Rows():
                return Estimate(len(plan.rows), len(plan.rows))
        return Estimate(1, 1)

    def _select(self, select: Select, given: frozenset[str]) -> Estimate:
        pins = [
            scalar.equal(expr, Call("parameter", (scalar.integer(-1 - i),), expr.type))
            for i, (name, expr) in enumerate(select.outputs)
            if name in given
        ]
        block = select.block._replace(where=(*select.block.where, *references.conjunction(pins)))
        rows, cost = self.block(block)
        if select.group_by is not None or select.distinct:
            keys = [expr for _, expr in select.outputs] if select.group_by is None else select.group_by
            pinned = [expr for name, expr in select.outputs if name in given]
            groups = self.selectivity(block).distinct(key for key in keys if key not in pinned)
            rows, cost = min(rows, groups), cost + rows
        return Estimate(rows if select.limit is None else min(rows, select.limit), cost)

    def _alone(self, block: Block) -> float:
        """Gives the cost of reading a correlated block once, for a hash join."""
        own = references.aliases_of(block)
        if any(set(_needs(source)) - own for source in block.sources):
            return inf
        return self.block(block._replace(where=JoinGraph(block.where).over(own))).cost

    def _joined(
        self, left: Prefix, source: Source, tests: Sequence[Expr], selectivity: Selectivity
    ) -> Prefix:
        """Adds one more source, which is read once or looked up for each row, whichever is cheaper."""
        constant = [test for test in tests if references.aliases_in(test).isdisjoint(left.aliases)]
        once = self._read(source, constant, selectivity)
        if not left.aliases.isdisjoint(_needs(source)):
            cost = left.estimate.rows * once
        elif len(constant) == len(tests) or blocking.is_blocking(source):
            cost = once
        else:
            cost = min(once, left.estimate.rows * self._read(source, tests, selectivity))
        rows = left.estimate.rows * self.source(source).rows * selectivity.of_all(tests)
        rows = max(rows, min(left.estimate.rows, 1))
        return Prefix((*left.sources, source), Estimate(rows, left.estimate.cost + cost + rows))

    def _read(self, source: Source, tests: Sequence[Expr], selectivity: Selectivity) -> float:
        """Gives the cost of finding the rows that pass the tests."""
        if isinstance(source, Scan) and not source.table.outlines:
            table = self.table(source.table)
            return min(table.rows, _look_up(table, _pins(source.alias, tests, selectivity)))
        query = source.query if isinstance(source, Derived) else self._sketch(source.table)
        names = (_searched(source.alias, test) for test in tests if isinstance(test, Call) and test.op == "=")
        return self.plan(query, frozenset(filter(None, names))).cost

    def _of_plan(self, plan: Plan) -> TableStatistics:
        if id(plan) not in self._figures:
            rows = self.plan(plan).rows
            columns = {
                name: ColumnStatistics(min(rows, n), 0, {}) for name, n in self._distinct(plan).items()
            }
            self._figures[id(plan)] = plan, TableStatistics(rows, columns, ())
        return self._figures[id(plan)][1]

    def _distinct(self, plan: Plan) -> dict[str, float]:
        """Gives the number of values of each output of which something is known."""
        match plan:
            case Select():
                inner = self.selectivity(plan.block)
                return {n: inner.distinct([e]) for n, e in plan.outputs if not references.is_aggregate(e)}
            case SetUnion():
                parts = [self._of_plan(branch).columns for branch in plan.branches]
                shared = [name for name in parts[0] if all(name in part for part in parts)]
                return {name: max(part[name].distinct for part in parts) for name in shared}
            case Fixpoint():
                base = self._of_plan(plan.base).columns
                return {name: base[name].distinct for name in base if blocking.admits(plan, name)}
            case Rows():
                return {name: len({row[i] for row in plan.rows}) for i, (name, _) in enumerate(plan.columns)}
        return {}

    def _sketch(self, table: Table) -> Plan:
        """Gives a plan that costs what the view does. It is never run."""
        if table not in self._sketches:
            self._sketches[table] = SetUnion(tuple(_sketch(table, outline) for outline in table.outlines))
        return self._sketches[table]


def _sketch(table: Table, outline: Outline) -> Select:
    def column(place: Place) -> Col:
        return Col(*place, SqlType.INTEGER)

    # An aggregate stands for whatever no test can reach.
    unreached = Call("count", (), SqlType.INTEGER)
    reached = {name: column(place) for name, place in outline.reached.items() if name not in table.fallible}
    sources = tuple(Scan(alias, read) for alias, read in enumerate(outline.tables))
    where = tuple(scalar.equal(column(left), column(right)) for left, right in outline.joins)
    outputs = tuple((name, reached.get(name, unreached)) for name in table.columns)
    return Select(Block(sources, (), where), outputs, distinct=outline.blocking and bool(reached))


def _assumed(table: Table) -> TableStatistics:
    repeated = ColumnStatistics(ASSUMED_ROWS / ASSUMED_REPEATS, 0, {})
    columns = {name: repeated for name in table.columns if (name,) not in table.keys}
    if table.kind in ("view", "query"):
        return TableStatistics(ASSUMED_ROWS, columns, ())
    indexes = (
        tuple("" if key.expression else key.column for key in index.keys)
        for index in table.indexes
        if index.kind in ("btree", "hash") and index.predicate is None
    )
    return TableStatistics(ASSUMED_ROWS, columns, (*table.keys, *indexes))


def _sources(block: Block) -> Iterator[Source]:
    yield from block.sources
    for optional in block.optionals:
        yield from _sources(optional)


def _needs(source: Source) -> list[int]:
    """Lists the aliases that must be read before it."""
    if isinstance(source, Scan) or not source.correlated:
        return []
    return [column.alias for column in references.free_columns(source.query)]


def _pins(alias: int, conditions: Collection[Expr], selectivity: Selectivity) -> dict[str, float]:
    """Gives the columns that an index could be searched by, each with the share of rows that is found."""
    tests: dict[str, list[Expr]] = {}
    for condition in conditions:
        if name := _searched(alias, condition):
            tests.setdefault(name, []).append(condition)
    return {name: selectivity.of_all(each) for name, each in tests.items()}


def _searched(alias: int, condition: Expr) -> str:
    """Names the source's column that the condition bounds, if there is one."""
    match condition:
        case Call("or", choices):
            names = {_searched(alias, choice) for choice in choices}
            return names.pop() if len(names) == 1 else ""
        case Call("=" | "<" | "<=" | ">" | ">=", (left, right)):
            for column, other in ((left, right), (right, left)):
                if (
                    isinstance(column, Col)
                    and column.alias == alias
                    and alias not in references.aliases_in(other)
                ):
                    return column.name
    return ""


def _look_up(table: TableStatistics, pins: Mapping[str, float]) -> float:
    """Gives the cost of finding rows through the best index that begins with pinned columns."""
    best = inf
    for index in table.indexes:
        length = next((i for i, name in enumerate(index) if name not in pins), len(index))
        if length:
            best = min(
                best, PROBE * table.partitions + 2 * table.rows * prod(pins[n] for n in index[:length])
            )
    return best
