"""RDF terms as the compiler sees them. rdflib's are built only for callers who ask."""

from dataclasses import dataclass
from enum import StrEnum

from vkg.terms.vocabulary import XSD_STRING


class Kind(StrEnum):
    IRI = "iri"
    BLANK = "blank"
    LITERAL = "literal"


@dataclass(frozen=True, slots=True)
class IRI:
    value: str


@dataclass(frozen=True, slots=True)
class BlankNode:
    label: str


@dataclass(frozen=True, slots=True)
class Literal:
    """A tagged literal has the datatype rdf:langString, and its tag is in lower case."""

    lexical: str
    datatype: str = XSD_STRING
    language: str | None = None


RdfTerm = IRI | BlankNode | Literal
Binding = RdfTerm | tuple[RdfTerm, ...]  # what a caller gives for a variable: a term, or a list of them
Fact = tuple[IRI | BlankNode, IRI, RdfTerm]
