"""The ontological graph pattern (OGP) of Lu et al.: a graph pattern with conditions.

A match maps each variable to a term or omits it, and each constant to itself, so that:

- a matched vertex meets its matching condition;
- an omitted vertex meets its omission condition;
- an edge meets its matching condition, unless one of its ends is omitted.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from vkg.algebra.patterns import Atom, Member, Node, Triple, Var
from vkg.rewriting.atoms import concepts
from vkg.rewriting.ogp.conditions import ALWAYS, NEVER, Condition, all_of


@dataclass(frozen=True, slots=True)
class Vertex:
    term: Node
    matching: Condition = ALWAYS
    omission: Condition = NEVER


@dataclass(frozen=True, slots=True)
class Edge:
    """The edge's labels, and their directions, are in its condition."""

    source: Node
    target: Node
    matching: Condition


@dataclass(frozen=True, slots=True)
class Ogp:
    """Every variable is a vertex, even one that stands for a property and so ends no edge."""

    vertices: tuple[Vertex, ...]
    edges: tuple[Edge, ...]

    @staticmethod
    def of(atoms: Iterable[Atom]) -> Ogp:
        """The pattern of a conjunctive query, with no regard to an ontology."""
        labels: dict[Node, list[Condition]] = {}
        edges = []
        for atom in dict.fromkeys(atoms):
            own = labels.setdefault(atom.subject, [])
            if (tested := concepts(atom)) is not None:
                own.append(Member(atom.subject, tested))
            elif isinstance(atom, Triple):
                labels.setdefault(atom.object, [])
                if isinstance(atom.predicate, Var):
                    labels.setdefault(atom.predicate, [])
                edges.append(Edge(atom.subject, atom.object, atom))
        return Ogp(tuple(Vertex(term, all_of(own)) for term, own in labels.items()), tuple(edges))
