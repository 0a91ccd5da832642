"""Functional dependencies as Horn clauses about any two rows of a query.

A *value* is a column. A *marker* is a number that stands for a row of something that the query reads, or
for its being there at all. Where an outer join finds no partner, that side's markers are NULL.

    present(x)   x is NULL in neither row
    equal(x)     SQL takes the two for equal, or both are NULL. So it does with 1.0 and 1.00
    same(x)      nothing can tell the two apart

`emp (id PRIMARY KEY, name)` gives `equal(id), present(id) -> same(row)` and `same(row) -> same(name)`.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count

from vkg.algebra.plan import Expr

Subject = Expr | int
Atom = tuple[str, Subject]

_KEYS_WANTED, _SEARCHES = 8, 40


def present(*subjects: Subject) -> list[Atom]:
    return [("present", subject) for subject in subjects]


def equal(*subjects: Subject) -> list[Atom]:
    return [("equal", subject) for subject in subjects]


def same(*subjects: Subject) -> list[Atom]:
    return [("same", subject) for subject in subjects]


class Theory:
    def __init__(self) -> None:
        self._numbers = count()
        self._clauses: list[tuple[int, Sequence[Atom]]] = []  # the size of the body, and the head
        self._waiting: dict[Atom, list[int]] = defaultdict(list)

    def marker(self) -> int:
        return next(self._numbers)

    def add(self, body: Iterable[Atom], head: Sequence[Atom]) -> None:
        """The body is not empty."""
        atoms = set(body)
        for atom in atoms:
            self._waiting[atom].append(len(self._clauses))
        self._clauses.append((len(atoms), head))

    def closure(self, given: Iterable[Atom]) -> set[Atom]:
        known: set[Atom] = set()
        met: dict[int, int] = defaultdict(int)
        pending = list(given)
        while pending:
            if (atom := pending.pop()) in known:
                continue
            known.add(atom)
            if atom[0] == "same":
                pending += equal(atom[1])
            for clause in self._waiting.get(atom, ()):
                met[clause] += 1
                size, head = self._clauses[clause]
                if met[clause] == size:
                    pending += head
        return known

    def determinants(self, given: list[Atom], values: Sequence[Expr], goal: list[Atom]) -> list[list[Expr]]:
        """Finds some minimal sets of values that give the goal where they are equal and not NULL.

        Later values are the first to be left out. The set is empty if the goal needs none.
        """

        def suffice(chosen: Sequence[Expr]) -> bool:
            return self.closure([*given, *equal(*chosen), *present(*chosen)]).issuperset(goal)

        useful = [value for value in values if equal(value)[0] in self._waiting]
        found: list[list[Expr]] = []
        exclusions: list[set[Expr]] = [set()]
        for _ in range(_SEARCHES):
            if not exclusions or len(found) == _KEYS_WANTED:
                break
            excluded = exclusions.pop(0)
            chosen = next((key for key in found if excluded.isdisjoint(key)), None)
            if chosen is None:
                chosen = [value for value in useful if value not in excluded]
                if not suffice(chosen):
                    continue
                for value in reversed(chosen):
                    if suffice(rest := [other for other in chosen if other != value]):
                        chosen = rest
                found.append(chosen)
            exclusions += (excluded | {value} for value in chosen)
        return found
