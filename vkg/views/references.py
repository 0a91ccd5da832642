"""The columns of views whose values are all instances of a class that has a view."""

from collections.abc import Iterator, Mapping, Sequence

from vkg.algebra.patterns import Role
from vkg.algebra.terms import Term
from vkg.backends.deployment import View
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.terms.rdf import Kind
from vkg.views.attributes import OBJECT, SUBJECT

# For a view's name and one of its columns, the names of class views.
References = Mapping[tuple[str, str], Sequence[str]]


def references(views: Sequence[View], spec: Specification) -> References:
    """Gives only what an axiom, a shared source or a foreign key proves, for the narrowest classes."""
    classes = {view.iri: view.name for view in views if view.kind == "class" and view.iri}
    columns = {(view.name, column): role for view in views for column, role in _roles(view)}
    targets = {role: _narrowest([*_classes_of(role, classes, spec)], spec) for role in {*columns.values()}}
    return {column: [classes[iri] for iri in targets[role]] for column, role in columns.items()}


def _roles(view: View) -> Iterator[tuple[str, Role]]:
    """Gives columns, each with a role that has all of the column's values as subjects."""
    if view.kind == "property" and view.iri:
        yield SUBJECT, Role(view.iri)
        yield OBJECT, Role(view.iri, inverse=True)
    for column, property in view.objects:
        yield column, Role(property, inverse=True)


def _classes_of(role: Role, classes: Mapping[str, str], spec: Specification) -> Iterator[str]:
    pairs = [pair for pair in spec.pairs(role.property) if pair.graph is None]
    ends = [(pair, pair.object if role.inverse else pair.subject) for pair in pairs]
    if not ends or any(term.shape.kind == Kind.LITERAL for _, term in ends):
        return
    entailed = spec.tbox.superconcepts(role)
    for iri in classes:
        if iri in entailed or all(_is_instance(pair, term, iri, spec) for pair, term in ends):
            yield iri


def _is_instance(pair: Assertion, term: Term, iri: str, spec: Specification) -> bool:
    return any(spec.covers(each, [each.subject], pair, [term]) for each in spec.instances(frozenset([iri])))


def _narrowest(classes: Sequence[str], spec: Specification) -> list[str]:
    """Of equivalent classes, the first stays."""
    kept: list[str] = []
    above = spec.tbox.superconcepts
    for iri in classes:
        if not any(iri in above(other) for other in kept):
            kept = [*(other for other in kept if other not in above(iri)), iri]
    return kept
