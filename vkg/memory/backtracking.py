"""The search in a candidate space (OMBacktrack in Lu et al.).

It extends a whole block of partial matches at a time. The order is adaptive: each block goes on with the edge
that gives it the fewest extensions. A global condition is checked as soon as its vertices are all mapped.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence, Set
from itertools import count, repeat
from typing import NamedTuple

import numpy as np

from vkg.memory.budget import Budget
from vkg.memory.network import Test
from vkg.memory.relations import ID_BYTES, Column, Index, Relation, row_keys
from vkg.memory.space import Space

BLOCK_ROWS = 1 << 18
_HURRIED_ROWS = 1 << 9  # in the first block, when a limit may end the search early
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
    tests: list[Test]  # and the conditions


def search(space: Space, shown: Sequence[Hashable], budget: Budget, hurried: bool) -> Iterator[Relation]:
    """Yields the matches in blocks, each without repeats. Blocks share rows only if a vertex is not shown."""
    if not all(edge.parts for edge in space.edges):
        return
    wanted = frozenset(shown)
    tables = _essential(space, wanted)
    if not tables:
        yield Relation([], 1)
        return
    blocks = _block_rows(tables, budget, hurried)
    first, *rest = sorted(tables, key=lambda table: table.rows.size)
    stack = [iter([_checked(first, rest, space.tests, wanted)])]
    while stack:
        budget.check_time()
        if (step := next(stack[-1], None)) is None:
            stack.pop()
        elif not step.partial.rows.size:
            continue
        elif step.rest:
            stack.append(_extensions(step, wanted, blocks))
        else:
            yield Relation([step.partial.column(variable) for variable in shown], step.partial.rows.size)


def _essential(space: Space, wanted: Set[Hashable]) -> list[_Table]:
    """Drops the edges that only ask for a neighbour, which the refinement has found already."""
    edges = dict.fromkeys(space.edges)
    read = {*wanted, *(variable for test in space.tests for variable in test.variables)}
    uses = Counter([*read, *(unknown for edge in edges for unknown in edge.unknowns)])
    changed = space.stable
    while changed:
        changed = False
        for edge in list(edges):
            if sum(uses[unknown] > 1 for unknown in edge.unknowns) <= 1:
                del edges[edge]
                uses.subtract(edge.unknowns)
                changed = True
    linking = {unknown for unknown, times in uses.items() if times > 1}
    tables = [_Table(edge.unknowns, edge.rows).only(linking) for edge in edges]
    alone = (variable for variable in space.candidates if variable in read and variable not in linking)
    return tables + [_Table((each,), Relation([space.candidates[each].ids])) for each in alone]


def _block_rows(tables: list[_Table], budget: Budget, hurried: bool) -> Iterator[int]:
    """Each level of the search holds one block, and all of them have to fit in the budget."""
    width = len({variable for table in tables for variable in table.variables}) + 4
    most = min(BLOCK_ROWS, max(budget.room // (2 * len(tables) * width * ID_BYTES), _SAMPLE_ROWS))
    return (min(most, _HURRIED_ROWS * n * n) for n in count(1)) if hurried else repeat(most)


def _checked(partial: _Table, rest: list[_Table], tests: list[Test], wanted: Set[Hashable]) -> _Step:
    """Applies the conditions that can be decided, and drops the variables that are done with."""
    if not rest and not tests:
        return _Step(partial.only(wanted), rest, tests)
    pending = []
    for test in tests:
        if all(variable in partial.variables for variable in test.variables):
            partial = partial._replace(rows=test.kept(partial.variables, partial.rows))
        else:
            pending.append(test)
    live = set(wanted).union(*(table.variables for table in rest), *(test.variables for test in pending))
    return _Step(partial.only(live), rest, pending)


def _next_edge(partial: _Table, rest: list[_Table]) -> _Table:
    """Picks an edge that only checks the partial matches, or else the one that extends a sample least."""
    bound = set(partial.variables)
    adjacent = [table for table in rest if not bound.isdisjoint(table.variables)]
    table = next((each for each in adjacent if bound.issuperset(each.variables)), None)
    if table is None and len(adjacent) > 1 and any(each.rows.size > _SAMPLE_ROWS for each in adjacent):
        sample = partial.rows.take(np.arange(0, partial.rows.size, partial.rows.size // _SAMPLE_ROWS + 1))
        table = min(adjacent, key=lambda each: int(_probe(partial._replace(rows=sample), each)[2].sum()))
    return table or (adjacent or rest)[0]


def _extensions(step: _Step, wanted: Set[Hashable], blocks: Iterator[int]) -> Iterator[_Step]:
    """The partial matches over one more edge, in blocks."""
    partial, bound = step.partial, set(step.partial.variables)
    table = _next_edge(partial, step.rest)
    rest = [other for other in step.rest if other is not table]
    new = [variable for variable in table.variables if variable not in bound]
    unchecked = [variable for variable in table.variables if variable in bound][2:]
    index, starts, counts = _probe(partial, table)
    ends = counts.cumsum()
    low = 0
    while low < len(ends):
        high = max(low + 1, int(ends.searchsorted(ends[low] - counts[low] + next(blocks), "right")))
        own = counts[low:high]
        columns = [column[low:high].repeat(own) for column in partial.rows.columns]
        if new or unchecked:
            rows = index.rows(starts[low:high], own)
            columns += (table.column(variable)[rows] for variable in new)
        extended = _Table((*partial.variables, *new), Relation(columns, int(own.sum())))
        if unchecked:
            agree = [extended.column(variable) == table.column(variable)[rows] for variable in unchecked]
            extended = extended._replace(rows=extended.rows.where(np.logical_and.reduce(agree)))
        yield _checked(extended, rest, step.tests, wanted)
        low = high


def _probe(partial: _Table, table: _Table) -> tuple[Index, Column, Column]:
    """Where the rows of `table` are that agree with each partial match on up to two variables."""
    places = tuple(n for n, variable in enumerate(table.variables) if variable in partial.variables)[:2]
    if not places:  # Only a condition links the two, so each row goes with each partial match.
        index = Index(np.zeros(table.rows.size, np.int64))
        return index, *index.find(np.zeros(partial.rows.size, np.int64))
    index = table.rows.index(places)
    return index, *index.find(row_keys([partial.column(table.variables[n]) for n in places]))
