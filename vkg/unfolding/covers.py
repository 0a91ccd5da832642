"""Choosing a cover: which atoms are unfolded together as a union of joins."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from vkg.algebra.plan import Scan
from vkg.catalog.statistics import Statistics
from vkg.unfolding.branches import Branch
from vkg.unfolding.costs import CostModel, Cover, has_choice
from vkg.unfolding.estimates import profile

# GCov may cost one cover for each so many microseconds of the estimate that it tries to improve.
MICROSECONDS_PER_TRY = 2_000
MOST_TRIES = 400
# Estimates are rough, so the finest cover is left only for one that promises to be this much quicker.
LEAST_GAIN = 2.0
MOST_BRANCHES = 256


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


def model_of(atoms: Sequence[list[Branch]], statistics: Statistics | None) -> CostModel | None:
    scans = (source for branches in atoms for branch in branches for source in branch.block.sources)
    names = {scan.table.name for scan in scans if isinstance(scan, Scan)}
    if statistics is None or not all(names) or not names <= (known := statistics(names)).keys():
        return None
    return CostModel([profile(branches, known) for branches in atoms])


def by_cost(statistics: Statistics | None, search: Callable[[CostModel], Cover]) -> Chooser:
    def choose(atoms: Sequence[list[Branch]]) -> Choice:
        if not any(map(_has_rivals, atoms)):
            return Choice(finest(len(atoms)), "no term has several sources, so all covers give the same SQL")
        if (model := model_of(atoms, statistics)) is None:
            return Choice(
                finest(len(atoms)), "a join of unions, for want of current statistics on every source"
            )
        return Choice(search(model), "the cheapest that was found", model)

    return choose


def _has_rivals(branches: list[Branch]) -> bool:
    shapes = {tuple(binding[0].shape for binding in branch.bindings.values()) for branch in branches}
    return len(shapes) < len(branches)


def moves(model: CostModel, cover: Cover) -> Iterator[Cover]:
    """The covers in which one union has one more atom, that it shares a variable with."""
    for fragment in sorted(cover, key=sorted):
        if not any(has_choice(model.atoms[i]) for i in fragment):
            continue
        # A selective atom helps most, so those come first, before the budget ends.
        for i in sorted(range(len(model.atoms)), key=lambda i: model.atoms[i].rows):
            if i not in fragment and not model.variables(fragment).isdisjoint(model.atoms[i].access):
                grown = fragment | {i}
                if model.fragment(grown).branches <= MOST_BRANCHES:
                    yield frozenset([grown, *(other for other in cover if not other <= grown)])


def gcov(model: CostModel) -> Cover:
    """Greedy and anytime: take the move that saves most, until none saves or the budget is spent."""
    start = best = finest(len(model.atoms))
    first = least = model.cost(start)
    budget = min(first / MICROSECONDS_PER_TRY, MOST_TRIES)
    while True:
        current = best
        for cover in moves(model, current):
            if model.evaluations > budget:
                break
            if (cost := model.cost(cover)) < least:
                best, least = cover, cost
        if best == current:
            return best if least * LEAST_GAIN <= first else start
