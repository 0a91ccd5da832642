"""The candidate space of an ontological graph pattern (OMCS in Lu et al.).

A vertex that may be omitted has dummy candidates besides the named ones: one for each omission condition and
each anchor that meets it. An omitted edge links dummies to each other or to their anchor. So a condition is
evaluated once, for all the vertices and edges that share it, and dual simulation prunes dummies like any
other candidate. What is left is matched like a pattern without conditions.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from vkg.algebra.patterns import Atom, Member, Node, Var
from vkg.memory.budget import Budget
from vkg.memory.relations import ID_BYTES, Candidates, Column, Relation, either
from vkg.memory.simulation import Edge, solve
from vkg.memory.snapshot import Extent, Snapshot
from vkg.rewriting.ogp.pattern import Ogp, Omission
from vkg.terms.rdf import RdfTerm

Extents = Callable[[Atom, Budget], Extent]
Bounds = Mapping[Var, Collection[RdfTerm]]

# On a long chain, a cyclic pattern loses only a few candidates in each round. Matching is quicker then.
_ROUNDS = 12


class Space(NamedTuple):
    edges: list[Edge]
    candidates: dict[Hashable, Candidates]
    stable: bool  # each candidate has a row in each of its edges


def candidate_space(
    pattern: Ogp,
    snapshot: Snapshot,
    budget: Budget,
    extent_of: Extents | None = None,
    bounds: Bounds | None = None,
) -> Space:
    """`extent_of` stands for another graph than the default one. `bounds` are for vertices never omitted."""
    atoms, omissions, extent_of = pattern.atoms, pattern.omissions, extent_of or snapshot.extent
    extents = [extent_of(atom, budget) for atom in atoms]
    met = [_meeting(omission, pattern, snapshot, extent_of, budget) for omission in omissions]
    parts = [[extent.relation] for extent in extents]
    allowed = {v: either(list(map(snapshot.singleton, own))) for v, own in (bounds or {}).items()}
    first_dummy = snapshot.dictionary.size
    for omission, (size, values) in zip(omissions, met, strict=True):
        dummies = np.arange(first_dummy, first_dummy + size)
        first_dummy += size
        for atom, extent, own in zip(atoms, extents, parts, strict=True):
            if omission.covers(atom):
                # A class or property variable that is no column occurs nowhere else, so any id will do.
                own.append(Relation([values.get(variable, dummies) for variable in extent.variables]))
    edges = [Edge(extent.variables, own) for extent, own in zip(extents, parts, strict=True)]
    edges += (Edge([variable], [Relation([known.ids])]) for variable, known in allowed.items())
    return Space(edges, *solve(edges, budget, rounds=_ROUNDS, conjunctive=True))


def _meeting(
    omission: Omission, pattern: Ogp, snapshot: Snapshot, extent_of: Extents, budget: Budget
) -> tuple[int, dict[Node, Column]]:
    """The number of ways to meet the condition, and in each the values of its anchors and columns."""
    tests = [omission.concepts]
    tests += (
        each for vertex in pattern.vertices if vertex.term in omission.anchors for each in vertex.matching
    )
    instances, *others = (extent_of(Member(Var(""), each), budget).relation.support(0) for each in tests)
    others += (snapshot.singleton(anchor) for anchor in omission.anchors if not isinstance(anchor, Var))
    for other in others:
        instances &= other
    anchors = instances.ids if omission.anchors else instances.ids[:1]
    size = len(anchors) * len(omission.rows)
    budget.check_room(size * (2 + len(omission.columns)) * ID_BYTES, "the candidates of this query")
    anchors = anchors.repeat(len(omission.rows))
    values: dict[Node, Column] = dict.fromkeys(omission.anchors, anchors)
    agree = np.ones(size, np.bool_)
    for position, column in enumerate(omission.columns):
        names = np.resize(snapshot.ids(row[position] for row in omission.rows), size)
        agree &= values.setdefault(column, names) == names
    if not agree.all():
        values = {term: column[agree] for term, column in values.items()}
    return int(agree.sum()), values
