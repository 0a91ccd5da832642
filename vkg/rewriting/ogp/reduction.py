"""Lazy reduction: finds the conditions under which vertices become unbound, and so can be omitted.

The published rule merges the edges of a vertex when all but one of its neighbours are unbound. Two changes
make it complete for OWL 2 QL. Any number of bound neighbours may be merged, and the condition then says that
they are equal. And an omitted neighbour leaves a condition on the vertex, which the existential that makes
the vertex may meet: that is how a qualified existential applies.

No reduced query is ever built. Sets of vertices, of edges and of generators are bit masks.
"""

from collections.abc import Iterator, Sequence, Set
from heapq import heappop, heappush
from typing import NamedTuple

from vkg import limits
from vkg.algebra.patterns import Atom, Node, Role, Triple, Var
from vkg.rewriting.atoms import TYPE, concepts
from vkg.rewriting.generators import Generators, bits
from vkg.rewriting.witnesses.search import SMALLER
from vkg.terms.rdf import IRI, Literal

Names = frozenset[tuple[int, IRI]]  # what class and property variables stand for


class Unbound(NamedTuple):
    """Once the `anchors` are merged, the `omitted` vertices hang from them by one edge."""

    omitted: int
    anchors: int
    names: Names


class _State(NamedTuple):
    omitted: int
    anchors: int
    names: Names
    reduced: int  # edges
    generators: int


class Reducer:
    def __init__(
        self,
        atoms: Sequence[Atom],
        omissible: Set[Var],
        ignored: Set[Var],
        generators: Generators,
        hidden: Set[str],
    ) -> None:
        """Nothing else depends on what the `ignored` variables stand for."""
        self._generators = generators
        self._hidden = hidden
        self._ignored = ignored
        self._steps = 0
        self._edges = [atom for atom in atoms if isinstance(atom, Triple) and concepts(atom) is None]
        nodes = [atom.subject for atom in atoms]
        nodes += (term for edge in self._edges for term in (edge.object, edge.predicate))
        self.terms = list(dict.fromkeys(nodes))
        self._number = number = {term: n for n, term in enumerate(self.terms)}
        self._omissible = sum(1 << n for term, n in number.items() if term in omissible)
        self._ends = [(number[edge.subject], number[edge.object]) for edge in self._edges]
        self._incident = [0] * len(number)
        for position, ends in enumerate(self._ends):
            for end in ends:
                self._incident[end] |= 1 << position
        # The generators whose individual meets all the matching conditions of a vertex.
        self._fitting = [generators.all] * len(number)
        for atom in atoms:
            if atom.subject in omissible and (tested := concepts(atom)) is not None:
                self._fitting[number[atom.subject]] &= generators.within(tested)
        self._found: dict[Unbound, int] = {}
        self._below: dict[tuple[int, int], list[tuple[Unbound, int]]] = {}  # by anchor and edge, with edges
        self._order, self._roots = self._outward()

    def run(self) -> dict[Unbound, int]:
        """Finds each way to become unbound, with the generators that can make the topmost omitted vertex."""
        rank = {vertex: -place for place, vertex in enumerate(self._order)}
        queue = sorted((rank[vertex], vertex) for vertex in self._order)
        waiting = set(self._order)
        while queue:
            limits.checkpoint()
            _, vertex = heappop(queue)
            waiting.remove(vertex)
            for state in list(self._reductions(vertex)):
                if self._record(state) and (anchor := next(bits(state.anchors))) not in waiting:
                    waiting.add(anchor)
                    heappush(queue, (rank[anchor], anchor))
        return self._found

    def _outward(self) -> tuple[list[int], int]:
        """The omissible vertices, breadth first from a root in each connected part of them, and the roots."""

        def neighbours(vertex: int) -> list[int]:
            return [end for edge in bits(self._incident[vertex]) for end in self._ends[edge]]

        def is_inner(vertex: int) -> bool:
            return all(self._omissible >> other & 1 for other in neighbours(vertex))

        order: list[int] = []
        roots, unseen = 0, self._omissible
        for root in sorted(bits(unseen), key=is_inner):
            if unseen >> root & 1:
                roots, unseen, part = roots | 1 << root, unseen ^ 1 << root, [root]
                for vertex in part:
                    for other in neighbours(vertex):
                        if unseen >> other & 1:
                            unseen ^= 1 << other
                            part.append(other)
                order += part
        return order, roots

    def _record(self, state: _State) -> bool:
        """Whether this is news to anchors that might be omitted in their turn."""
        unbound = Unbound(state.omitted, state.anchors, state.names)
        known = self._found.get(unbound, 0)
        self._found[unbound] = known | state.generators
        if not state.generators & ~known or not state.anchors or state.anchors & ~self._omissible:
            return False
        for anchor in () if known else bits(state.anchors):
            for edge in bits(self._incident[anchor] & state.reduced):
                self._below.setdefault((anchor, edge), []).append((unbound, state.reduced))
        return True

    def _reductions(self, vertex: int) -> Iterator[_State]:
        """The ways to reduce all the edges of `vertex`, and of the vertices that get merged with it."""
        stack = [(1 << vertex, _State(1 << vertex, 0, frozenset(), 0, self._fitting[vertex]))]
        while stack:
            limits.checkpoint()
            merged, state = stack.pop()
            if not state.generators:
                continue
            left = [
                (end, edge) for end in bits(merged) for edge in bits(self._incident[end] & ~state.reduced)
            ]
            if not left:
                yield state
                continue
            end, edge = min(left, key=self._below.__contains__)  # first those that cannot branch
            generators = state.generators
            for lower, successor in self._by_omission(state, end, edge):
                stack.append((merged | lower.anchors, successor))
                # A part that hangs from this vertex alone, and fits below it, need not be tried elsewhere.
                if lower.anchors == 1 << end and not lower.names and not lower.omitted & self._roots:
                    generators &= ~successor.generators
            if generators:
                rest = state._replace(reduced=state.reduced | 1 << edge, generators=generators)
                stack += ((merged, successor) for successor in self._by_merging(rest, end, edge))

    def _by_omission(self, state: _State, end: int, edge: int) -> Iterator[tuple[Unbound, _State]]:
        """The edge's other end is omitted, and its anchors are merged with this one."""
        for lower, edges in self._below.get((end, edge), ()):
            self._step()
            if edges & state.reduced or lower.omitted & state.omitted or lower.anchors & state.anchors:
                continue
            omitted = state.omitted | lower.omitted | lower.anchors
            names = state.names | lower.names
            if len(dict(names)) < len(names) or any(omitted >> variable & 1 for variable, _ in names):
                continue
            generators = state.generators & self._generators.parents(self._found[lower])
            for anchor in bits(lower.anchors):
                generators &= self._fitting[anchor]
            if generators:
                yield lower, _State(omitted, state.anchors, names, state.reduced | edges, generators)

    def _by_merging(self, state: _State, end: int, edge: int) -> Iterator[_State]:
        """The edge is merged with the one that the vertex hangs by, or turns out to give its class."""
        generators, (subject, object) = self._generators, self._ends[edge]
        outgoing, other = end == subject, subject + object - end
        predicate, neighbour = self._edges[edge].predicate, self.terms[other]
        if state.omitted >> other & 1 or isinstance(neighbour, Literal):
            return
        roles: list[Role] = []
        if isinstance(predicate, Var):
            roles = [role for role in generators.roles(state.generators) if role.inverse == outgoing]
        elif isinstance(predicate, IRI) and predicate != TYPE:
            roles = [Role(predicate.value, outgoing)]
        for role in roles:
            able = state.generators & generators.along(role)
            if able and (names := self._naming(state.names, predicate, role.property)) is not None:
                yield state._replace(anchors=state.anchors | 1 << other, names=names, generators=able)
        if outgoing and (typed := self._naming(state.names, predicate, TYPE.value)) is not None:
            for name in generators.classes(state.generators):
                if name not in self._hidden and (names := self._naming(typed, neighbour, name)) is not None:
                    able = state.generators & generators.within(frozenset((name,)))
                    yield state._replace(names=names, generators=able)

    def _naming(self, names: Names, term: Node, name: str) -> Names | None:
        self._step()
        if not isinstance(term, Var):
            return names if isinstance(term, IRI) and term.value == name else None
        if term in self._ignored:
            return names
        variable, iri = self._number[term], IRI(name)
        return names | {(variable, iri)} if dict(names).get(variable, iri) == iri else None

    def _step(self) -> None:
        self._steps += 1
        limits.check(
            "rewriting_steps",
            self._steps,
            "the ontological graph pattern of this query takes more than {} reductions",
            SMALLER,
        )
