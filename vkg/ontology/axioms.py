"""Sorts the triples of an ontology into axioms, facts, and what is left out."""

from collections.abc import Callable, Sequence

from vkg.algebra.patterns import Role
from vkg.ontology.model import Constraints, LeftOut, Ontology
from vkg.ontology.normal_form import MALFORMED, NormalForm
from vkg.ontology.structure import (
    CONSTRUCTORS,
    DECLARATIONS,
    EXPRESSION_PREDICATES,
    NOTHING,
    PROPERTY_CLASSES,
    SWRL,
    TOP,
    Structure,
    owl,
)
from vkg.ontology.tbox import inverse
from vkg.terms.rdf import IRI, BlankNode, Fact, Literal, RdfTerm
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE, RDFS

_HIDDEN = "urn:vkg:class-expression:"
_HEADER = owl("imports versionIRI")
_TOP_PROPERTIES = (IRI(OWL + "topObjectProperty"), IRI(OWL + "topDataProperty"))


def read_axioms(triples: Sequence[Fact]) -> Ontology:
    reader = _Reader(Structure(triples))
    for triple in triples:
        reader.read(triple)
    return reader.ontology()


def with_anonymous_definitions(triples: Sequence[Fact]) -> list[Fact]:
    """OWL 1 lets a named class carry its own constructor. Say that with owl:equivalentClass instead."""
    result: list[Fact] = []
    for subject, predicate, value in triples:
        name = predicate.value
        if isinstance(subject, IRI) and name in EXPRESSION_PREDICATES:
            part = name if name in CONSTRUCTORS and name != OWL + "onProperty" else "restriction"
            node = BlankNode(f"{part} of {subject.value}")
            if name in CONSTRUCTORS:
                result.append((subject, IRI(OWL + "equivalentClass"), node))
            subject = node
        result.append((subject, predicate, value))
    return result


class _Reader:
    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.form = NormalForm(structure)
        self.facts: list[Fact] = []
        self.left_out: list[LeftOut] = []
        self.stated: dict[str, list[tuple[str, str]]] = {}
        self.hidden: dict[RdfTerm, str] = {}
        self.disjoint_roles: list[tuple[Role, ...]] = []
        self.different: list[tuple[RdfTerm, ...]] = []
        self.traits: dict[str, list[Role]] = {}
        self.handlers: dict[str, Callable[[RdfTerm, RdfTerm], None]] = {
            RDFS + "subClassOf": self.form.subclass,
            OWL + "equivalentClass": self.equivalent_classes,
            OWL + "disjointWith": lambda a, b: self.disjoint_classes([a, b]),
            OWL + "disjointUnionOf": self.disjoint_union,
            RDFS + "subPropertyOf": self.subproperty,
            OWL + "equivalentProperty": self.equivalent_properties,
            OWL + "inverseOf": self.inverse_properties,
            OWL + "propertyDisjointWith": lambda a, b: self.disjoint_properties([a, b]),
            RDFS + "domain": self.domain,
            RDFS + "range": self.range,
            OWL + "differentFrom": lambda a, b: self.different.append((a, b)),
            OWL + "propertyChainAxiom": lambda a, b: self.lose("owl:propertyChainAxiom"),
            OWL + "hasKey": lambda a, b: self.lose("owl:hasKey"),
        }

    def read(self, triple: Fact) -> None:
        subject, predicate, value = triple
        name = predicate.value
        is_axiom = True
        if name == RDF_TYPE and isinstance(value, IRI) and _declares(value.value):
            self.declaration(subject, value.value)
        elif name in self.handlers:
            self.handlers[name](subject, value)
        else:
            self.assertion(triple)
            is_axiom = False
        if is_axiom and isinstance(subject, IRI) and isinstance(value, IRI):
            self.stated.setdefault(name, []).append((subject.value, value.value))
        if self.form.losses:
            self.left_out.append(LeftOut(triple, ", ".join(dict.fromkeys(self.form.losses))))
            self.form.losses.clear()

    def lose(self, reason: str) -> None:
        self.form.losses.append(reason)

    def assertion(self, triple: Fact) -> None:
        subject, predicate, value = triple
        scaffolding = self.structure.scaffolding
        if subject in scaffolding or predicate.value in _HEADER:
            return
        if predicate.value == RDF_TYPE and value in scaffolding:
            if value not in self.hidden:
                self.hidden[value] = f"{_HIDDEN}{len(self.hidden)}"
                self.form.right([self.hidden[value]], value)
            self.facts.append((subject, predicate, IRI(self.hidden[value])))
        elif value not in scaffolding:
            self.facts.append(triple)
            if predicate.value == OWL + "sameAs":
                self.lose("owl:sameAs")
            elif predicate.value == RDF_TYPE and isinstance(value, IRI):
                self.form.classes.add(value.value)

    def declaration(self, subject: RdfTerm, kind: str) -> None:
        name = kind.removeprefix(OWL)
        if kind in (OWL + "Class", RDFS + "Class"):
            if isinstance(subject, IRI):
                self.form.classes.add(subject.value)
        elif kind in PROPERTY_CLASSES or kind == RDF + "Property":
            if subject not in _TOP_PROPERTIES and (role := self.form.role(subject)):
                self.characteristic(role, name.removesuffix("Property"))
        elif name in ("AllDisjointClasses", "AllDisjointProperties", "AllDifferent"):
            members = self.structure.items(self.structure.value(subject, "members", "distinctMembers"))
            if members is None:
                self.lose(MALFORMED)
            elif name == "AllDisjointClasses":
                self.disjoint_classes(members)
            elif name == "AllDisjointProperties":
                self.disjoint_properties(members)
            else:
                self.different.append(tuple(members))
        elif name == "NegativePropertyAssertion":
            self.lose("owl:NegativePropertyAssertion")
        elif kind == SWRL + "Imp":
            self.lose("SWRL rule")

    def characteristic(self, role: Role, trait: str) -> None:
        if trait == "Symmetric":
            self.form.include_role(role, inverse(role))
        elif trait == "InverseFunctional":
            self.traits.setdefault("Functional", []).append(inverse(role))
        else:
            self.traits.setdefault(trait, []).append(role)
        if trait in ("Functional", "InverseFunctional", "Transitive", "Reflexive"):
            self.lose(f"owl:{trait}Property")

    def equivalent_classes(self, one: RdfTerm, other: RdfTerm) -> None:
        if self.structure.is_data_range(one) or self.structure.is_data_range(other):
            self.lose("datatype definition")
        else:
            self.form.subclass(one, other)
            self.form.subclass(other, one)

    def disjoint_classes(self, members: Sequence[RdfTerm]) -> None:
        self.form.disjoint.append(tuple(tuple(self.form.left(member)) for member in members))

    def disjoint_union(self, union: RdfTerm, head: RdfTerm) -> None:
        members = self.structure.items(head)
        self.lose(MALFORMED if members is None else "owl:disjointUnionOf as a superclass")
        for member in members or ():
            self.form.subclass(member, union)
        self.disjoint_classes(members or ())

    def logical_role(self, node: RdfTerm) -> Role | None:
        if self.structure.is_annotation_property(node):
            self.lose("axiom about an annotation property")
        elif isinstance(node, IRI) and (node.value == RDF_TYPE or node.value in self.handlers):
            self.lose("axiom about the vocabulary of RDF or OWL")
        else:
            return self.form.role(node)
        return None

    def subproperty(self, sub: RdfTerm, sup: RdfTerm) -> None:
        if (lower := self.logical_role(sub)) is None or sup in _TOP_PROPERTIES:
            return
        # A plain property below rdfs:label is common, and is meant as RDFS reads it.
        annotation = self.structure.is_annotation_property(sup)
        if upper := self.form.role(sup) if annotation else self.logical_role(sup):
            self.form.include_role(lower, upper)

    def equivalent_properties(self, one: RdfTerm, other: RdfTerm, *, inverted: bool = False) -> None:
        if (first := self.logical_role(one)) and (second := self.logical_role(other)):
            second = inverse(second) if inverted else second
            self.form.include_role(first, second)
            self.form.include_role(second, first)

    def inverse_properties(self, one: RdfTerm, other: RdfTerm) -> None:
        if isinstance(one, IRI):  # on a blank node it is an expression, not an axiom
            self.equivalent_properties(one, other, inverted=True)

    def disjoint_properties(self, members: Sequence[RdfTerm]) -> None:
        self.disjoint_roles.append(tuple(role for member in members if (role := self.form.role(member))))

    def domain(self, node: RdfTerm, expression: RdfTerm) -> None:
        if role := self.logical_role(node):
            self.form.right([role], expression)

    def range(self, node: RdfTerm, expression: RdfTerm) -> None:
        if (role := self.logical_role(node)) is None:
            return
        if isinstance(expression, Literal):
            self.lose(MALFORMED)
        elif self.structure.holds_values(role, expression):
            self.form.data_range(role, expression)
        else:
            self.form.right([inverse(role)], expression)

    def ontology(self) -> Ontology:
        tbox, data_ranges = self.form.finish()
        traits = ("Irreflexive", "Asymmetric", "Functional", "Reflexive", "Transitive")
        return Ontology(
            tbox=tbox,
            facts=tuple(self.facts),
            hidden_classes=frozenset(self.hidden.values()),
            classes=frozenset(self.form.classes - TOP - {NOTHING}),
            properties=frozenset(self.form.properties),
            data_ranges=data_ranges,
            stated={predicate: tuple(pairs) for predicate, pairs in self.stated.items()},
            constraints=Constraints(
                disjoint_concepts=tuple(self.form.disjoint),
                disjoint_roles=tuple(self.disjoint_roles),
                different=tuple(self.different),
                universal=tuple(dict.fromkeys(self.form.universal)),
                **{trait.lower(): tuple(self.traits.get(trait, ())) for trait in traits},
            ),
            left_out=tuple(self.left_out),
            typed_values=tuple(dict.fromkeys(self.form.typed_values)),
        )


def _declares(kind: str) -> bool:
    return kind in DECLARATIONS or kind == OWL + "NamedIndividual" or kind.startswith(SWRL)
