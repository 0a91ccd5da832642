"""An index of the assertions that may contain one another, so that not every pair has to be tested.

A *mark* is a table or a constant. An assertion can only contain one that reads its tables, gives its
constants, and names one of the constants in each of its equalities or lists.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from itertools import islice

from vkg.algebra import references
from vkg.algebra.plan import Block, Call, Const, Expr

# The bound only loses containments, which matter little among so many sources of one table.
MOST_COMPARED = 64

Marks = Collection[Hashable]


def offered(block: Block, outputs: Sequence[Expr], tables: Iterable[Hashable]) -> Marks:
    """`tables` are those that the block reads, and those that its foreign keys promise."""
    marks = {None, *tables}
    pending = [*block.where, *outputs]
    while pending:
        if isinstance(expr := pending.pop(), Call):
            pending += expr.args
        elif isinstance(expr, Const):
            marks.add(expr.value)
    return marks


def required(block: Block, outputs: Sequence[Expr]) -> list[Marks]:
    """Whatever the block contains offers a mark from each of these collections."""
    tables = [[references.input_of(source)] for source in block.sources]
    constants = [[expr.value] for expr in outputs if isinstance(expr, Const)]
    return [*tables, *constants, *filter(None, map(_listed, block.where)), [None]]


def _listed(condition: Expr) -> Marks:
    values = []
    for part in condition.args if isinstance(condition, Call) and condition.op == "or" else (condition,):
        if not (isinstance(part, Call) and part.op == "=" and isinstance(part.args[1], Const)):
            return ()
        values.append(part.args[1].value)
    return values


class Rivals:
    """A set of assertions, by their positions in `offers` and `requirements`."""

    def __init__(self, offers: Sequence[Marks], requirements: Sequence[list[Marks]]) -> None:
        frequency = Counter(mark for marks in offers for mark in marks)
        self._offers = offers
        self._needs = [min(each, key=lambda marks: sum(frequency[m] for m in marks)) for each in requirements]
        self._by_offer: dict[Hashable, dict[int, None]] = {}
        self._by_need: dict[Hashable, dict[int, None]] = {}
        self.members: dict[int, None] = {}

    def add(self, item: int) -> None:
        for entry in self._entries(item):
            entry[item] = None

    def remove(self, item: int) -> None:
        for entry in self._entries(item):
            entry.pop(item, None)

    def wider(self, item: int) -> list[int]:
        """Lists the members that may contain the item."""
        return _found(self._by_need, self._offers[item])

    def narrower(self, item: int) -> list[int]:
        """Lists the members that the item may contain."""
        return _found(self._by_offer, self._needs[item])

    def _entries(self, item: int) -> Iterator[dict[int, None]]:
        yield self.members
        yield from (self._by_offer.setdefault(mark, {}) for mark in self._offers[item])
        yield from (self._by_need.setdefault(mark, {}) for mark in self._needs[item])


def _found(index: dict[Hashable, dict[int, None]], marks: Marks) -> list[int]:
    return sorted({item for mark in marks for item in islice(index.get(mark, ()), MOST_COMPARED)})
