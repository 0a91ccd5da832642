"""Lazy reduction (LazyReduction of Lu et al.): the conditions under which a vertex becomes unbound.

A vertex becomes unbound when its labels and all its other edges reduce to the one edge that it hangs by. So
its set U is an intersection: of what is deduced for that edge, for each label, and for each neighbour that
is unbound already. No reduced query is built. An existential `∃R.B` counts as a subproperty of `R` whose
range is `B`, which is how DL-Lite spells it.
"""

from collections.abc import Iterable
from typing import NamedTuple

from vkg.algebra.patterns import Node, Role, Var
from vkg.limits import checkpoint
from vkg.ontology.tbox import inverse
from vkg.rewriting.generators import Generators
from vkg.rewriting.ogp.forest import Forest
from vkg.terms.rdf import Literal


class Unbound(NamedTuple):
    """The set U of a vertex: any such successor of its parent matches it, and all that hangs from it."""

    roles: frozenset[Role] = frozenset()  # a stated edge along one of these
    generators: int = 0  # an edge that one of these existentials implies


class LazyReduction:
    def __init__(self, forest: Forest, generators: Generators) -> None:
        self.forest = forest
        self.generators = generators
        self.unbound: dict[Node, Unbound] = {}
        # The generators at whose individual a vertex and its edge reduce away, as rules r9 and r10 have it.
        self.absorbing: dict[Node, int] = {}
        for vertex, parent in forest.parents.items():
            checkpoint()
            unbound = self.unbound[vertex] = self._reduce(vertex, parent)
            self.absorbing[vertex] = generators.within(unbound.roles) | generators.parents(unbound.generators)

    def along(self, roles: Iterable[Role]) -> int:
        """The generators whose individual follows its parent along all of `roles`."""
        mask = self.generators.all
        for role in roles:
            mask &= self.generators.along(role)
        return mask

    def labelled(self, vertex: Node) -> int:
        """The generators whose individual has all the labels of `vertex`."""
        mask = self.generators.all
        for concepts in self.forest.labels.get(vertex, ()):
            mask &= self.generators.within(concepts)
        return mask

    def _reduce(self, vertex: Var, parent: Node) -> Unbound:
        children = self.forest.children[vertex]
        # The published rule merges no two bound neighbours.
        if isinstance(parent, Literal) or not all(child in self.unbound for child in children):
            return Unbound()
        link = self.forest.links[parent][vertex]
        mask = self.along(link) & self.labelled(vertex)
        for child in children:
            mask &= self.absorbing[child]
        first, *others = map(self.generators.tbox.subroles, link)
        labels, below = self.forest.labels.get(vertex, []), [self.unbound[child] for child in children]

        def is_enough(role: Role) -> bool:
            known = self.generators.tbox.superconcepts(inverse(role))
            return not any(map(known.isdisjoint, labels)) and all(
                not known.isdisjoint(child.roles)
                or self.generators.fired_by(inverse(role)) & child.generators
                for child in below
            )

        roles = first.intersection(*others)
        return Unbound(frozenset(filter(is_enough, roles)) if labels or below else roles, mask)
