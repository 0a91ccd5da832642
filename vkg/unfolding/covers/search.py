"""Choosing a cover: which atoms are unfolded together as a union of joins."""

from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import chain, islice
from math import inf
from typing import NamedTuple

from vkg.algebra.plan import Rows, Scan
from vkg.catalog.statistics import DEFAULT_COSTS, Costs, Statistics
from vkg.limits import checkpoint
from vkg.unfolding.branches import Branch
from vkg.unfolding.covers.costs import CostModel, Cover, Fragment
from vkg.unfolding.covers.estimates import is_union, profile

# GCov may spend this share of the time that it could save, and so many microseconds at most. It reads no
# clock: trying a cover is charged by the square of the number of atoms.
SHARE_SPENT = 0.1
MOST_SPENT = 40_000
CHARGE = 3
MOST_ATOMS = 24
# Estimates are rough, so the finest cover is left only for one that promises to be this much quicker.
LEAST_GAIN = 1.5
MOST_BRANCHES = 1_000


class Choice(NamedTuple):
    cover: Cover
    reason: str
    model: CostModel | None = None


# From the branches of each atom.
Chooser = Callable[[Sequence[list[Branch]]], Choice]


def finest(count: int) -> Cover:
    return frozenset(frozenset([i]) for i in range(count))


def scq(atoms: Sequence[list[Branch]]) -> Choice:
    return Choice(finest(len(atoms)), "a join of unions, as asked")


def ucq(atoms: Sequence[list[Branch]]) -> Choice:
    return Choice(frozenset([frozenset(range(len(atoms)))]), "a union of joins, as asked")


def model_of(atoms: Sequence[list[Branch]], statistics: Statistics | None, costs: Costs) -> CostModel | None:
    """Returns None unless every source is a list of rows, or a table with current statistics."""
    if len(atoms) > MOST_ATOMS:
        return None
    names = set()
    for branch in chain.from_iterable(atoms):
        for source in branch.block.sources:
            if isinstance(source, Scan) and source.table.name:
                names.add(source.table.name)
            elif isinstance(source, Scan) or not isinstance(source.query, Rows):
                return None
    if statistics is None or not names <= (known := statistics(names)).keys():
        return None
    return CostModel([profile(branches, known, costs) for branches in atoms], costs)


def chooser_named(name: str, statistics: Statistics, costs: Costs) -> Chooser:
    """Gives the strategy that the setting `cover` names."""
    return {"ucq": ucq, "scq": scq}.get(name) or by_cost(statistics, gcov, costs)


def by_cost(
    statistics: Statistics | None, search: Callable[[CostModel], Cover], costs: Costs = DEFAULT_COSTS
) -> Chooser:
    def choose(atoms: Sequence[list[Branch]]) -> Choice:
        unions = [len(branches) for branches in atoms if is_union(branches)]
        if not unions:
            reason = "no term has several sources, so there is nothing to choose"
        elif min(unions) > MOST_BRANCHES or len(atoms) > MOST_ATOMS:
            reason = "a join of unions, since the pattern is too large to search"
        elif model := model_of(atoms, statistics, costs):
            return Choice(search(model), "the cheapest that was found", model)
        else:
            reason = "a join of unions, for want of current statistics on every source"
        return Choice(finest(len(atoms)), reason)

    return choose


def moves(model: CostModel, cover: Cover) -> Iterator[Fragment]:
    """Extends each union with more atoms. The dearest union comes first, before the budget ends."""
    for fragment in sorted(filter(model.is_union, cover), key=lambda f: (-model.fragment(f).cost, sorted(f))):
        yield from _extensions(model, fragment)


def _extensions(model: CostModel, fragment: Fragment) -> list[Fragment]:
    """Adds a neighbour, as in the paper, or a far smaller atom and those on the way to it.

    The first step towards a selective atom often gains nothing, and a greedy search would end there.
    """
    atoms = sorted(enumerate(model.atoms), key=lambda entry: (entry[1].is_union, entry[1].rows))
    reached = [fragment]
    paths: dict[int, Fragment] = {}
    for path in reached:
        for i, atom in atoms:
            if i not in fragment and i not in paths and not model.variables(path).isdisjoint(atom.access):
                paths[i] = path | {i}
                reached.append(paths[i])
    return [
        paths[i]
        for i in sorted(paths, key=lambda i: model.atoms[i].rows)
        if len(paths[i]) == len(fragment) + 1 or model.atoms[i].rows * LEAST_GAIN < model.rows(fragment)
    ]


def gcov(model: CostModel) -> Cover:
    """Algorithm 1 of Bursztyn et al. It is anytime, so it can end when the budget is spent."""
    start = best = finest(len(model.atoms))
    tries = _budget(model)
    if tries < 2:
        return start
    first = least = model.cost(start)
    for cover, cost in islice(_explored(model, start, first), tries):
        if cost < least:
            best, least = cover, cost
    return best if least * LEAST_GAIN <= first else start


def _explored(model: CostModel, start: Cover, first: float) -> Iterator[tuple[Cover, float]]:
    """Yields each cover that a move leads to, once, with its cost.

    Every move that saves something waits in the queue, and the one that saves most is followed first.
    So a dead end after the best move does not hide what lies behind the second best.
    """
    seen = {start}
    queue = [(0.0, 0, start, first)]
    while queue:
        checkpoint()
        _, _, current, before = heappop(queue)
        for grown in moves(model, current):
            cover = frozenset([grown, *(other for other in current if not other <= grown)])
            if cover not in seen:
                seen.add(cover)
                cost = model.cost(cover) if model.fragment(grown).branches <= MOST_BRANCHES else inf
                if cost < before:
                    heappush(queue, (cost - before, len(seen), cover, cost))
                yield cover, cost


def _budget(model: CostModel) -> int:
    """Gives the number of covers that may be tried."""
    # No cover makes the answer smaller. It can only spare reading atoms in full, and joining their rows.
    costs = model.costs
    at_stake = sum(
        (a.scan + a.rows * costs.join) * (1 if a.is_union else costs.risk_of_scan) for a in model.atoms
    )
    return int(min(at_stake * SHARE_SPENT, MOST_SPENT) / (CHARGE * len(model.atoms) ** 2))
