"""What a mapping says of classes and their links. It reads no rows, so it is shared and kept."""

from collections.abc import Iterable, Sequence

from vkg.algebra import terms
from vkg.algebra.keys import is_unique
from vkg.algebra.overlap import clusters, overlap
from vkg.algebra.patterns import Concept, Role
from vkg.algebra.plan import Select
from vkg.description.annotations import Annotations
from vkg.description.ends import End, can_meet
from vkg.description.hierarchy import Hierarchy
from vkg.limits import checkpoint
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.terms.vocabulary import OWL, RDF_TYPE


class Structure:
    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        self.annotations = Annotations(spec.ontology)
        # The same graph without reasoning.
        self.stated = Specification([*spec.assertions, *spec.derived], spec.ontology, "none")
        self._meetings: dict[tuple[End, End], bool] = {}
        self.properties = self._properties()
        typings = self.stated.stated_instances(Role(RDF_TYPE))
        named = set(filter(None, (terms.constant_iri(each.object) for each in typings)))
        named.update(filter(self.stated.stated_members, self.stated.vocabulary()))
        self.classes = self._classes(named)
        self.stated_classes = named & self.classes
        self.hierarchy = Hierarchy(spec.tbox, self.classes)

    def _properties(self) -> set[str]:
        stated = map(Role, self.stated.stated_properties())
        wider = {role.property for each in stated for role in self.spec.tbox.superroles(each)}
        return {name for name in wider - {RDF_TYPE} if self.spec.pairs(name)}

    def _classes(self, named: set[str]) -> set[str]:
        tbox = self.spec.tbox
        roles = (Role(name, inverse) for name in self.properties for inverse in (False, True))
        restrictions = (each for each in tbox.data_restrictions if each.property in self.properties)
        starts: list[Concept] = [*named, *roles, *restrictions]
        above = {name for name in tbox.closure(starts, upward=True) if isinstance(name, str)}
        above -= {OWL + "Nothing", *self.spec.ontology.hidden_classes}
        return {name for name in above if self.instances(name)}

    def instances(self, name: str) -> Sequence[Assertion]:
        return self.spec.instances(frozenset([name]))

    def meeting(self, end: End, members: Iterable[End]) -> Iterable[End]:
        """Yields the members that can share a term with the end."""
        for member in (each for each in members if overlap(end.term.shape, each.term.shape)):
            checkpoint()
            if (key := (end, member)) not in self._meetings:
                self._meetings[key] = can_meet(end, member)
            if self._meetings[key]:
                yield member

    def is_within(self, end: End, members: Iterable[End]) -> bool:
        """Whether keys and conditions prove that one of the members has every term of the end."""
        contained = self.spec.minimizer.contained
        alike = (each for each in members if each.term.shape == end.term.shape)
        return any(contained(end.block, (end.term,), each.block, (each.term,)) for each in alike)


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
