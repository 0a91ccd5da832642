"""How OWL is spelled in RDF: lists, property expressions, data ranges and the nodes that carry them."""

from collections.abc import Sequence

from vkg.algebra.patterns import Role
from vkg.ontology.tbox import reachable
from vkg.terms.rdf import IRI, BlankNode, Fact, Literal, RdfTerm
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE, RDFS, XSD

THING = OWL + "Thing"
NOTHING = OWL + "Nothing"
LITERAL = RDFS + "Literal"
SWRL = "http://www.w3.org/2003/11/swrl#"


def owl(names: str) -> frozenset[str]:
    return frozenset(OWL + name for name in names.split())


TOP = frozenset((THING, RDFS + "Resource"))
CONSTRUCTORS = owl("intersectionOf unionOf complementOf oneOf onProperty")
EXPRESSION_PREDICATES = CONSTRUCTORS | owl(
    "someValuesFrom allValuesFrom hasValue hasSelf onClass onDataRange onProperties cardinality "
    "minCardinality maxCardinality qualifiedCardinality minQualifiedCardinality maxQualifiedCardinality "
    "onDatatype withRestrictions datatypeComplementOf"
)
STRUCTURAL_PREDICATES = EXPRESSION_PREDICATES | owl(
    "members distinctMembers annotatedSource annotatedProperty annotatedTarget sourceIndividual "
    "assertionProperty targetIndividual targetValue"
)
PROPERTY_CLASSES = owl(
    "ObjectProperty DatatypeProperty AnnotationProperty FunctionalProperty InverseFunctionalProperty "
    "SymmetricProperty AsymmetricProperty TransitiveProperty ReflexiveProperty IrreflexiveProperty"
)
DECLARATIONS = (
    PROPERTY_CLASSES
    | {RDFS + "Class", RDFS + "Datatype", RDF + "Property"}
    | owl(
        "Class Restriction DataRange Ontology OntologyProperty Axiom Annotation AllDifferent DeprecatedClass "
        "DeprecatedProperty AllDisjointClasses AllDisjointProperties NegativePropertyAssertion"
    )
)
_TAKES_LIST = STRUCTURAL_PREDICATES | owl("propertyChainAxiom hasKey disjointUnionOf")
_DATATYPES = owl("real rational") | {
    LITERAL,
    *(RDF + name for name in ("PlainLiteral", "XMLLiteral", "langString", "HTML", "JSON")),
}


def is_builtin_datatype(iri: str) -> bool:
    return iri.startswith(XSD) or iri in _DATATYPES


class Structure:
    """The triples of an ontology, by subject."""

    def __init__(self, triples: Sequence[Fact]) -> None:
        self._index: dict[RdfTerm, dict[str, list[RdfTerm]]] = {}
        for subject, predicate, value in triples:
            self._index.setdefault(subject, {}).setdefault(predicate.value, []).append(value)
        self.scaffolding = self._scaffolding()

    def objects(self, node: RdfTerm, predicate: str) -> Sequence[RdfTerm]:
        return self._index.get(node, {}).get(predicate, ())

    def value(self, node: RdfTerm, *names: str) -> RdfTerm | None:
        """The object of the first of these OWL predicates that `node` has."""
        for name in names:
            if found := self.objects(node, OWL + name):
                return found[0]
        return None

    def has_type(self, node: RdfTerm, iri: str) -> bool:
        return IRI(iri) in self.objects(node, RDF_TYPE)

    def items(self, head: RdfTerm | None) -> list[RdfTerm] | None:
        """The members of an RDF list, or None if it is broken or circular."""
        cells: dict[RdfTerm, RdfTerm] = {}
        while head != IRI(RDF + "nil"):
            if head is None or head in cells:
                return None
            first, rest = self.objects(head, RDF + "first"), self.objects(head, RDF + "rest")
            if len(first) != 1 or len(rest) != 1:
                return None
            cells[head] = first[0]
            head = rest[0]
        return list(cells.values())

    def role(self, node: RdfTerm | None) -> Role | None:
        seen: set[RdfTerm] = set()
        while isinstance(node, BlankNode) and node not in seen:
            seen.add(node)
            node = self.value(node, "inverseOf")
        return Role(node.value, len(seen) % 2 == 1) if isinstance(node, IRI) else None

    def count(self, node: RdfTerm, *names: str) -> int | None:
        number = self.value(node, *names)
        try:
            return int(number.lexical) if isinstance(number, Literal) else None
        except ValueError:
            return None

    def is_data_range(self, node: RdfTerm) -> bool:
        if isinstance(node, IRI) and is_builtin_datatype(node.value):
            return True
        return (
            self.has_type(node, RDFS + "Datatype")
            or self.has_type(node, OWL + "DataRange")
            or self.value(node, "onDatatype", "datatypeComplementOf") is not None
        )

    def holds_values(self, role: Role, filler: RdfTerm) -> bool:
        """Whether `filler` is a data range, as it is for a data property even if nothing declares it one."""
        node = IRI(role.property)
        return self.is_data_range(filler) or (
            self.has_type(node, OWL + "DatatypeProperty") and not self.has_type(node, OWL + "ObjectProperty")
        )

    def is_annotation_property(self, node: RdfTerm) -> bool:
        return self.has_type(node, OWL + "AnnotationProperty") and not (
            self.has_type(node, OWL + "ObjectProperty") or self.has_type(node, OWL + "DatatypeProperty")
        )

    def _scaffolding(self) -> set[RdfTerm]:
        """The nodes that only spell an expression, an axiom or a rule, and so are no individuals."""
        nodes: set[RdfTerm] = set()
        lists: list[RdfTerm] = []
        for node, description in self._index.items():
            types = [t.value for t in description.get(RDF_TYPE, ()) if isinstance(t, IRI)]
            if any(t.startswith(SWRL) for t in types) or (
                isinstance(node, BlankNode)
                and not (
                    DECLARATIONS.isdisjoint(types)
                    and STRUCTURAL_PREDICATES.isdisjoint(description)
                    and OWL + "inverseOf" not in description
                )
            ):
                nodes.add(node)
            for predicate, values in description.items():
                if predicate in _TAKES_LIST or predicate.startswith(SWRL):
                    lists += [v for v in values if self.objects(v, RDF + "first")]
                if predicate == OWL + "withRestrictions":
                    nodes.update(self.items(values[0]) or ())
        return nodes | reachable(lists, self._next_cells)

    def _next_cells(self, cell: RdfTerm) -> list[RdfTerm]:
        return [rest for rest in self.objects(cell, RDF + "rest") if rest != IRI(RDF + "nil")]
