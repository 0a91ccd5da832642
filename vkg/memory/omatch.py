"""OMatch: the matches of an ontological graph pattern, as columns of dictionary ids.

pattern -> network -> order -> candidate space -> backtracking

Under a limit, these stages first run on small samples of one vertex's candidates, so the work follows the
limit and not the graph. The matches come in one order whatever the limit is, so pages do not overlap.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import prod

import numpy as np

from vkg.algebra.patterns import Var
from vkg.memory.backtracking import BLOCK_ROWS, search
from vkg.memory.budget import Budget
from vkg.memory.network import Network
from vkg.memory.relations import ID_BYTES, Column, Relation
from vkg.memory.space import candidate_space

FIRST_SAMPLE = 32
_GROWTH = 8  # from each sample to the next, and from the last to the whole
_PATIENCE = 3  # so many samples without a match show that matches are rare


def matches(
    cases: Sequence[Network], variables: Sequence[Var], budget: Budget, limit: int | None = None
) -> Relation:
    """The distinct bindings of `variables` that any of the networks has."""
    if limit == 0:
        return Relation.concatenated([], len(variables))
    found = (_of_network(network, variables, budget, limit) for network in cases)
    return next(found) if len(cases) == 1 else _gathered(found, variables, True, budget, limit)


def _of_network(network: Network, variables: Sequence[Var], budget: Budget, limit: int | None) -> Relation:
    nothing = Relation.concatenated([], len(variables))
    if not all(table.parts for table in network.tables):
        return nothing
    columns: list[Var] = []
    factors = []
    for component in network.components():
        own = component.variables
        shown = [variable for variable in own if variable in variables]
        enough = limit if shown else 1
        if enough is None:
            blocks = search(candidate_space(component, budget), shown, budget, hurried=False)
        else:
            blocks = _by_samples(component, shown, budget)
        factors.append(_gathered(blocks, shown, len(shown) < len(own), budget, enough))
        columns += shown
        if not factors[-1].size:
            return nothing
    found = factors[0] if len(factors) == 1 else _product(factors, budget, limit)
    return found.projected([columns.index(variable) for variable in variables])


def _by_samples(network: Network, shown: Sequence[Var], budget: Budget) -> Iterator[Relation]:
    """Yields the matches of growing samples of the vertex with the most candidates, and then the rest.

    A sample is spread evenly, because terms with neighbouring ids tend to fail together.
    """
    candidates = {variable: network.candidates(variable).ids for variable in network.variables}
    root = max(candidates, key=lambda variable: len(candidates[variable]), default=None)
    if root is not None and len(ids := candidates[root]) > _GROWTH * FIRST_SAMPLE:
        left = np.ones(len(ids), np.bool_)
        stride, failures = len(ids) // FIRST_SAMPLE, 0
        while stride >= _GROWTH and failures < _PATIENCE:
            sample = network.within(root, ids[::stride][left[::stride]])
            left[::stride] = False
            stride, failures = stride // _GROWTH, failures + 1
            for block in search(candidate_space(sample, budget), shown, budget, hurried=True):
                failures = 0
                yield block
        network = network.within(root, ids[left])
    yield from search(candidate_space(network, budget), shown, budget, hurried=True)


def _gathered(
    blocks: Iterable[Relation], shown: Sequence[Var], repeats: bool, budget: Budget, limit: int | None
) -> Relation:
    """Reads blocks until the limit is reached. With `repeats`, they may have each other's rows."""
    found: list[Relation] = []
    size, tidy_at = 0, min(limit or BLOCK_ROWS, BLOCK_ROWS)

    def merged() -> Relation:
        rows = Relation.concatenated(found, len(shown))
        if not repeats or len(found) < 2:
            return rows
        return rows.distinct() if limit is None else rows.first_occurrences()

    for block in blocks:
        found.append(block)
        size += block.size
        budget.check_room(2 * min(size, limit or size) * len(shown) * ID_BYTES, "the matches of this query")
        if repeats and size >= min(tidy_at, limit or tidy_at):
            found = [merged()]
            size = found[0].size
            tidy_at = 2 * size + BLOCK_ROWS
        if limit is not None and size >= limit:
            break
    return merged() if limit is None else merged().sliced(0, limit)


def _product(factors: list[Relation], budget: Budget, limit: int | None) -> Relation:
    size = prod(factor.size for factor in factors)
    size = size if limit is None else min(size, limit)
    width = sum(len(factor.columns) for factor in factors)
    budget.check_room(size * (width + 2) * ID_BYTES, "the matches of this query")
    numbers = np.arange(size)
    columns: list[Column] = []
    for factor in factors:
        numbers, rows = np.divmod(numbers, factor.size)
        columns += factor.take(rows).columns
    return Relation(columns, size)
