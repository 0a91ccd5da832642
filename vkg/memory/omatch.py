"""OMatch: the matches of an ontological graph pattern, as columns of dictionary ids.

Backtracking extends a whole block of partial matches at a time. The order is adaptive: each block goes on
with the edge that gives it the fewest extensions.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence, Set
from math import prod
from typing import NamedTuple

import numpy as np

from vkg.algebra.components import connected_components
from vkg.algebra.patterns import Var
from vkg.memory.budget import Budget
from vkg.memory.relations import ID_BYTES, Column, Index, Relation, row_keys
from vkg.memory.snapshot import Snapshot
from vkg.memory.space import Bounds, Extents, Space, candidate_space
from vkg.rewriting.atoms import variables as variables_of
from vkg.rewriting.ogp.pattern import Ogp

BLOCK_ROWS = 1 << 18
_HURRIED_ROWS = 1 << 12  # when a limit may end the search early
_SAMPLE_ROWS = 128


class _Table(NamedTuple):
    variables: tuple[Hashable, ...]
    rows: Relation

    def column(self, variable: Hashable) -> Column:
        return self.rows.columns[self.variables.index(variable)]

    def only(self, kept: Set[Hashable]) -> "_Table":
        places = [n for n, variable in enumerate(self.variables) if variable in kept]
        if len(places) == len(self.variables):
            return self
        return _Table(tuple(self.variables[n] for n in places), self.rows.projected(places).distinct())


class _Step(NamedTuple):
    partial: _Table  # partial matches
    rest: list[_Table]  # the edges that they have yet to pass


def solutions(
    named: Ogp,
    certain: Ogp | None,
    variables: Sequence[Var],
    snapshot: Snapshot,
    budget: Budget,
    *,
    distinct: bool,
    limit: int | None = None,
    extent: Extents | None = None,
    bounds: Bounds | None = None,
) -> Relation:
    """The answer to one basic graph pattern, with a column for each of the variables that need a name.

    That is the bag of `named`, and one row for each further binding that its rewriting `certain` has.
    """

    def matches(pattern: Ogp, shown: Sequence[Var]) -> Relation:
        return _matches(candidate_space(pattern, snapshot, budget, extent, bounds), shown, budget, limit)

    if distinct:
        return matches(certain or named, variables)
    everything = list(dict.fromkeys([*variables, *variables_of(named.atoms)]))
    bag = matches(named, everything).projected(range(len(variables)))
    if certain is None or bag.size == limit:
        return bag
    further = matches(certain, variables).without(bag)
    return Relation.concatenated([bag, further], len(variables)).sliced(0, limit)


def match(
    pattern: Ogp, variables: Sequence[Var], snapshot: Snapshot, budget: Budget, limit: int | None = None
) -> Relation:
    """The distinct bindings of `variables`, which the pattern has and never omits."""
    return _matches(candidate_space(pattern, snapshot, budget), variables, budget, limit)


def _matches(space: Space, variables: Sequence[Var], budget: Budget, limit: int | None) -> Relation:
    nothing = Relation.concatenated([], len(variables))
    if limit == 0 or not all(edge.parts for edge in space.edges):
        return nothing
    wanted = frozenset[Hashable](variables)
    factors = []
    for tables in connected_components(_essential(space, wanted), lambda table: table.variables):
        factors.append(_search(tables, wanted, budget, limit))
        if not factors[-1].rows.size:
            return nothing
    found = factors[0] if len(factors) == 1 else _product(factors, budget, limit)
    return Relation([found.column(variable) for variable in variables], found.rows.size)


def _essential(space: Space, wanted: Set[Hashable]) -> list[_Table]:
    """Drops the edges that only ask for a neighbour, which dual simulation has found already."""
    edges = dict.fromkeys(space.edges)
    uses = Counter([*wanted, *(unknown for edge in edges for unknown in edge.unknowns)])
    changed = space.stable
    while changed:
        changed = False
        for edge in list(edges):
            if sum(uses[unknown] > 1 for unknown in edge.unknowns) <= 1:
                del edges[edge]
                uses.subtract(edge.unknowns)
                changed = True
    linking = {unknown for unknown, count in uses.items() if count > 1}
    tables = [_Table(edge.unknowns, edge.rows).only(linking) for edge in edges]
    alone = (variable for variable in space.candidates if variable in wanted and variable not in linking)
    return tables + [_Table((each,), Relation([space.candidates[each].ids])) for each in alone]


def _block_rows(tables: list[_Table], budget: Budget, limit: int | None) -> int:
    """Each level of the search holds one block, and all of them have to fit in the budget."""
    block = BLOCK_ROWS if limit is None else min(BLOCK_ROWS, max(limit, _HURRIED_ROWS))
    width = len({variable for table in tables for variable in table.variables}) + 4
    room = budget.room // (2 * len(tables) * width * ID_BYTES)
    return min(block, max(room, _SAMPLE_ROWS))


def _search(tables: list[_Table], wanted: Set[Hashable], budget: Budget, limit: int | None) -> _Table:
    shown = tuple(dict.fromkeys(v for table in tables for v in table.variables if v in wanted))
    projects = any(variable not in wanted for table in tables for variable in table.variables)
    limit = limit if shown else 1
    block = _block_rows(tables, budget, limit)
    first, *rest = sorted(tables, key=lambda table: table.rows.size)
    stack = [iter([_Step(first, rest)])]
    found: list[Relation] = []
    size, tidy_at = 0, min(limit or block, block)
    while stack and (limit is None or size < limit):
        budget.check_time()
        if (step := next(stack[-1], None)) is None:
            stack.pop()
        elif step.rest:
            stack.append(_extensions(step.partial, step.rest, wanted, block))
        else:
            found.append(
                Relation([step.partial.column(variable) for variable in shown], step.partial.rows.size)
            )
            size += found[-1].size
            # Blocks may repeat each other's rows.
            if projects and len(found) > 1 and size >= min(tidy_at, limit or tidy_at):
                found = [Relation.concatenated(found, len(shown)).distinct()]
                size = found[0].size
                tidy_at = 2 * size + block
            budget.check_room(2 * size * len(shown) * ID_BYTES, "the matches of this query")
    rows = Relation.concatenated(found, len(shown))
    return _Table(shown, (rows.distinct() if projects and len(found) > 1 else rows).sliced(0, limit))


def _next_edge(partial: _Table, rest: list[_Table]) -> _Table:
    """Picks an edge that only checks the partial matches, or else the one that extends a sample least."""
    bound = set(partial.variables)
    adjacent = [table for table in rest if not bound.isdisjoint(table.variables)]
    table = next((each for each in adjacent if bound.issuperset(each.variables)), None)
    if table is None and len(adjacent) > 1:
        sample = partial.rows.take(np.arange(0, partial.rows.size, partial.rows.size // _SAMPLE_ROWS + 1))
        table = min(adjacent, key=lambda each: int(_probe(partial._replace(rows=sample), each)[2].sum()))
    return table or adjacent[0]


def _extensions(partial: _Table, rest: list[_Table], wanted: Set[Hashable], block: int) -> Iterator[_Step]:
    """The partial matches over one more edge, in blocks, without the variables that are done with."""
    bound = set(partial.variables)
    table = _next_edge(partial, rest)
    rest = [other for other in rest if other is not table]
    live = {*wanted, *(variable for other in rest for variable in other.variables)}
    new = [variable for variable in table.variables if variable not in bound]
    unchecked = [variable for variable in table.variables if variable in bound][2:]
    index, starts, counts = _probe(partial, table)
    ends = counts.cumsum()
    low = 0
    while low < len(ends):
        high = max(low + 1, int(ends.searchsorted(ends[low] - counts[low] + block, "right")))
        own = counts[low:high]
        columns = [column[low:high].repeat(own) for column in partial.rows.columns]
        if new or unchecked:
            rows = index.rows(starts[low:high], own)
            columns += (table.column(variable)[rows] for variable in new)
        extended = _Table((*partial.variables, *new), Relation(columns))
        if unchecked:
            agree = [extended.column(variable) == table.column(variable)[rows] for variable in unchecked]
            extended = extended._replace(rows=extended.rows.where(np.logical_and.reduce(agree)))
        if extended.rows.size:
            yield _Step(extended.only(live), rest)
        low = high


def _probe(partial: _Table, table: _Table) -> tuple[Index, Column, Column]:
    """Where the rows of `table` are that agree with each partial match on up to two variables."""
    places = tuple(n for n, variable in enumerate(table.variables) if variable in partial.variables)[:2]
    index = table.rows.index(places)
    return index, *index.find(row_keys([partial.column(table.variables[n]) for n in places]))


def _product(factors: list[_Table], budget: Budget, limit: int | None) -> _Table:
    variables = tuple(variable for factor in factors for variable in factor.variables)
    size = prod(factor.rows.size for factor in factors)
    size = size if limit is None else min(size, limit)
    budget.check_room(size * (len(variables) + 2) * ID_BYTES, "the matches of this query")
    numbers = np.arange(size)
    columns: list[Column] = []
    for factor in factors:
        numbers, rows = np.divmod(numbers, factor.rows.size)
        columns += factor.rows.take(rows).columns
    return _Table(variables, Relation(columns, size))
