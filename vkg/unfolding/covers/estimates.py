"""How many rows an atom's sources give and what it costs to read them, from the database's statistics."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import inf, prod
from typing import NamedTuple

from vkg.algebra import references, scalar
from vkg.algebra.plan import Call, Col, Const, Expr, Rows, Scan
from vkg.algebra.terms import Shape
from vkg.catalog.statistics import ColumnStatistics, Costs, TableStatistics
from vkg.catalog.tables import Name
from vkg.unfolding.branches import Branch

# The share of rows that passes a condition of which the statistics say nothing.
_UNKNOWN_SHARE = 1 / 3


class Access(NamedTuple):
    """An atom's sources, seen from one of its variables."""

    distinct: float
    shapes: Mapping[Shape, int]  # with the number of sources that give each
    probe: float  # the cost of looking one term up in every source that can have it
    keyed: Mapping[object, float]  # the tables whose key it is, each with its share of the sources


class Profile(NamedTuple):
    """An atom."""

    sources: int
    tables: float  # for each source
    rows: float
    scan: float  # the cost of reading them all
    access: Mapping[str, Access]
    is_union: bool


def is_union(branches: Sequence[Branch]) -> bool:
    """Whether a join reads several of an atom's sources as one union. It keeps templates apart anyway."""
    shapes = {
        tuple([term.shape.kind if term.shape.among else term.shape for term, *_ in branch.bindings.values()])
        for branch in branches
    }
    return len(shapes) < len(branches)


def profile(branches: Sequence[Branch], statistics: Mapping[Name, TableStatistics], costs: Costs) -> Profile:
    sources = [_BranchEstimate(branch, statistics, costs) for branch in branches]
    access = {}
    for name in branches[0].bindings:
        terms = [branch.bindings[name][0] for branch in branches]
        distinct: dict[object, float] = {}
        probe = 0.0
        keyed: Counter[object] = Counter()
        for source, term in zip(sources, terms, strict=True):
            columns = references.columns(term.args)
            # Sources of one shape are taken to speak of the same individuals.
            distinct[term.shape] = max(distinct.get(term.shape, 1), source.distinct(columns))
            probe += source.probe(columns)
            keyed.update(source.keys(columns))
        shares = {table: count / len(branches) for table, count in keyed.items()}
        shapes = Counter(term.shape for term in terms)
        templates = sum(not shape.among for shape in shapes) or 1
        access[name] = Access(sum(distinct.values()), shapes, probe / templates, shares)
    tables = sum(len(branch.block.sources) for branch in branches) / len(branches)
    rows, scan = sum(s.rows for s in sources), sum(s.scan for s in sources)
    return Profile(len(branches), tables, rows, scan, access, is_union(branches))


class _BranchEstimate:
    def __init__(self, branch: Branch, statistics: Mapping[Name, TableStatistics], costs: Costs) -> None:
        self._costs = costs
        self._scans = {s.alias: s for s in branch.block.sources if isinstance(s, Scan)}
        self._tables = {alias: statistics[scan.table.name] for alias, scan in self._scans.items()}
        for source in branch.block.sources:
            if not isinstance(source, Scan) and isinstance(source.query, Rows):
                self._tables[source.alias] = TableStatistics(len(source.query.rows), {}, ())
        where = branch.block.where
        self._pinned = {
            column: self._share(condition)
            for condition in where
            if isinstance(column := _pinned_column(condition), Col)
        }
        rows = prod(table.rows for table in self._tables.values()) * self._share_of_all(where)
        self.rows = max(rows, 1.0)
        # A join is read from its cheapest table outwards, or by scanning all.
        reads = [self._read(alias, set()) for alias in self._tables]
        self.scan = min(sum(reads), min(reads, default=0) + self.rows * self._costs.probe * (len(reads) - 1))

    def _figures(self, column: Col) -> ColumnStatistics:
        table = self._tables[column.alias]
        return table.columns.get(column.name) or ColumnStatistics(max(table.rows, 1), 0, {})

    def _share_of_all(self, conditions: Sequence[Expr]) -> float:
        """Constants in one table are seldom independent, so each further one counts half as much."""
        share = 1.0
        pins: dict[int, list[float]] = {}
        for condition in conditions:
            if isinstance(column := _pinned_column(condition), Col):
                pins.setdefault(column.alias, []).append(self._share(condition))
            else:
                share *= self._share(condition)
        return share * prod(each**0.5**i for shares in pins.values() for i, each in enumerate(sorted(shares)))

    def _share(self, condition: Expr) -> float:
        if not isinstance(condition, Call):
            return _UNKNOWN_SHARE
        op, args = condition.op, condition.args
        if op in ("and", "or"):
            return self._share_of_all(args) if op == "and" else min(sum(map(self._share, args)), 1)
        if not args or not isinstance(column := args[0], Col):
            return _UNKNOWN_SHARE
        distinct, nulls, common = self._figures(column)
        if op in ("is_null", "is_not_null"):
            return nulls if op == "is_null" else 1 - nulls
        if op in ("=", "<>") and isinstance(other := args[1], Const):
            rare = max(1 - nulls - sum(common.values()), 0) / max(distinct - len(common), 1)
            text = "ft"[other.value] if isinstance(other.value, bool) else str(other.value)
            share = common.get(text, rare)
            return share if op == "=" else max(1 - nulls - share, 0)
        if op == "=" and scalar.is_fixed(args[1]):
            return 1 / max(distinct, 1)
        if op == "=" and isinstance(other := args[1], Col):
            return 1 / max(distinct, self._figures(other).distinct, 1)
        return _UNKNOWN_SHARE

    def _read(self, alias: int, given: set[Col]) -> float:
        """The cost of finding one table's rows, through an index if the known columns begin one."""
        table = self._tables[alias]
        shares = {c.name: share for c, share in self._pinned.items() if c.alias == alias}
        shares |= {c.name: 1 / max(self._figures(c).distinct, 1) for c in given if c.alias == alias}
        best = table.rows * self._costs.scan
        for index in table.indexes:
            share = 1.0
            for name in index:
                if name not in shares:
                    break
                share *= shares[name]
            if share < 1:
                best = min(best, self._costs.probe + table.rows * share * self._costs.scan * 2)
        return best

    def distinct(self, columns: set[Col]) -> float:
        return min(
            prod(max(self._figures(c).distinct, 1) for c in columns if c not in self._pinned), self.rows
        )

    def probe(self, columns: set[Col]) -> float:
        first = min((self._read(alias, columns) for alias in {c.alias for c in columns}), default=inf)
        return min(first + self._costs.probe * (len(self._tables) - 1), self.scan)

    def keys(self, columns: set[Col]) -> Sequence[object]:
        known = {(column.alias, column.name) for column in (*columns, *self._pinned)}
        return [
            scan.table
            for alias, scan in self._scans.items()
            if any(all((alias, name) in known for name in key) for key in scan.table.keys)
        ][:1]


def _pinned_column(condition: Expr) -> Expr | None:
    """What the condition compares with one constant, or with a list of them."""
    choices = condition.args if isinstance(condition, Call) and condition.op == "or" else (condition,)
    columns = {
        c.args[0] if isinstance(c, Call) and c.op == "=" and scalar.is_fixed(c.args[1]) else None
        for c in choices
    }
    return columns.pop() if len(columns) == 1 else None
