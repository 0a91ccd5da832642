"""The ontological graph pattern (OGP): a graph pattern in which some vertices may go without a match.

A match is a partial mapping of the vertices to named terms. A matched vertex meets its matching conditions,
an edge between matched vertices is in the graph, and every other vertex has an omission condition that holds.
The graph is the saturated one, so a concept or a property stands for all that lie below it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from vkg.algebra.patterns import Atom, Concept, Member, Node, Triple, Var
from vkg.rewriting.atoms import concepts, terms
from vkg.terms.rdf import IRI


@dataclass(frozen=True, slots=True)
class Omission:
    """The connected `vertices` may all be omitted if the `anchors` are one instance of one of `concepts`.

    The anchors are their matched neighbours, a constant first. With none, any instance will do. Class and
    property variables on the omitted edges are the `columns`, and take the names in one of the `rows`.
    """

    vertices: frozenset[Var]
    anchors: tuple[Node, ...]
    concepts: frozenset[Concept]
    columns: tuple[Var, ...] = ()
    rows: tuple[tuple[IRI, ...], ...] = ((),)

    def covers(self, atom: Atom) -> bool:
        return not self.vertices.isdisjoint(terms(atom))


@dataclass(frozen=True, slots=True)
class Vertex:
    term: Node
    matching: tuple[frozenset[Concept], ...] = ()  # it is in some concept of each set
    omissions: tuple[Omission, ...] = ()  # any one is enough


@dataclass(frozen=True, slots=True)
class Ogp:
    vertices: tuple[Vertex, ...]
    edges: tuple[Triple, ...]

    @staticmethod
    def of(atoms: Iterable[Atom], omissions: Iterable[Omission] = ()) -> Ogp:
        matching: dict[Node, list[frozenset[Concept]]] = {}
        edges = []
        for atom in dict.fromkeys(atoms):
            conditions = matching.setdefault(atom.subject, [])
            if (tested := concepts(atom)) is not None:
                conditions.append(tested)
            elif isinstance(atom, Triple):
                matching.setdefault(atom.object, [])
                edges.append(atom)
        omitting: dict[Node, list[Omission]] = {}
        for omission in omissions:
            for vertex in omission.vertices:
                omitting.setdefault(vertex, []).append(omission)
        vertices = (Vertex(t, tuple(own), tuple(omitting.get(t, ()))) for t, own in matching.items())
        return Ogp(tuple(vertices), tuple(edges))

    @property
    def atoms(self) -> list[Atom]:
        """What must hold where nothing is omitted."""
        tests = (Member(vertex.term, tested) for vertex in self.vertices for tested in vertex.matching)
        return [*self.edges, *tests]

    @property
    def omissions(self) -> list[Omission]:
        return list(dict.fromkeys(omission for vertex in self.vertices for omission in vertex.omissions))
