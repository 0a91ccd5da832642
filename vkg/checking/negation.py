"""The negative axioms, and what follows from them for unnamed individuals.

An individual that an existential generates has the classes that follow from its filler and from the edge
to it, and no others. So whether it breaks an axiom does not depend on the data, which only decides whether
it exists: each axiom comes to a set of concepts that no named individual may be in.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple, TypeVar

from vkg.algebra.patterns import Concept, Role
from vkg.algebra.printer import Printer
from vkg.compiler.wording import concept_text, role_text
from vkg.ontology.model import Ontology
from vkg.ontology.structure import NOTHING, THING
from vkg.ontology.tbox import Some, Vertex, inverse

T = TypeVar("T")
Side = tuple[Vertex, ...]  # a union


class DisjointClasses(NamedTuple):
    one: Side
    other: Side

    def text(self, printer: Printer) -> str:
        one, other = (" or ".join(concept_text(vertex, printer) for vertex in side) for side in self)
        return (
            f"{one} rdfs:subClassOf owl:Nothing"
            if self.one == self.other
            else f"{one} owl:disjointWith {other}"
        )


class DisjointRoles(NamedTuple):
    """An asymmetric property is disjoint with its inverse."""

    one: Role
    other: Role

    @property
    def is_asymmetry(self) -> bool:
        return self.other == inverse(self.one)

    def text(self, printer: Printer) -> str:
        if self.is_asymmetry:
            return f"{printer.iri(self.one.property)} a owl:AsymmetricProperty"
        return f"{role_text(self.one, printer)} owl:propertyDisjointWith {role_text(self.other, printer)}"


Axiom = DisjointClasses | DisjointRoles


class Negation:
    def __init__(self, ontology: Ontology, direct: bool) -> None:
        """Reflexive properties and axioms about all of owl:Thing count only under `direct`."""
        self._tbox = tbox = ontology.tbox
        self._constraints = constraints = ontology.constraints
        loops = [r for role in constraints.reflexive if direct for r in (role, inverse(role))]
        self.reflexive = frozenset(wider for role in loops for wider in tbox.superroles(role))
        self._everything = tbox.closure(
            [THING, *loops, *(constraints.universal if direct else ())], upward=True
        )
        self._below: dict[Side, frozenset[Vertex]] = {}
        self._generators: dict[Side, frozenset[Some]] = {}
        # The existentials, by what they say of the individual that they generate.
        self._by_seed: dict[Vertex, list[Some]] = {}
        for some in self._tbox.existentials:
            for seed in (inverse(some.role), some.filler):
                if seed is not None:
                    self._by_seed.setdefault(seed, []).append(some)
        self.axioms: list[Axiom] = [*_unordered(self._class_pairs()), *_unordered(self._role_pairs())]

    def below(self, side: Side) -> frozenset[Vertex]:
        if side not in self._below:
            self._below[side] = frozenset(self._tbox.closure(side, upward=False))
        return self._below[side]

    def sides(self, axiom: DisjointClasses) -> list[Side]:
        """Leaves out the classes that every individual is in."""
        return [side for side in axiom if self._everything.isdisjoint(side)]

    def is_hopeless(self, axiom: Axiom) -> bool:
        """Whether any individual at all breaks it."""
        plainly = (
            self.reflexive.issuperset(axiom) if isinstance(axiom, DisjointRoles) else not self.sides(axiom)
        )
        return plainly or not self._everything.isdisjoint(self.doomed(axiom))

    def concepts(self, side: Side) -> frozenset[Concept]:
        """Concepts whose named instances are those of `side`."""
        unnamed = tuple(vertex for vertex in side if isinstance(vertex, Some | int))
        return frozenset(v for v in (*side, *self.below(unnamed)) if not isinstance(v, Some | int))

    def doomed(self, axiom: Axiom) -> Side:
        """The existentials whose individual breaks the axiom, or needs a further one that does."""
        if isinstance(axiom, DisjointClasses):
            found = _common([self._generating(side) for side in self.sides(axiom)])
        else:
            edges = self._roles(axiom)
            found = {some for role in edges for some in self._by_seed.get(role, ())}
        fresh = found
        while fresh:
            fresh = set(self._generating(tuple(fresh))) - found
            found |= fresh
        return tuple(sorted(found, key=repr))

    def unsatisfiable(self, axiom: Axiom) -> set[Vertex]:
        """What this axiom leaves no instance."""
        if isinstance(axiom, DisjointClasses):
            plainly = _common([self.below(side) for side in self.sides(axiom)])
        else:
            plainly = set(self.below(tuple(self._roles(axiom))))
        return {*plainly, *self.below(self.doomed(axiom))}

    def _roles(self, axiom: DisjointRoles) -> set[Role]:
        """Each edge of these roles breaks the axiom."""
        both = self._tbox.subroles(axiom.one) & self._tbox.subroles(axiom.other)
        return {*both, *map(inverse, both)}

    def _generating(self, side: Side) -> frozenset[Some]:
        if side not in self._generators:
            found = (some for seed in self.below(side) for some in self._by_seed.get(seed, ()))
            self._generators[side] = frozenset(found)
        return self._generators[side]

    def _class_pairs(self) -> Iterator[DisjointClasses]:
        yield DisjointClasses((NOTHING,), (NOTHING,))
        for group in self._constraints.disjoint_concepts:
            yield from (DisjointClasses(*pair) for pair in combinations(filter(None, group), 2))

    def _role_pairs(self) -> Iterator[DisjointRoles]:
        for group in self._constraints.disjoint_roles:
            yield from (DisjointRoles(*pair) for pair in combinations(group, 2))
        yield from (DisjointRoles(role, inverse(role)) for role in self._constraints.asymmetric)


def _common(sets: list[frozenset[T]]) -> set[T]:
    return set(sets[0].intersection(*sets[1:])) if sets else set()


def _unordered(axioms: Iterable[Axiom]) -> Iterable[Axiom]:
    """Ontologies often state a disjointness both ways round."""
    unique: dict[frozenset[object], Axiom] = {}
    for axiom in axioms:
        unique.setdefault(frozenset(axiom), axiom)
    return unique.values()
