"""The OWL 2 Manchester syntax, by recursive descent, with the few additions that Protégé writes."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise

from vkg.ontology.syntaxes.structure import GROUP, Argument, Node, OwlDocument
from vkg.ontology.syntaxes.tokens import Tokens
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import OWL, RDF, RDFS, XSD

_FRAMES = {
    "Class:": "Class",
    "Datatype:": "Datatype",
    "ObjectProperty:": "ObjectProperty",
    "DataProperty:": "DataProperty",
    "AnnotationProperty:": "AnnotationProperty",
    "Individual:": "NamedIndividual",
}
# For each section of a frame: the axiom between the frame's subject and each item, and how to read an item.
_SECTIONS = {
    "Class": {
        "SubClassOf:": ("SubClassOf", "description"),
        "EquivalentTo:": ("EquivalentClasses", "description"),
        "DisjointWith:": ("DisjointClasses", "description"),
    },
    "Datatype": {"EquivalentTo:": ("DatatypeDefinition", "data_range")},
    "ObjectProperty": {
        "Domain:": ("ObjectPropertyDomain", "description"),
        "Range:": ("ObjectPropertyRange", "description"),
        "SubPropertyOf:": ("SubObjectPropertyOf", "role"),
        "EquivalentTo:": ("EquivalentObjectProperties", "role"),
        "DisjointWith:": ("DisjointObjectProperties", "role"),
        "InverseOf:": ("InverseObjectProperties", "role"),
    },
    "DataProperty": {
        "Domain:": ("DataPropertyDomain", "description"),
        "Range:": ("DataPropertyRange", "data_range"),
        "SubPropertyOf:": ("SubDataPropertyOf", "name"),
        "EquivalentTo:": ("EquivalentDataProperties", "name"),
        "DisjointWith:": ("DisjointDataProperties", "name"),
    },
    "AnnotationProperty": {
        "Domain:": ("AnnotationPropertyDomain", "name"),
        "Range:": ("AnnotationPropertyRange", "name"),
        "SubPropertyOf:": ("SubAnnotationPropertyOf", "name"),
    },
    "NamedIndividual": {
        "SameAs:": ("SameIndividual", "value"),
        "DifferentFrom:": ("DifferentIndividuals", "value"),
    },
}
# Object and data properties have the same triples in these axioms.
_LISTS = {
    "EquivalentClasses:": ("EquivalentClasses", "description"),
    "DisjointClasses:": ("DisjointClasses", "description"),
    "EquivalentProperties:": ("EquivalentObjectProperties", "role"),
    "DisjointProperties:": ("DisjointObjectProperties", "role"),
    "SameIndividual:": ("SameIndividual", "value"),
    "DifferentIndividuals:": ("DifferentIndividuals", "value"),
}
_TOP_LEVEL = {*_FRAMES, *_LISTS, "Rule:", "Import:", "Prefix:", "Ontology:"}
_KEYWORD = re.compile(r"[A-Z][A-Za-z]+:")
_QUANTIFIERS = {"some": "SomeValuesFrom", "only": "AllValuesFrom"}
_BOUNDS = {"min": "MinCardinality", "max": "MaxCardinality", "exactly": "ExactCardinality"}
_RESTRICTIONS = {*_QUANTIFIERS, *_BOUNDS, "value", "Self"}
_OPERATORS = {*_RESTRICTIONS, "and", "or", "not", "that", "inverse"}
_FACETS = {
    **{"<": XSD + "maxExclusive", "<=": XSD + "maxInclusive"},
    **{">": XSD + "minExclusive", ">=": XSD + "minInclusive"},
    **{name: XSD + name for name in ("length", "minLength", "maxLength", "pattern")},
    **{name: XSD + name for name in ("totalDigits", "fractionDigits")},
    "langRange": RDF + "langRange",
}
_SHORT_DATATYPES = ("integer", "decimal", "float", "string")
_DATATYPES = (XSD, RDF + "PlainLiteral", RDF + "XMLLiteral", RDF + "langString", RDFS + "Literal")
_BARE_LITERAL = re.compile(
    r"(?P<integer>[+-]?[0-9]+)|(?P<decimal>[+-]?[0-9]+\.[0-9]+)|(?P<boolean>true|false)"
    r"|(?P<float>[+-]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)[fF]"
)


def read_manchester(text: str, location: str) -> OwlDocument:
    tokens = Tokens(text, location)
    return OwlDocument(_Parser(tokens).ontology(), tokens.prefixes)


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        while tokens.accept("Prefix:"):
            tokens.declare_prefix()
        # `p some x` reads differently for a data property, whose frame may come later.
        self.data_names = {IRI(OWL + "real"), IRI(OWL + "rational")} | {
            tokens.meaning(name)
            for keyword, name in pairwise(tokens.all)
            if keyword.text in ("DataProperty:", "Datatype:") and name.text != "Annotations:"
        }

    def node(self, kind: str, *parts: Argument) -> Node:
        return Node(kind, list(parts), self.tokens.next.line)

    def ontology(self) -> Node:
        tokens, ontology = self.tokens, self.node("Ontology")
        if tokens.accept("Ontology:"):
            while self.at_name() and len(ontology.parts) < 2:
                ontology.parts.append(self.name())
        while tokens.next.kind != "end":
            keyword = tokens.next.text
            if keyword == "Annotations:":
                ontology.parts.extend(self.annotations())
            elif tokens.accept("Import:"):
                ontology.parts.append(self.node("Import", self.name()))
            elif keyword in _FRAMES:
                ontology.parts.extend(self.frame(_FRAMES[tokens.take().text]))
            elif keyword in _LISTS:
                kind, item = _LISTS[tokens.take().text]
                ontology.parts.append(self.node(kind, *self.annotations(), *self.items(getattr(self, item))))
            elif tokens.accept("Rule:"):
                ontology.parts.append(self.node("DLSafeRule"))
                while tokens.next.text and tokens.next.text not in _TOP_LEVEL:
                    tokens.take()
            else:
                raise tokens.unexpected("a frame, such as Class:")
        return ontology

    def frame(self, entity: str) -> Iterator[Node]:
        tokens, notes = self.tokens, self.annotations()
        readers = {"Class": self.description, "ObjectProperty": self.role, "NamedIndividual": self.value}
        subject = readers.get(entity, self.name)()
        if isinstance(subject, IRI):
            yield self.node("Declaration", *notes, self.node(entity, subject))
        while tokens.next.kind != "end" and tokens.next.text not in _TOP_LEVEL:
            keyword = tokens.next
            if not _KEYWORD.fullmatch(keyword.text):
                raise tokens.unexpected("a comma or a keyword, such as SubClassOf:")
            tokens.take()
            while True:
                axiom = self.axiom(entity, keyword.text, subject, self.annotations())
                if axiom is None:
                    raise tokens.fault(f"{keyword.text} is not a section of this frame", keyword)
                yield axiom
                if not tokens.accept(","):
                    break

    def axiom(self, entity: str, section: str, subject: Argument, notes: list[Argument]) -> Node | None:
        if section in _SECTIONS[entity]:
            kind, item = _SECTIONS[entity][section]
            return self.node(kind, *notes, subject, getattr(self, item)())
        match entity, section:
            case _, "Annotations:":
                return self.node("AnnotationAssertion", *notes, self.name(), subject, self.value())
            case "Class", "SuperClassOf:":
                return self.node("SubClassOf", *notes, self.description(), subject)
            case "Class", "DisjointUnionOf:":
                return self.node("DisjointUnion", *notes, subject, *self.items(self.description))
            case "Class", "HasKey:":
                key = self.node(GROUP, self.role())
                while self.tokens.accept(",") or self.at_name() or self.tokens.next.text == "inverse":
                    key.parts.append(self.role())
                return self.node("HasKey", *notes, subject, key, self.node(GROUP))
            case "ObjectProperty" | "DataProperty", "Characteristics:":
                return self.node(self.tokens.take().text + entity, *notes, subject)
            case "ObjectProperty", "SubPropertyChain:":
                chain = self.node("ObjectPropertyChain", *self.items(self.role, "o"))
                return self.node("SubObjectPropertyOf", *notes, chain, subject)
            case "NamedIndividual", "Types:":
                return self.node("ClassAssertion", *notes, self.description(), subject)
            case "NamedIndividual", "Facts:":
                sign = "Negative" if self.tokens.accept("not") else ""
                role, value = self.role(), self.value()
                family = "Data" if isinstance(value, Literal) else "Object"
                return self.node(f"{sign}{family}PropertyAssertion", *notes, role, subject, value)
        return None

    def annotations(self) -> list[Argument]:
        if not self.tokens.accept("Annotations:"):
            return []
        return self.items(lambda: self.node("Annotation", *self.annotations(), self.name(), self.value()))

    def items(self, read: Callable[[], Argument], *separators: str) -> list[Argument]:
        items = [read()]
        while any(map(self.tokens.accept, separators or (",",))):
            items.append(read())
        return items

    def at_name(self) -> bool:
        kind, text, _, _ = self.tokens.next
        return kind == "iri" or (kind == "word" and text not in _OPERATORS and not _KEYWORD.fullmatch(text))

    def name(self) -> Argument:
        if not self.at_name():
            raise self.tokens.unexpected("a name")
        if self.tokens.next.text.startswith("'"):
            raise self.tokens.fault(
                "a label in quotes does not name an entity; use its IRI", self.tokens.next
            )
        return self.tokens.iri()

    def value(self) -> Argument:
        """An individual or a literal."""
        if bare := _BARE_LITERAL.fullmatch(self.tokens.next.text):
            self.tokens.take()
            datatype = bare.lastgroup or ""
            return Literal(bare[datatype], XSD + datatype)
        quoted_or_anonymous = self.tokens.next.text.startswith(('"', "_:"))
        return self.tokens.term() if quoted_or_anonymous else self.name()

    def role(self) -> Argument:
        if self.tokens.accept("inverse"):
            return self.node("ObjectInverseOf", self.role())
        if self.tokens.accept("("):
            role = self.role()
            self.tokens.expect(")")
            return role
        return self.name()

    def data_range(self) -> Argument:
        return self.description(data=True)

    def description(self, data: bool = False) -> Argument:
        def conjunction() -> Argument:
            return self.joined("IntersectionOf", self.items(lambda: self.primary(data), "and", "that"), data)

        return self.joined("UnionOf", self.items(conjunction, "or"), data)

    def joined(self, kind: str, parts: list[Argument], data: bool) -> Argument:
        return self.node(self.family(parts, data) + kind, *parts) if parts[1:] else parts[0]

    def family(self, parts: list[Argument], data: bool = False) -> str:
        """Declarations may be in an imported file, so what an expression is made of tells too."""
        return "Data" if data or any(map(self.is_data, parts)) else "Object"

    def is_data(self, part: Argument) -> bool:
        if isinstance(part, IRI):
            return part in self.data_names or part.value.startswith(_DATATYPES)
        if isinstance(part, Node):
            return part.kind == "DatatypeRestriction" or (part.kind[:4], part.kind[-2:]) == ("Data", "Of")
        return isinstance(part, Literal)

    def primary(self, data: bool) -> Argument:
        tokens = self.tokens
        if tokens.accept("not"):
            part = self.primary(data)
            return self.node(self.family([part], data) + "ComplementOf", part)
        if tokens.accept("("):
            part = self.description(data)
            tokens.expect(")")
            return part
        if tokens.accept("{"):
            members = self.items(self.value)
            tokens.expect("}")
            return self.node(self.family(members, data) + "OneOf", *members)
        if tokens.next.text == "inverse" or tokens.peek().text in _RESTRICTIONS:
            return self.restriction(self.role())
        part = IRI(XSD + tokens.take().text) if tokens.next.text in _SHORT_DATATYPES else self.name()
        if tokens.accept("["):
            part = self.node("DatatypeRestriction", part)
            while True:
                if tokens.next.text not in _FACETS:
                    raise tokens.unexpected("a facet, such as >= or pattern")
                part.parts.extend((IRI(_FACETS[tokens.take().text]), self.value()))
                if not tokens.accept(","):
                    break
            tokens.expect("]")
        return part

    def restriction(self, role: Argument) -> Node:
        tokens, data = self.tokens, self.is_data(role)
        if tokens.next.text not in _RESTRICTIONS:
            raise tokens.unexpected("some, only, value, Self, min, max or exactly")
        word = tokens.take().text
        if word == "Self" or (word == "some" and tokens.accept("Self")):
            return self.node("ObjectHasSelf", role)
        if word in _BOUNDS:
            if not tokens.next.text.isdecimal() or len(tokens.next.text) > 100:
                raise tokens.unexpected("a number")
            number = int(tokens.take().text)
            qualified = self.at_name() or tokens.next.text in ("(", "{", "not", "inverse")
            filler = [self.primary(data)] if qualified else []
            return self.node(self.family(filler, data) + _BOUNDS[word], number, role, *filler)
        value = self.value() if word == "value" else self.primary(data)
        return self.node(self.family([value], data) + _QUANTIFIERS.get(word, "HasValue"), role, value)
