"""RDF documents to triples, with lexical forms as written. Nothing but the named file is ever read."""

from __future__ import annotations

import hashlib
import io
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from vkg.errors import Error
from vkg.files.syntaxes import PlainXml, Syntax, check_json_ld, check_nesting, detect, prepare_xml
from vkg.files.text import read_text
from vkg.terms.rdf import IRI, BlankNode, Fact, Literal, RdfTerm
from vkg.terms.vocabulary import OWL, RDF, RDF_LANG_STRING, RDFS, XSD, XSD_STRING

if TYPE_CHECKING:
    import rdflib

_POSITION = re.compile(r"^Parser error (?:at|between) line [^:]*: ")


class Document(NamedTuple):
    name: str
    triples: list[Fact]
    prefixes: dict[str, str]
    base: str | None  # only if the document states one
    warnings: tuple[str, ...] = ()
    quads: tuple[tuple[Fact, RdfTerm], ...] = ()  # the triples in named graphs, each with its graph


# Parses text in one of OWL's own syntaxes. It takes the syntax after the text, then what `parse_rdf` takes.
OwlParser = Callable[[str, Syntax, str, str, type[Error]], Document]


def read_rdf(source: Path | str | rdflib.Graph | Document, error: type[Error], owl: OwlParser) -> Document:
    """Reads a graph, or a file in any `Syntax`, whatever it is called."""
    if isinstance(source, Document):
        return source
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        path = Path(source)
        return parse_rdf(read_text(path, error, "file_size"), str(path), path.absolute().as_uri(), error, owl)
    return _from_graph(source, error)


def parse_rdf(text: str, name: str, location: str, error: type[Error], owl: OwlParser) -> Document:
    """`name` is for messages, and `location` is the base of relative IRIs."""
    if not text.strip():
        return Document(name, [], {}, None, (f"{name} is empty.",))
    syntax = detect(text, name, error)
    check_nesting(text, syntax, name, error)
    if syntax in (Syntax.OWL_XML, Syntax.FUNCTIONAL, Syntax.MANCHESTER):
        return owl(text, syntax, name, location, error)

    from pyoxigraph import RdfFormat, parse

    xml = prepare_xml(text, name, error) if syntax == Syntax.RDF_XML else None
    if xml:
        text = "".join(piece for piece, _, _ in xml.pieces)
    elif syntax == Syntax.JSON_LD:
        check_json_ld(text, name, error)
    format = {Syntax.RDF_XML: RdfFormat.RDF_XML, Syntax.JSON_LD: RdfFormat.JSON_LD}.get(syntax)
    terms = _Terms(blank_scope(text), name, error)
    parser = parse(text, format or RdfFormat.TURTLE, base_iri=location, lenient=True)
    try:
        triples = [(terms[quad.subject], terms[quad.predicate], terms[quad.object]) for quad in parser]
    except SyntaxError as failure:
        line, column = _xml_fault(xml, location) if xml else (failure.lineno, failure.offset)
        cause = " ".join(_POSITION.sub("", failure.msg).split())
        place = f"{name}:{line}:{column}" if line else name
        raise error(f"not valid {syntax}: {cause}", place=place, fix=_missing_prefix(cause)) from None
    prefixes, base = (xml.prefixes, xml.base) if xml else (dict(parser.prefixes), parser.base_iri)
    base = None if base == location else base
    return Document(name, list(dict.fromkeys(triples)), prefixes, base, xml.warnings if xml else ())


def _missing_prefix(cause: str) -> str | None:
    if not (missing := re.search(r"The prefix (\S*): has not been declared", cause)):
        return None
    usual = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD, "rr": "http://www.w3.org/ns/r2rml#"}
    return f"Begin the file with: @prefix {missing[1]}: <{usual.get(missing[1], '...')}> ."


def parse_dataset(text: str, name: str, location: str, error: type[Error]) -> Document | None:
    """Reads TriG, N-Quads or JSON-LD with its named graphs. Gives None for a text that is none of them."""
    from pyoxigraph import DefaultGraph, RdfFormat, parse

    for format in (RdfFormat.TRIG, RdfFormat.N_QUADS, RdfFormat.JSON_LD):
        terms, triples, quads = _Terms(blank_scope(text), name, error), [], []
        try:
            parser = parse(text, format, base_iri=location, lenient=True)
            for quad in parser:
                triple = terms[quad.subject], terms[quad.predicate], terms[quad.object]
                if isinstance(quad.graph_name, DefaultGraph):
                    triples.append(triple)
                else:
                    quads.append((triple, terms[quad.graph_name]))
        except SyntaxError:
            continue
        return Document(name, triples, dict(parser.prefixes), None, (), tuple(quads))
    return None


def blank_scope(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def _xml_fault(xml: PlainXml, base: str) -> tuple[int, int]:
    """The RDF/XML parser gives no position, so feed it again a piece at a time and see where it stops."""
    from pyoxigraph import RdfFormat, parse

    pieces = iter(xml.pieces)
    position = (1, 1)

    class Trickle(io.BytesIO):
        def read(self, size: int | None = -1) -> bytes:
            nonlocal position
            if data := super().read(size):
                return data
            piece, line, column = next(pieces, ("", *position))
            position = (line, column)
            super().__init__(piece.encode())
            return super().read(size)

    with suppress(SyntaxError):
        list(parse(Trickle(), RdfFormat.RDF_XML, base_iri=base, lenient=True))
    return position


class _Terms(dict[Any, Any]):
    """pyoxigraph's terms to ours. Blank nodes are numbered as they come, behind the document's hash."""

    def __init__(self, scope: str, name: str, error: type[Error]) -> None:
        self.scope, self.name, self.error = scope, name, error

    def __missing__(self, node: Any) -> RdfTerm:
        term: RdfTerm
        match type(node).__name__:
            case "NamedNode":
                term = IRI(node.value)
            case "BlankNode":
                term = BlankNode(f"b{self.scope}n{len(self)}")
            case "Literal":
                term = _literal(node.value, node.datatype.value, node.language)
            case _:
                raise self.error(f"RDF 1.2 triple terms are not supported: {node}", place=self.name)
        self[node] = term
        return term


def _literal(lexical: str, datatype: str, language: str | None) -> Literal:
    return Literal(lexical, RDF_LANG_STRING, language.lower()) if language else Literal(lexical, datatype)


def _from_graph(graph: Any, error: type[Error]) -> Document:
    import rdflib

    if not isinstance(graph, rdflib.Graph):
        raise error(f"expected a path or an rdflib Graph, not {type(graph).__name__}")

    def convert(node: Any) -> Any:
        if isinstance(node, rdflib.Literal):
            return _literal(str(node), str(node.datatype or XSD_STRING), node.language)
        return BlankNode(str(node)) if isinstance(node, rdflib.BNode) else IRI(str(node))

    # A graph has no order of its own, and the SQL should not depend on hashing.
    triples = sorted(
        ((convert(s), convert(p), convert(o)) for s, p, o in graph.triples((None,) * 3)), key=repr
    )
    prefixes = {prefix: str(namespace) for prefix, namespace in graph.namespaces()}
    return Document("graph", triples, prefixes, str(graph.base) if graph.base else None)
