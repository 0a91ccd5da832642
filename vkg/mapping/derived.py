"""The virtual graph together with the triples that rules derive. The ontology is not applied to those."""

from collections.abc import Callable, Sequence

from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import Atom, Concept, Member, Role, Triple
from vkg.mapping.assertions import Assertion, Reasoned
from vkg.mapping.specification import Specification
from vkg.ontology.model import Ontology
from vkg.terms.vocabulary import RDF_TYPE

# Replaces some of an atom's candidates by ones that give it the same matches with less work.
Narrowing = Callable[[Triple, Sequence[Assertion]], Sequence[Assertion]]


class SpecificationWithRules(Specification):
    """Adds the derived assertions after saturation, each only under its own class or property."""

    def __init__(
        self, base: Specification, derived: Sequence[Assertion], narrowings: Sequence[Narrowing]
    ) -> None:
        super().__init__(base.assertions, base.ontology, base.reasoning, base.linking, base.disabled_rules)
        self.derived = tuple(derived)
        self._base = base
        self._narrowings = tuple(narrowings)
        self._own = Specification(derived, Ontology(), "none")

    def instances(self, concepts: frozenset[Concept]) -> tuple[Assertion, ...]:
        derived = (
            each for concept in sorted(concepts, key=repr) for each in self._own.stated_instances(concept)
        )
        return (*self._base.instances(concepts), *derived)

    def pairs(self, property: str) -> tuple[Assertion, ...]:
        return (*self._base.pairs(property), *self._own.stated_instances(Role(property)))

    @lazy
    def typings(self) -> tuple[Assertion, ...]:
        return (*self._base.typings, *self._own.stated_instances(Role(RDF_TYPE)))

    @lazy
    def triples(self) -> tuple[Assertion, ...]:
        return (*self._base.triples, *self.derived)

    @lazy
    def open_typings(self) -> tuple[Assertion, ...]:
        return (*self._base.open_typings, *self._own.stated_instances(Role(RDF_TYPE)))

    @lazy
    def open_triples(self) -> tuple[Assertion, ...]:
        return (*self._base.open_triples, *self.derived)

    def for_atom(self, atom: Atom, candidates: Sequence[Assertion]) -> Sequence[Assertion]:
        if isinstance(atom, Member) or isinstance(atom.predicate, Reasoned):
            return [each for each in candidates if not each.unreasoned]
        for narrowed in self._narrowings:
            candidates = narrowed(atom, candidates)
        return candidates

    def inhabited(self, concept: Concept) -> bool:
        return self._base.inhabited(concept) or self._own.inhabited(concept)

    def vocabulary(self) -> list[str]:
        return self._base.vocabulary() + self._own.vocabulary()

    def stated_properties(self) -> list[str]:
        return self._base.stated_properties() + self._own.stated_properties()
