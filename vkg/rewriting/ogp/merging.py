"""The first step beyond the published rules: bound neighbours that meet at an unnamed individual.

In `advisorOf(a, x), advisorOf(a, y)`, an unnamed advisor has one student, so `a` may be omitted if `x` and
`y` are the same. In general, an edge at an unnamed individual leads down to one of its children, or back up
to its parent. The choices become one condition of ands and ors, in which each branch of a tree appears once.
Only generators that lazy reduction could not settle are tried.
"""

from collections.abc import Iterator
from typing import NamedTuple

from vkg import limits
from vkg.algebra.patterns import Node, Var
from vkg.ontology.tbox import inverse
from vkg.rewriting.generators import bits
from vkg.rewriting.ogp.conditions import (
    ALWAYS,
    NEVER,
    And,
    Condition,
    Or,
    Same,
    all_of,
    any_of,
    disjuncts,
    substituted,
)
from vkg.rewriting.ogp.lazy_reduction import LazyReduction
from vkg.rewriting.witnesses.search import SMALLER, TOO_LARGE
from vkg.terms.rdf import Literal

# A demand is a condition over atoms `Same(v, _PARENT)`: v must be the parent of the unnamed individual.
_PARENT = Var("#parent")
Demands = dict[Condition, int]  # the generators that make each demand


class _Branch(NamedTuple):
    """A child of a vertex, with the generators of that vertex for which the child's edge can hold."""

    child: Node
    demands: Demands  # of the child, where it lies below the vertex
    absorbing: int  # it reduces away
    upward: int  # it can lead to the parent
    conditional: int  # it does not reduce, but can lead up or down


class Merging:
    def __init__(self, reduction: LazyReduction) -> None:
        self._reduction = reduction
        self._forest, self._generators = reduction.forest, reduction.generators
        self._at: dict[tuple[Node, int], Condition] = {}
        self._raised: dict[int, dict[Condition, Condition]] = {}
        self._steps = 0
        self._branches: dict[Node, list[_Branch]] = {}
        self._possible: dict[Node, int] = {}  # the generators at whose individual a vertex may lie
        self.demands: dict[Node, Demands] = {}
        for vertex, parent in self._forest.parents.items():
            along = 0 if isinstance(parent, Literal) else reduction.along(self._forest.links[parent][vertex])
            self.demands[vertex] = self._demands(vertex, along & ~reduction.unbound[vertex].generators)

    def conditional(self, vertex: Node, child: Node) -> int:
        """The generators at whose individual the child's branch may hold, although it does not reduce."""
        return self._branch(vertex, child).conditional

    def at_any_depth(self, top: Var) -> Demands:
        """The demands of a tree that hangs from nothing, on the individuals at each height above `top`."""
        found: Demands = {}
        level = self._demands(top, self._generators.all)
        while level:
            ways: dict[int, list[Condition]] = {}
            for demand, mask in level.items():
                found[demand] = found.get(demand, 0) | mask
                for parent in () if demand is ALWAYS else bits(self._generators.parents(mask)):
                    if self._generators.children(parent) & mask:
                        ways.setdefault(parent, []).append(self._raise(demand, parent))
            level = _by_demand({parent: any_of(own) for parent, own in ways.items()})
        return found

    def _demands(self, vertex: Var, candidates: int) -> Demands:
        possible = self._reduction.labelled(vertex)
        branches = self._branches[vertex] = [self._branch(vertex, c) for c in self._forest.children[vertex]]
        for branch in branches:
            possible &= branch.absorbing | branch.conditional
        self._possible[vertex] = possible
        return _by_demand({number: self._demand(vertex, number) for number in bits(candidates & possible)})

    def _demand(self, vertex: Node, generator: int) -> Condition:
        """What the labels and branches of `vertex` demand, if it is an individual of this generator."""
        if not self._possible.get(vertex, 0) >> generator & 1:
            return NEVER
        if (demand := self._at.get((vertex, generator))) is None:
            left = (branch for branch in self._branches[vertex] if not branch.absorbing >> generator & 1)
            demand = self._at[vertex, generator] = all_of(self._up_or_down(b, generator) for b in left)
        return demand

    def _branch(self, vertex: Node, child: Node) -> _Branch:
        absorbing, demands = self._reduction.absorbing.get(child, 0), self.demands.get(child, {})
        upward = (
            0
            if isinstance(child, Literal)
            else self._reduction.along(map(inverse, self._forest.links[vertex][child]))
        )
        downward = self._generators.parents(sum(demands.values()))
        return _Branch(child, demands, absorbing, upward, (upward | downward) & ~absorbing)

    def _up_or_down(self, branch: _Branch, generator: int) -> Condition:
        self._step()
        ways: list[Condition] = [Same(branch.child, _PARENT)] if branch.upward >> generator & 1 else []
        below = self._generators.children(generator)
        ways += (self._raise(demand, generator) for demand, mask in branch.demands.items() if mask & below)
        return any_of(ways)

    def _raise(self, demand: Condition, generator: int) -> Condition:
        """Turns a child's demand into that of its parent, which is an individual of this generator."""

        def at_parent(atom: Condition) -> Condition:
            assert isinstance(atom, Same)
            self._step()
            return self._demand(atom.left, generator)

        return substituted(demand, at_parent, self._raised.setdefault(generator, {}))

    def _step(self) -> None:
        self._steps += 1
        limits.check("rewriting_steps", self._steps, TOO_LARGE + "steps", SMALLER)


def met_by(demand: Condition, anchor: Node) -> Condition:
    """The demand, if the parent is the named individual that `anchor` matches."""

    def equality(atom: Condition) -> Condition:
        assert isinstance(atom, Same)
        if atom.left == anchor:
            return ALWAYS
        return Same(atom.left, anchor) if isinstance(atom.left, Var) or isinstance(anchor, Var) else NEVER

    return substituted(demand, equality)


def anchored(demand: Condition) -> Iterator[tuple[Node, Condition]]:
    """Splits a demand by the vertex that is to match the parent, for want of one that the tree hangs from."""
    for way in disjuncts(demand):
        for anchor in _unavoidable(way, {}):
            yield anchor, met_by(way, anchor)


def _unavoidable(demand: Condition, known: dict[Condition, list[Node]]) -> list[Node]:
    """A few vertices, one of which is the parent whenever the demand is met."""
    if not isinstance(demand, And | Or):
        assert isinstance(demand, Same)
        return [demand.left]
    if demand not in known:
        parts = [_unavoidable(part, known) for part in demand.parts]
        chosen = [min(parts, key=len)] if isinstance(demand, And) else parts
        known[demand] = list(dict.fromkeys(vertex for part in chosen for vertex in part))
    return known[demand]


def _by_demand(demands: dict[int, Condition]) -> Demands:
    grouped: Demands = {}
    for generator, demand in demands.items():
        if demand is not NEVER:
            grouped[demand] = grouped.get(demand, 0) | 1 << generator
    return grouped
