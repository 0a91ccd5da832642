"""The active graph of a pattern, as SPARQL's GRAPH and FROM choose it from a snapshot."""

from typing import NamedTuple

from vkg.algebra.patterns import Atom, Dataset, Node, Var
from vkg.memory.budget import Budget
from vkg.memory.relations import either
from vkg.memory.snapshot import Extent, Snapshot


class ActiveGraph(NamedTuple):
    """This serves the atoms of a rewritten query, to which the rewriter has nothing more to add."""

    snapshot: Snapshot
    name: Node | None  # of the enclosing GRAPH
    dataset: Dataset | None

    def extent(self, atom: Atom, budget: Budget) -> Extent:
        snapshot, name, dataset = self
        if name is None and dataset is None:
            return snapshot.extent(atom, budget, "default")
        variables, quads = snapshot.extent(atom, budget, "named")
        last = len(variables)
        if dataset is not None:
            listed = dataset.default if name is None else dataset.named
            quads = quads.restricted({last: either([snapshot.singleton(each) for each in listed])})
        if name is None:
            return Extent(variables, quads.projected(range(last)).distinct())
        if isinstance(name, Var):
            return Extent((*variables, name), quads)
        return snapshot.selection((*variables, name), quads)
