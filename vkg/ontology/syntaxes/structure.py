"""An ontology as the OWL 2 structural specification has it, under the names of the functional syntax."""

import re
from typing import NamedTuple, TypeAlias
from urllib.parse import urljoin

from vkg.terms.rdf import IRI, Literal, RdfTerm
from vkg.terms.vocabulary import OWL, RDF, RDF_LANG_STRING, RDFS, XSD, XSD_STRING

STANDARD_PREFIXES = {"rdf": RDF, "rdfs": RDFS, "xsd": XSD, "owl": OWL}
ENTITIES = {
    "Class": OWL + "Class",
    "Datatype": RDFS + "Datatype",
    "ObjectProperty": OWL + "ObjectProperty",
    "DataProperty": OWL + "DatatypeProperty",
    "AnnotationProperty": OWL + "AnnotationProperty",
    "NamedIndividual": OWL + "NamedIndividual",
}
GROUP = ""  # the kind of a bare pair of parentheses, as in HasKey
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")


class Node(NamedTuple):
    """An axiom, an expression or an annotation. Its own annotations come first among its parts."""

    kind: str
    parts: "list[Argument]"
    line: int


Argument: TypeAlias = Node | RdfTerm | int


class OwlDocument(NamedTuple):
    ontology: Node  # Ontology(iri? version? Import* Annotation* axiom*)
    prefixes: dict[str, str]
    base: str | None = None


class Malformed(Exception):
    """A fault in a document. The caller knows the file, and which `Error` it is."""

    def __init__(self, cause: str, line: int, column: int | None = None) -> None:
        super().__init__(cause)
        self.position = f"{line}:{column}" if column else str(line)


def resolve(reference: str, base: str) -> IRI:
    if _SCHEME.match(reference):
        return IRI(reference)
    path, mark, fragment = reference.partition("#")  # urljoin drops an empty fragment, and ignores urn:
    try:
        return IRI(urljoin(base.partition("#")[0], path) + mark + fragment)
    except ValueError:  # a broken host; IRIs are not validated in the other syntaxes either
        return IRI(reference)


def literal(lexical: str, datatype: str | None = None, language: str | None = None) -> Literal:
    if datatype == RDF + "PlainLiteral" and not language and "@" in lexical:
        lexical, _, language = lexical.rpartition("@")
    if language:
        return Literal(lexical, RDF_LANG_STRING, language.lower())
    return Literal(lexical, datatype if datatype and datatype != RDF + "PlainLiteral" else XSD_STRING)
