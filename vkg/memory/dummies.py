"""The network of a pattern from GenOGP over the saturated graph, in which every condition is local.

A vertex that may be omitted has dummy candidates besides the named ones: one for each omission condition and
each anchor that meets it. An omitted edge links dummies to each other or to their anchor. So a condition is
evaluated once, for all the vertices and edges that share it, and dummies are pruned like any other candidate.
"""

from collections.abc import Callable

import numpy as np

from vkg.algebra.patterns import Atom, Member, Node, Var
from vkg.memory.budget import Budget
from vkg.memory.network import Network, Table
from vkg.memory.relations import ID_BYTES, Column, Relation
from vkg.memory.snapshot import Extent, Snapshot
from vkg.rewriting.ogp.omissions import Listing
from vkg.rewriting.witnesses.foldings import Omission

Extents = Callable[[Atom, Budget], Extent]


def with_dummies(
    pattern: Listing, snapshot: Snapshot, budget: Budget, extent_of: Extents | None = None
) -> Network:
    """`extent_of` stands for another graph than the default one."""
    atoms, omissions, extent_of = pattern.atoms, pattern.omissions, extent_of or snapshot.extent
    extents = [extent_of(atom, budget) for atom in atoms]
    met = [_meeting(omission, pattern, snapshot, extent_of, budget) for omission in omissions]
    parts = [[extent.relation] for extent in extents]
    first_dummy = snapshot.dictionary.size
    for omission, (size, values) in zip(omissions, met, strict=True):
        dummies = np.arange(first_dummy, first_dummy + size)
        first_dummy += size
        for atom, extent, own in zip(atoms, extents, parts, strict=True):
            if omission.covers(atom):
                # A class or property variable that is no column occurs nowhere else, so any id will do.
                own.append(Relation([values.get(variable, dummies) for variable in extent.variables]))
    return Network([Table.of(extent.variables, own) for extent, own in zip(extents, parts, strict=True)])


def _meeting(
    omission: Omission, pattern: Listing, snapshot: Snapshot, extent_of: Extents, budget: Budget
) -> tuple[int, dict[Node, Column]]:
    """The number of ways to meet the condition, and in each the values of its anchors and columns."""
    tests = [omission.concepts]
    tests += (a.concepts for a in pattern.atoms if isinstance(a, Member) and a.subject in omission.anchors)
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
