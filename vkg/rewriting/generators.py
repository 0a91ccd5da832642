"""The unnamed part of the canonical model, as questions about sets of generators.

A generator is an existential on the right of an inclusion. An unnamed individual is known by the generator
that made it: that fixes the role from its parent, its classes and its children. A set of generators is a
bit mask over `TBox.existentials`.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import wraps
from typing import Any, TypeVar

from vkg.algebra.patterns import Concept, Role
from vkg.ontology.tbox import Some, TBox, Vertex, inverse, reachable

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_MEMO_SIZE = 20_000


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def _memoised(method: Callable[["Generators", K], V]) -> Callable[["Generators", K], V]:
    @wraps(method)
    def lookup(self: "Generators", argument: K) -> V:
        key = (method, argument)
        found: V | None = self.memo.get(key)
        if found is None:
            if len(self.memo) >= _MEMO_SIZE:
                self.memo.clear()
            found = self.memo[key] = method(self, argument)
        return found

    return lookup


class Generators:
    def __init__(self, tbox: TBox) -> None:
        self.tbox = tbox
        self.memo: dict[Hashable, Any] = {}
        self.all = (1 << len(tbox.existentials)) - 1
        self._bit: dict[Vertex, int] = {}
        self._born_in: dict[Vertex, int] = {}
        self._with_role: dict[Role, int] = {}
        for number, some in enumerate(tbox.existentials):
            bit = self._bit[some] = 1 << number
            self._with_role[some.role] = self._with_role.get(some.role, 0) | bit
            for vertex in _stated_types(some):
                self._born_in[vertex] = self._born_in.get(vertex, 0) | bit

    @staticmethod
    def of(tbox: TBox) -> "Generators":
        generators: Generators = tbox.memo.get(Generators) or tbox.memo.setdefault(
            Generators, Generators(tbox)
        )
        return generators

    @_memoised
    def along(self, role: Role) -> int:
        """Returns the generators whose individual is a successor of its parent along `role`."""
        return _union(self._with_role.get(sub, 0) for sub in self.tbox.subroles(role))

    @_memoised
    def within(self, concepts: frozenset[Concept]) -> int:
        """Returns the generators whose individual is in one of `concepts`."""
        return self._instances(concepts)

    @_memoised
    def parents(self, mask: int) -> int:
        """Returns the generators whose individual has a child made by one of `mask`."""
        return self._instances(self._existentials(mask))

    @_memoised
    def children(self, number: int) -> int:
        """The generators that give this one's individual a child for which its own parent cannot stand in."""
        some = self.tbox.existentials[number]
        fired = (v for v in self.tbox.closure(_stated_types(some), upward=True) if isinstance(v, Some))
        return _union(self._bit.get(v, 0) for v in fired if not self._stands_in(inverse(some.role), v))

    @_memoised
    def ancestors(self, mask: int) -> int:
        """`mask`, and those whose individual has a descendant made by one of it."""
        frontier = mask
        while frontier:
            frontier = self._instances(self._existentials(frontier)) & ~mask
            mask |= frontier
        return mask

    @_memoised
    def fired_by(self, concept: Concept) -> int:
        """Returns the generators that give every instance of `concept` a child."""
        return _union(self._bit.get(vertex, 0) for vertex in self.tbox.closure((concept,), upward=True))

    @_memoised
    def triggers(self, mask: int) -> frozenset[Concept]:
        """The most general concepts whose named instances need a child made by one of `mask`."""
        return self.most_general(frozenset().union(*map(self._triggers, bits(mask))))

    def occurs(self, mask: int, inhabited: Callable[[Concept], bool]) -> bool:
        """Whether the data can give rise to an individual made by one of `mask`."""
        return any(map(inhabited, self.triggers(self.ancestors(mask))))

    @_memoised
    def most_general(self, concepts: frozenset[Concept]) -> frozenset[Concept]:
        """The fewest of `concepts` that have the same union."""
        kept = set(concepts)
        for concept in sorted(concepts, key=repr):
            kept.remove(concept)
            if kept.isdisjoint(self.tbox.superconcepts(concept)):
                kept.add(concept)
        return frozenset(kept)

    @_memoised
    def classes(self, mask: int) -> list[str]:
        """The classes that some individual made by one of `mask` is in."""
        stated = [vertex for some in self._existentials(mask) for vertex in _stated_types(some)]
        return sorted(vertex for vertex in self.tbox.closure(stated, upward=True) if isinstance(vertex, str))

    @_memoised
    def roles(self, mask: int) -> list[Role]:
        """The roles that lead from its parent to some individual made by one of `mask`."""
        return sorted({role for some in self._existentials(mask) for role in self.tbox.superroles(some.role)})

    @_memoised
    def _triggers(self, number: int) -> frozenset[Concept]:
        some = self.tbox.existentials[number]
        below = self.tbox.reversed_edges
        start: list[Vertex] = [some]
        vertices = reachable(start, lambda v: below.get(v, ()) if isinstance(v, (Some, int)) else ())
        return frozenset(
            v for v in vertices if not isinstance(v, (Some, int)) and not self._stands_in(v, some)
        )

    def _stands_in(self, concept: Concept, some: Some) -> bool:
        """Whether the successor that puts an individual in `concept` does all that `some` would."""
        return (
            isinstance(concept, Role)
            and some.role in self.tbox.superroles(concept)
            and (some.filler is None or some.filler in self.tbox.closure((inverse(concept),), upward=True))
        )

    def _existentials(self, mask: int) -> list[Some]:
        return [self.tbox.existentials[number] for number in bits(mask)]

    def _instances(self, vertices: Iterable[Vertex]) -> int:
        return _union(self._born_in.get(vertex, 0) for vertex in self.tbox.closure(vertices, upward=False))


def _stated_types(some: Some) -> list[Vertex]:
    return [inverse(some.role)] if some.filler is None else [inverse(some.role), some.filler]


def _union(masks: Iterable[int]) -> int:
    result = 0
    for mask in masks:
        result |= mask
    return result
