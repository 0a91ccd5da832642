"""Dual simulation as the largest solution of a system of inequalities (Mennicke et al.).

Each unknown is a set of candidates. An edge (v, a, w) gives w ≤ v × F(a) and v ≤ w × B(a), where F and B are
the forward and backward adjacency matrices. The two are evaluated together, on the entries of the matrix that
are still alive, so the survivors are at hand when the system is solved.
"""  # noqa: RUF002

from collections.abc import Hashable, Iterator, Sequence
from typing import Protocol

from vkg.memory.budget import Budget
from vkg.memory.relations import Candidates, Relation, either

Solution = dict[Hashable, Candidates]  # an unknown that is missing is not bounded yet


class Edge:
    """The inequalities of one atom. Its rows are those of all the `parts`, with a column for each unknown."""

    def __init__(self, unknowns: Sequence[Hashable], parts: Sequence[Relation]) -> None:
        self.unknowns = self.reads = tuple(dict.fromkeys(unknowns))
        self.parts = [part for part in parts if part.size]
        self._applied: Solution = {}
        if len(self.unknowns) < len(unknowns):
            self.parts = [self._diagonal(part, unknowns) for part in self.parts]

    def _diagonal(self, part: Relation, unknowns: Sequence[Hashable]) -> Relation:
        for position, unknown in enumerate(unknowns):
            if (first := unknowns.index(unknown)) != position:
                part = part.where(part.columns[first] == part.columns[position])
        return part.projected([unknowns.index(unknown) for unknown in self.unknowns])

    @property
    def rows(self) -> Relation:
        return Relation.concatenated(self.parts, len(self.unknowns))

    def cost(self, solution: Solution) -> float:
        """About the rows that would survive. Taking the least first shrinks the sets early."""
        total = 0.0
        for part in self.parts:
            share = 1.0
            for position, unknown in enumerate(self.unknowns) if part.stored else ():
                if unknown in solution:
                    share = min(share, len(solution[unknown]) / len(part.support(position)))
            total += part.size * share
        return total

    def evaluate(self, solution: Solution) -> Iterator[tuple[Hashable, Candidates]]:
        bounds = {
            position: solution[unknown]
            for position, unknown in enumerate(self.unknowns)
            if solution.get(unknown) is not self._applied.get(unknown)
        }
        before = sum(part.size for part in self.parts) if self._applied else None
        self.parts = [kept for part in self.parts if (kept := part.restricted(bounds)).size]
        shrunk = before != sum(part.size for part in self.parts)
        for position, unknown in enumerate(self.unknowns):
            if shrunk or position in bounds:
                yield unknown, either([part.support(position) for part in self.parts])
            self._applied[unknown] = solution[unknown]


class Inclusion:
    """An unknown lies within the union of some others."""

    def __init__(self, unknown: Hashable, within: Sequence[Hashable]) -> None:
        self._unknown = unknown
        self.reads = tuple(within)

    def cost(self, solution: Solution) -> float:
        return 0

    def evaluate(self, solution: Solution) -> Iterator[tuple[Hashable, Candidates]]:
        if all(other in solution for other in self.reads):
            bound = either([solution[other] for other in self.reads])
            yield self._unknown, bound & solution[self._unknown] if self._unknown in solution else bound


class Inequality(Protocol):
    @property
    def reads(self) -> Sequence[Hashable]:
        """The unknowns after whose change it has to be evaluated again."""

    def cost(self, solution: Solution) -> float: ...

    def evaluate(self, solution: Solution) -> Iterator[tuple[Hashable, Candidates]]:
        """Yields unknowns, each with the candidates that are left of it."""


def solve(system: Sequence[Inequality], budget: Budget) -> Solution:
    """The largest solution."""
    solution: Solution = {}
    readers: dict[Hashable, list[Inequality]] = {}
    for inequality in system:
        for unknown in inequality.reads:
            readers.setdefault(unknown, []).append(inequality)
    unstable = {inequality: inequality.cost(solution) for inequality in system}
    while unstable:
        budget.check_time()
        inequality = min(unstable, key=unstable.__getitem__)
        del unstable[inequality]
        for unknown, candidates in inequality.evaluate(solution):
            if unknown not in solution or len(candidates) < len(solution[unknown]):
                solution[unknown] = candidates
                for reader in readers.get(unknown, ()):
                    if reader is not inequality:
                        unstable[reader] = reader.cost(solution)
    return solution
