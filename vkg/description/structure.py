"""What the mapping alone says of classes and their links. It holds no rows, so all users share it."""

from collections.abc import Iterable, Sequence

from vkg.algebra import terms
from vkg.algebra.keys import is_unique
from vkg.algebra.lazy import lazy
from vkg.algebra.overlap import clusters
from vkg.algebra.patterns import Concept, Role
from vkg.algebra.plan import Select
from vkg.description.annotations import Annotations
from vkg.description.ends import End, can_meet
from vkg.limits import checkpoint
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import OWL, RDF_TYPE


class Structure:
    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        self.annotations = Annotations(spec.ontology)
        # The same graph without reasoning.
        self.stated = Specification([*spec.assertions, *spec.derived], spec.ontology, "none")
        self._meetings: dict[tuple[End, End], bool] = {}

    @lazy
    def named(self) -> tuple[set[str], set[str]]:
        """Gives the classes and the properties that the mapping, a rule or a fact spells out."""
        properties = set(self.stated.stated_properties())
        classes = {name for name in self.stated.vocabulary() if self.stated.stated_members(name)}
        classes.update(filter(None, (terms.constant_iri(each.object) for each in self._typings)))
        return classes, properties

    @lazy
    def computed(self) -> tuple[set[End], set[End]]:
        """Gives the classes and the properties that depend on the row."""
        classes = {End.of(each, "object") for each in self._typings}
        properties = {End.of(each, "predicate") for each in self.stated.assertions}
        return _varying(classes), _varying(properties)

    @lazy
    def _typings(self) -> list[Assertion]:
        return list(self.stated.stated_instances(Role(RDF_TYPE)))

    def implied(self, classes: Iterable[str], properties: Iterable[str]) -> tuple[set[str], set[str]]:
        """Gives the classes and the properties that get data from these."""
        tbox = self.spec.tbox
        wider = {role.property for name in properties for role in tbox.superroles(Role(name))}
        wider = {name for name in wider - {RDF_TYPE} if self.spec.pairs(name)}
        roles = (Role(name, inverse) for name in wider for inverse in (False, True))
        restrictions = (each for each in tbox.data_restrictions if each.property in wider)
        starts: list[Concept] = [*classes, *roles, *restrictions]
        above = {name for name in tbox.closure(starts, upward=True) if isinstance(name, str)}
        above -= {OWL + "Nothing", *self.spec.ontology.hidden_classes}
        return {name for name in above if self.instances(name)}, wider

    def instances(self, name: str) -> Sequence[Assertion]:
        return self.spec.instances(frozenset([name]))

    def meeting(self, end: End, members: Iterable[End]) -> Iterable[End]:
        """Yields the members that can share a term with the end."""
        for member in members:
            checkpoint()
            if (key := (end, member)) not in self._meetings:
                self._meetings[key] = can_meet(end, member)
            if self._meetings[key]:
                yield member

    def is_within(self, end: End, members: Iterable[End]) -> bool:
        """Whether keys and conditions prove that one of the members has every term of the end."""
        contained = self.spec.minimizer.contained
        return any(contained(end.block, (end.term,), each.block, (each.term,)) for each in members)


def is_single(pairs: Sequence[Assertion]) -> bool:
    """Whether keys prove that no subject has two values."""
    if len(clusters(each.subject.shape for each in pairs)) < len(pairs):
        return False
    for each in pairs:
        keys = {f"s{i}": arg for i, arg in enumerate(each.subject.args)}
        values = {f"o{i}": arg for i, arg in enumerate(each.object.args)}
        if not is_unique(Select(each.block, tuple((keys | values).items()), distinct=True), list(keys)):
            return False
    return True


def _varying(ends: set[End]) -> set[End]:
    return {end for end in ends if end.term.shape.kind == Kind.IRI and terms.constant_iri(end.term) is None}
