"""Spells out the classes and properties that come from a column.

By its template alone, `:{kind}` could give any class. So each such assertion is replaced by one for each
name that its rows really give.
"""

from collections.abc import Callable, Iterable, Iterator

from vkg.algebra import terms
from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import Concept, Role
from vkg.description.ends import OBJECT, End, is_broken
from vkg.description.reading import Reader
from vkg.mapping.assertions import Assertion
from vkg.mapping.derived import SpecificationWithRules
from vkg.mapping.specification import Specification
from vkg.ontology.model import Ontology
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import RDF_TYPE


def computed_position(assertion: Assertion) -> str | None:
    """Names the position of the property or class that depends on the row, if there is one."""
    predicate = terms.constant_iri(assertion.predicate)
    if predicate is None:
        return "predicate"
    is_typing = predicate == RDF_TYPE and assertion.object.shape.kind == Kind.IRI
    return OBJECT if is_typing and terms.constant_iri(assertion.object) is None else None


class Grounding:
    def __init__(self, spec: Specification, reader: Reader) -> None:
        self._spec = spec
        self._reader = reader
        self.is_complete = True
        self.assertions = tuple(self._grounded(spec.assertions))
        self.derived = tuple(self._grounded(spec.derived))

    def specification(self) -> Specification:
        spec = self._spec
        if (self.assertions, self.derived) == (spec.assertions, spec.derived):
            return spec
        base = Specification(self.assertions, spec.ontology, spec.reasoning, spec.linking)
        return SpecificationWithRules(base, self.derived, ()) if self.derived else base

    def _grounded(self, assertions: Iterable[Assertion]) -> Iterator[Assertion]:
        for assertion in assertions:
            if (position := computed_position(assertion)) is None:
                yield assertion
            elif is_broken(assertion.block):  # It stays, since it fails each query that it could answer.
                self.is_complete = False
                yield assertion
            else:
                alone = Specification([assertion], Ontology(), "none")
                for concept in self._concepts(assertion, position):
                    yield from self._grounded(alone.stated_instances(concept))

    def _concepts(self, assertion: Assertion, position: str) -> list[Concept]:
        found = self._reader.all_values(End.of(assertion, position))
        self.is_complete &= found.are_all
        ontology = self._spec.ontology
        kind: Callable[[str], Concept] = str if position == OBJECT else Role
        declared = ontology.classes if position == OBJECT else ontology.properties
        concepts = set(map(kind, found.texts))
        if not found.are_likely_all:
            # The rows that were not read may hold the names that nothing else gives data.
            concepts.update(each for each in map(kind, declared) if not self._fixed.inhabited(each))
        return sorted(concepts, key=str)

    @lazy
    def _fixed(self) -> Specification:
        spec = self._spec
        fixed = [each for each in (*spec.assertions, *spec.derived) if not computed_position(each)]
        return Specification(fixed, spec.ontology, spec.reasoning)
