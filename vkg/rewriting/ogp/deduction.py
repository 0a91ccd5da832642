"""Condition deduction (CondDeduction, Table II of Lu et al.), and folding, which undoes it.

The rules add to a condition whatever an inclusion makes sufficient for it, until nothing changes. That is
the closure below the condition in the classified TBox, which is computed once for each class and property.
"""

from collections.abc import Callable
from functools import lru_cache

from vkg.algebra.patterns import Concept, Member, Node, Role, Triple, Var
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import TYPE, triple_along
from vkg.rewriting.ogp.conditions import (
    NEVER,
    And,
    Condition,
    Inhabited,
    Omitted,
    Or,
    Same,
    all_of,
    any_of,
    disjuncts,
    substituted,
)
from vkg.rewriting.ogp.patterns import Edge, Ogp, Vertex
from vkg.terms.rdf import IRI

_CACHE_SIZE = 4096
_OPEN_EDGES_KEPT = 16  # each is as large as the ontology


class Deduced(frozenset[Concept]):
    """All the concepts below the `general` ones."""

    general: frozenset[Concept]


class Deduction:
    def __init__(self, ontology: Ontology) -> None:
        self._tbox = ontology.tbox
        self._hidden = ontology.hidden_classes
        self.labels = lru_cache(_CACHE_SIZE)(self._labels)
        self._open_edge = lru_cache(_OPEN_EDGES_KEPT)(self._any_name)

    @staticmethod
    def of(ontology: Ontology) -> "Deduction":
        memo, key = ontology.tbox.memo, (Deduction, ontology.hidden_classes)
        deduction: Deduction = memo.get(key) or memo.setdefault(key, Deduction(ontology))
        return deduction

    def edge(self, triple: Triple) -> Condition:
        """Rules r3 and r4: the triple itself, and then the stated facts that entail it."""
        if isinstance(triple.predicate, IRI) and triple.predicate != TYPE:
            others = self._subproperties(triple.subject, triple.predicate.value, triple.object)
            return Or((triple, *others)) if others else triple
        return self._open_edge(triple)

    def _labels(self, concepts: frozenset[Concept]) -> Deduced:
        """Rules r1, r2, r5 to r8 and r11."""
        deduced = Deduced(frozenset().union(*map(self._tbox.subconcepts, concepts)))
        deduced.general = concepts
        return deduced

    def _subproperties(self, subject: Node, name: str, object: Node) -> list[Triple]:
        own = Role(name)
        return [
            triple_along(subject, role, object) for role in sorted(self._tbox.subroles(own)) if role != own
        ]

    def _any_name(self, triple: Triple) -> Condition:
        """The paper has no variable for a class or a property. Each name that it can take is deduced."""
        subject, predicate, object = triple.subject, triple.predicate, triple.object
        names = self._tbox.reversed_edges
        ways: list[Condition] = [triple]
        typing = []
        if isinstance(predicate, Var):
            typing.append(Same(predicate, TYPE))
            for name in sorted({role.property for role in names if isinstance(role, Role)}):
                if others := self._subproperties(subject, name, object):
                    ways.append(And((Same(predicate, IRI(name)), any_of(others))))
        for name in sorted(name for name in names if isinstance(name, str) and name not in self._hidden):
            if isinstance(object, Var) or object == IRI(name):
                naming = [Same(object, IRI(name))] if isinstance(object, Var) else []
                ways.append(all_of([*typing, *naming, Member(subject, self._labels(frozenset((name,))))]))
        return any_of(ways)


def fold(pattern: Ogp, inhabited: Callable[[Concept], bool]) -> Ogp:
    """Gives a pattern of GenOGP for the saturated graph, where a name stands for all that lie below it.

    Omission conditions go if no data can meet them. So do those that ask for an edge, because that edge's
    other end is then a match for the vertex.
    """

    def matching(condition: Condition) -> Condition:
        if isinstance(condition, Member):
            return Member(condition.subject, general(condition.concepts))
        return condition

    def omission(condition: Condition) -> Condition:
        if not isinstance(condition, Member | Inhabited):
            return NEVER if isinstance(condition, Triple) else condition
        if not (concepts := frozenset(filter(inhabited, general(condition.concepts)))):
            return NEVER
        return Member(condition.subject, concepts) if isinstance(condition, Member) else Inhabited(concepts)

    omissions = _reachable({v.term: substituted(v.omission, omission) for v in pattern.vertices})
    return Ogp(
        tuple(Vertex(v.term, substituted(v.matching, matching), omissions[v.term]) for v in pattern.vertices),
        tuple(Edge(edge.source, edge.target, disjuncts(edge.matching)[0]) for edge in pattern.edges),
    )


def general(concepts: frozenset[Concept]) -> frozenset[Concept]:
    return concepts.general if isinstance(concepts, Deduced) else concepts


def _reachable(omissions: dict[Node, Condition]) -> dict[Node, Condition]:
    """A vertex that is never omitted takes no other along."""
    followers: dict[Node, list[Node]] = {}
    for term, condition in omissions.items():
        for way in disjuncts(condition):
            if isinstance(way, Omitted):
                followers.setdefault(way.vertex, []).append(term)
    matched = [term for term, condition in omissions.items() if condition is NEVER]
    for term in matched:
        for follower in followers.get(term, ()):
            ways = disjuncts(omissions[follower])
            omissions[follower] = any_of(w for w in ways if not (isinstance(w, Omitted) and w.vertex == term))
            if omissions[follower] is NEVER:
                matched.append(follower)
    return omissions
