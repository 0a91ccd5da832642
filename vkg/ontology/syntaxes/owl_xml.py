"""OWL/XML. Its elements have the names of the functional syntax, and differ in a few details."""

from typing import NamedTuple

from vkg.errors import Error
from vkg.files import bounds
from vkg.files.markup import XML_NAMESPACE, run_parser, xml_parser
from vkg.ontology.syntaxes.structure import (
    ENTITIES,
    GROUP,
    STANDARD_PREFIXES,
    Argument,
    Malformed,
    Node,
    OwlDocument,
    literal,
    resolve,
)
from vkg.terms.rdf import IRI, BlankNode
from vkg.terms.vocabulary import OWL

_SCHEMES = ("urn", "mailto", "tag", "tel")
_WITH_TEXT = ("Literal", "IRI", "AbbreviatedIRI", "Import")


class _Element(NamedTuple):
    node: Node
    attributes: dict[str, str]
    text: list[str]
    base: str


def read_owl_xml(text: str, location: str, name: str, error: type[Error]) -> OwlDocument:
    reader = _Reader(location, name, error)
    run_parser(reader.parser, text, name, error)
    return OwlDocument(reader.root.node, reader.prefixes, reader.root.attributes.get(f"{XML_NAMESPACE} base"))


class _Reader:
    root: _Element

    def __init__(self, location: str, name: str, error: type[Error]) -> None:
        self.location, self.name, self.error = location, name, error
        self.prefixes: dict[str, str] = {}
        self.open: list[_Element] = []
        self.parser = xml_parser(namespaces=True)
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = lambda data: self.open[-1].text.append(data)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        namespace, _, kind = tag.rpartition(" ")
        line = self.parser.CurrentLineNumber
        if namespace != OWL:
            raise Malformed(f"<{kind}> is not in the OWL namespace", line)
        base = self.open[-1].base if self.open else self.location
        if (stated := attributes.get(f"{XML_NAMESPACE} base")) is not None:
            base = resolve(stated, base).value
        elif not self.open and "ontologyIRI" in attributes:
            base = resolve(attributes["ontologyIRI"], base).value  # as Protégé reads IRI="#Name"
        element = _Element(Node(kind, [], line), attributes, [], base)
        if not self.open:
            self.root = element
            names = [key for key in ("ontologyIRI", "versionIRI") if key in attributes]
            element.node.parts.extend(resolve(attributes[key], base) for key in names)
        self.open.append(element)
        bounds.check_depth(len(self.open), "the file", f"{self.name}:{line}", self.error)

    def end(self, tag: str) -> None:
        element = self.open.pop()
        node = element.node
        if node.kind not in _WITH_TEXT and "".join(element.text).strip():
            raise Malformed(f"<{node.kind}> holds stray text", node.line)
        if node.kind in _WITH_TEXT and node.parts:
            raise Malformed(f"<{node.kind}> holds an element", node.line)
        if self.open:
            self.open[-1].node.parts.extend(self.parts(element, self.open[-1].node.kind))

    def parts(self, element: _Element, parent: str) -> list[Argument]:
        """What the functional syntax has in the place of this element."""
        node, attributes, _, base = element
        text = "".join(element.text)

        def required(key: str) -> str:
            if key not in attributes:
                raise Malformed(f"<{node.kind}> lacks the attribute {key}", node.line)
            return attributes[key]

        match node.kind:
            case "Prefix":
                self.prefixes[required("name")] = resolve(required("IRI"), base).value
                return []
            case "Import":
                return [node._replace(parts=[resolve(text.strip(), base)])]
            case "IRI":
                return [self.iri(text.strip(), base)]
            case "AbbreviatedIRI":
                return [self.expand(text.strip(), node.line)]
            case "AnonymousIndividual":
                return [BlankNode(required("nodeID").removeprefix("_:"))]
            case "Literal":
                datatype = attributes.get("datatypeIRI")
                if datatype and datatype.endswith("#PlainLiteral"):
                    datatype = None  # here the tag is never part of the text
                language = attributes.get(f"{XML_NAMESPACE} lang")
                return [literal(text, datatype and self.iri(datatype, base).value, language)]
            case "FacetRestriction":
                return [self.iri(required("facet"), base), *node.parts]
            case "HasKey":
                start = 1 + sum(isinstance(part, Node) and part.kind == "Annotation" for part in node.parts)
                groups = Node(GROUP, node.parts[start:], node.line), Node(GROUP, [], node.line)
                return [node._replace(parts=[*node.parts[:start], *groups])]
            case kind if kind in ENTITIES:
                short = attributes.get("abbreviatedIRI")
                iri = self.iri(required("IRI"), base) if short is None else self.expand(short, node.line)
                return [node._replace(parts=[iri]) if parent == "Declaration" else iri]
            case kind if kind.endswith("Cardinality"):
                number = required("cardinality").strip()
                if not number.isdecimal() or len(number) > 100:
                    raise Malformed(f"the cardinality {number!r} is not a number", node.line)
                node.parts.insert(0, int(number))
        return [node]

    def iri(self, written: str, base: str) -> IRI:
        """Horned-OWL writes a prefixed name where a full IRI belongs."""
        prefix, colon, local = written.partition(":")
        if colon and prefix in self.prefixes and prefix not in _SCHEMES and not local.startswith("/"):
            return IRI(self.prefixes[prefix] + local)
        return resolve(written, base)

    def expand(self, name: str, line: int) -> IRI:
        prefix, local = name.split(":", 1) if ":" in name else ("", name)
        namespace = self.prefixes.get(prefix, STANDARD_PREFIXES.get(prefix))
        if namespace is None:
            raise Malformed(f"the prefix {prefix}: is not declared", line)
        return IRI(namespace + local)
