"""The W3C's "OWL 2 Mapping to RDF Graphs", from the structure to triples."""

import re
from collections.abc import Sequence
from itertools import pairwise

from vkg.errors import did_you_mean
from vkg.ontology.syntaxes.structure import ENTITIES, GROUP, Argument, Malformed, Node
from vkg.terms.rdf import IRI, BlankNode, Fact, Literal, RdfTerm
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE, RDFS, XSD, XSD_BOOLEAN

_RULE = "http://www.w3.org/2003/11/swrl#Imp"
_TRAITS = "Functional InverseFunctional Reflexive Irreflexive Symmetric Asymmetric Transitive"

# A signature is a regular expression over one letter for each part: an IRI, a blank node, a literal, a
# number, a group, a chain, an inverse property, or an expression of classes or of data.
_SORTS = {"C": "[ic]", "D": "[id]", "P": "[iv]", "I": "[ib]"}
_BOOLEANS = {
    "ObjectIntersectionOf": ("C+", "intersectionOf"),
    "ObjectUnionOf": ("C+", "unionOf"),
    "ObjectOneOf": ("I*", "oneOf"),
    "ObjectComplementOf": ("C", "complementOf"),
    "DataIntersectionOf": ("D+", "intersectionOf"),
    "DataUnionOf": ("D+", "unionOf"),
    "DataOneOf": ("l*", "oneOf"),
    "DataComplementOf": ("D", "datatypeComplementOf"),
}
_RESTRICTIONS = {
    "ObjectSomeValuesFrom": ("PC", "someValuesFrom"),
    "ObjectAllValuesFrom": ("PC", "allValuesFrom"),
    "ObjectHasValue": ("PI", "hasValue"),
    "DataSomeValuesFrom": ("i+D", "someValuesFrom"),
    "DataAllValuesFrom": ("i+D", "allValuesFrom"),
    "DataHasValue": ("il", "hasValue"),
}
_CARDINALITIES = {
    f"{family}{bound}Cardinality": (signature, plain, qualified, on)
    for family, signature, on in (("Object", "nPC?", "onClass"), ("Data", "niD?", "onDataRange"))
    for bound, plain, qualified in (
        ("Min", "minCardinality", "minQualifiedCardinality"),
        ("Max", "maxCardinality", "maxQualifiedCardinality"),
        ("Exact", "cardinality", "qualifiedCardinality"),
    )
}
# One triple between each part and the next. Editors do write the n-ary ones with a single part.
_LINKS = {
    "SubClassOf": ("CC", RDFS + "subClassOf"),
    "EquivalentClasses": ("C+", OWL + "equivalentClass"),
    "DisjointClasses": ("C+", OWL + "disjointWith"),
    "SubObjectPropertyOf": ("[ivh]P", RDFS + "subPropertyOf"),
    "EquivalentObjectProperties": ("P+", OWL + "equivalentProperty"),
    "DisjointObjectProperties": ("P+", OWL + "propertyDisjointWith"),
    "InverseObjectProperties": ("PP", OWL + "inverseOf"),
    "ObjectPropertyDomain": ("PC", RDFS + "domain"),
    "ObjectPropertyRange": ("PC", RDFS + "range"),
    "SubDataPropertyOf": ("ii", RDFS + "subPropertyOf"),
    "EquivalentDataProperties": ("i+", OWL + "equivalentProperty"),
    "DisjointDataProperties": ("i+", OWL + "propertyDisjointWith"),
    "DataPropertyDomain": ("iC", RDFS + "domain"),
    "DataPropertyRange": ("iD", RDFS + "range"),
    "DatatypeDefinition": ("iD", OWL + "equivalentClass"),
    "SameIndividual": ("I+", OWL + "sameAs"),
    "DifferentIndividuals": ("I+", OWL + "differentFrom"),
    "SubAnnotationPropertyOf": ("ii", RDFS + "subPropertyOf"),
    "AnnotationPropertyDomain": ("ii", RDFS + "domain"),
    "AnnotationPropertyRange": ("ii", RDFS + "range"),
}
_ALL_PAIRS = {
    "DisjointClasses": "AllDisjointClasses",
    "DisjointObjectProperties": "AllDisjointProperties",
    "DisjointDataProperties": "AllDisjointProperties",
    "DifferentIndividuals": "AllDifferent",
}
_CHARACTERISTICS = {f"{trait}ObjectProperty": ("P", f"{trait}Property") for trait in _TRAITS.split()} | {
    "FunctionalDataProperty": ("i", "FunctionalProperty")
}
_AXIOMS = {kind: row[0] for kind, row in (_LINKS | _CHARACTERISTICS).items()} | {
    "Import": "i",
    "Annotation": "i[ibl]",
    "Declaration": "e",
    "DisjointUnion": "iC+",
    "HasKey": "Cgg",
    "ClassAssertion": "CI",
    "ObjectPropertyAssertion": "PII",
    "DataPropertyAssertion": "iIl",
    "AnnotationAssertion": "iI[ibl]",
    "NegativeObjectPropertyAssertion": "PII",
    "NegativeDataPropertyAssertion": "iIl",
    "DLSafeRule": ".*",
}
# For each construct that may be a part: its letter, and its signature.
_PARTS = {
    **{kind: ("d" if kind.startswith("Data") else "c", row[0]) for kind, row in _BOOLEANS.items()},
    **{kind: ("c", row[0]) for kind, row in (*_RESTRICTIONS.items(), *_CARDINALITIES.items())},
    **dict.fromkeys(ENTITIES, ("e", "i")),
    "ObjectHasSelf": ("c", "P"),
    "DatatypeRestriction": ("d", "i(il)+"),
    "ObjectInverseOf": ("v", "P"),
    "ObjectPropertyChain": ("h", "P+"),
    GROUP: ("g", "P*"),
}
_SIGNATURES = {
    kind: signature.translate(str.maketrans(_SORTS))
    for kind, signature in (_AXIOMS | {kind: row[1] for kind, row in _PARTS.items()}).items()
}
_LETTERS: dict[type, str] = {IRI: "i", BlankNode: "b", Literal: "l", int: "n"}


def to_triples(ontology: Node, scope: str) -> list[Fact]:
    """Blank nodes get labels that start with `scope`."""
    writer = _Writer(scope)
    parts = ontology.parts
    names = [part for part in parts[:2] if isinstance(part, IRI)]
    subject = names[0] if names else writer.fresh()
    writer.add(subject, RDF_TYPE, IRI(OWL + "Ontology"))
    for version in names[1:]:
        writer.add(subject, OWL + "versionIRI", version)
    for part in parts[len(names) :]:
        if not isinstance(part, Node):
            raise Malformed("the ontology holds a term where an axiom should be", ontology.line)
        if part.kind not in _AXIOMS:
            raise _unknown(part, "an axiom")
        writer.axiom(part, subject)
    return writer.triples


def _unknown(node: Node, what: str) -> Malformed:
    hint = None if node.kind in _SIGNATURES else did_you_mean(node.kind, _SIGNATURES)
    return Malformed(f"{node.kind or '(...)'} is not {what}" + (f". {hint}" if hint else ""), node.line)


def _checked(node: Node) -> tuple[list[Node], list[Argument]]:
    """The node's annotations and its other parts, which are of the right number and sorts."""
    annotations = [part for part in node.parts if isinstance(part, Node) and part.kind == "Annotation"]
    parts = [part for part in node.parts if not (isinstance(part, Node) and part.kind == "Annotation")]
    letters = ""
    for part in parts if node.kind != "DLSafeRule" else ():
        if isinstance(part, Node) and part.kind not in _PARTS:
            raise _unknown(part, "an expression")
        letters += _PARTS[part.kind][0] if isinstance(part, Node) else _LETTERS[type(part)]
    if not re.fullmatch(_SIGNATURES[node.kind], letters):
        raise Malformed(f"{node.kind or '(...)'} has the wrong number or kind of arguments", node.line)
    return annotations, parts


def _is_inverse(part: Argument) -> bool:
    return isinstance(part, Node) and part.kind == "ObjectInverseOf"


def _inner(part: Argument) -> list[Argument]:
    assert isinstance(part, Node)
    return _checked(part)[1]


class _Writer:
    def __init__(self, scope: str) -> None:
        self.scope = scope
        self.count = 0
        self.triples: list[Fact] = []
        self.anonymous: dict[BlankNode, BlankNode] = {}

    def fresh(self) -> BlankNode:
        self.count += 1
        return BlankNode(f"b{self.scope}n{self.count}")

    def add(self, subject: RdfTerm, predicate: str, value: RdfTerm) -> None:
        assert not isinstance(subject, Literal)
        self.triples.append((subject, IRI(predicate), value))

    def node(self, kind: str, **properties: RdfTerm) -> BlankNode:
        node = self.fresh()
        self.add(node, RDF_TYPE, IRI(kind))
        for name, value in properties.items():
            self.add(node, OWL + name, value)
        return node

    def sequence(self, parts: Sequence[Argument]) -> RdfTerm:
        rest: RdfTerm = IRI(RDF + "nil")
        for item in reversed([self.term(part) for part in parts]):
            cell = self.fresh()
            self.add(cell, RDF + "first", item)
            self.add(cell, RDF + "rest", rest)
            rest = cell
        return rest

    def term(self, part: Argument) -> RdfTerm:
        if isinstance(part, Node):
            return self.expression(part.kind, _checked(part)[1])
        if isinstance(part, int):
            return Literal(str(part), XSD + "nonNegativeInteger")
        if isinstance(part, BlankNode):
            return self.anonymous.get(part) or self.anonymous.setdefault(part, self.fresh())
        return part

    def expression(self, kind: str, parts: list[Argument]) -> BlankNode:
        if kind == "ObjectInverseOf":
            node = self.fresh()
            self.add(node, OWL + "inverseOf", self.term(parts[0]))
            return node
        if kind in _BOOLEANS:
            value = self.term(parts[0]) if kind.endswith("ComplementOf") else self.sequence(parts)
            sort = ENTITIES["Datatype" if kind.startswith("Data") else "Class"]
            return self.node(sort, **{_BOOLEANS[kind][1]: value})
        terms = [self.term(part) for part in parts]
        if kind == "DatatypeRestriction":
            facets = []
            for facet, value in zip(terms[1::2], terms[2::2], strict=True):
                assert isinstance(facet, IRI)
                facets.append(self.fresh())
                self.add(facets[-1], facet.value, value)
            self.anonymous.update(zip(facets, facets, strict=True))
            return self.node(RDFS + "Datatype", onDatatype=terms[0], withRestrictions=self.sequence(facets))
        if kind == "ObjectHasSelf":
            properties = {"onProperty": terms[0], "hasSelf": Literal("true", XSD_BOOLEAN)}
        elif kind in _CARDINALITIES:
            _, plain, qualified, on = _CARDINALITIES[kind]
            properties = {"onProperty": terms[1]}
            properties |= {qualified: terms[0], on: terms[2]} if terms[2:] else {plain: terms[0]}
        else:
            properties = (
                {"onProperties": self.sequence(parts[:-1])} if terms[2:] else {"onProperty": terms[0]}
            )
            properties[_RESTRICTIONS[kind][1]] = terms[-1]
        return self.node(OWL + "Restriction", **properties)

    def state(
        self, subject: RdfTerm, predicate: str, value: RdfTerm, annotations: list[Node], kind: str = "Axiom"
    ) -> None:
        """A triple, and a node that stands for it if it has annotations."""
        self.add(subject, predicate, value)
        if annotations:
            node = self.node(
                OWL + kind, annotatedSource=subject, annotatedProperty=IRI(predicate), annotatedTarget=value
            )
            self.annotate(node, annotations)

    def annotate(self, subject: RdfTerm, annotations: list[Node]) -> None:
        for annotation in annotations:
            nested, (predicate, value) = _checked(annotation)
            assert isinstance(predicate, IRI)
            self.state(subject, predicate.value, self.term(value), nested, "Annotation")

    def axiom(self, axiom: Node, ontology: RdfTerm) -> None:
        kind, term = axiom.kind, self.term
        notes, parts = _checked(axiom)
        if kind == "Annotation":
            self.annotate(ontology, [axiom])
        elif kind == "Import":
            self.add(ontology, OWL + "imports", term(parts[0]))
        elif kind == "Declaration":
            assert isinstance(parts[0], Node)
            self.state(term(_inner(parts[0])[0]), RDF_TYPE, IRI(ENTITIES[parts[0].kind]), notes)
        elif kind in _ALL_PAIRS and len(parts) > 2:
            self.annotate(self.node(OWL + _ALL_PAIRS[kind], members=self.sequence(parts)), notes)
        elif kind in _LINKS:
            self.link(kind, parts, notes)
        elif kind in _CHARACTERISTICS:
            self.state(term(parts[0]), RDF_TYPE, IRI(OWL + _CHARACTERISTICS[kind][1]), notes)
        elif kind == "DisjointUnion":
            self.state(term(parts[0]), OWL + "disjointUnionOf", self.sequence(parts[1:]), notes)
        elif kind == "HasKey":
            key = self.sequence(_inner(parts[1]) + _inner(parts[2]))
            self.state(term(parts[0]), OWL + "hasKey", key, notes)
        elif kind == "ClassAssertion":
            self.state(term(parts[1]), RDF_TYPE, term(parts[0]), notes)
        elif kind == "DLSafeRule":  # OWL gives rules no RDF form, and reasoning only has to count them
            self.annotate(self.node(_RULE), notes)
        elif kind.startswith("Negative"):
            role, source, target = map(term, parts)
            properties = {"targetValue" if "Data" in kind else "targetIndividual": target}
            properties |= {"sourceIndividual": source, "assertionProperty": role}
            self.annotate(self.node(OWL + "NegativePropertyAssertion", **properties), notes)
        else:
            predicate, subject, value = parts
            while not isinstance(predicate, IRI):
                predicate, subject, value = _inner(predicate)[0], value, subject
            self.state(term(subject), predicate.value, term(value), notes)

    def link(self, kind: str, parts: list[Argument], notes: list[Node]) -> None:
        first, predicate = parts[0], _LINKS[kind][1]
        if isinstance(first, Node) and first.kind == "ObjectPropertyChain":
            self.state(self.term(parts[1]), OWL + "propertyChainAxiom", self.sequence(_inner(first)), notes)
        elif kind == "InverseObjectProperties" and _is_inverse(first):
            # A second owl:inverseOf on the expression's node could not be told from the first.
            self.link("EquivalentObjectProperties", [_inner(first)[0], parts[1]], notes)
        else:
            for subject, value in pairwise([self.term(part) for part in parts]):
                self.state(subject, predicate, value, notes)
