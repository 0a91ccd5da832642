"""Reads documents in RDF's syntaxes or in OWL's own."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from vkg.errors import Error
from vkg.files import bounds
from vkg.files.rdf import Document, blank_scope, parse_rdf, read_rdf
from vkg.files.syntaxes import Syntax

if TYPE_CHECKING:
    import rdflib


def read_document(source: Path | str | rdflib.Graph | Document, error: type[Error]) -> Document:
    return read_rdf(source, error, _parse_owl)


def parse_document(text: str, name: str, location: str, error: type[Error]) -> Document:
    return parse_rdf(text, name, location, error, _parse_owl)


def _parse_owl(text: str, syntax: Syntax, name: str, location: str, error: type[Error]) -> Document:
    return bounds.with_room(lambda: _translated(text, syntax, name, location, error), name, error)


def _translated(text: str, syntax: Syntax, name: str, location: str, error: type[Error]) -> Document:
    from vkg.ontology.syntaxes import functional, manchester, owl_xml, structure, triples

    try:
        if syntax == Syntax.OWL_XML:
            document = owl_xml.read_owl_xml(text, location, name, error)
        elif syntax == Syntax.FUNCTIONAL:
            document = functional.read_functional(text, location)
        else:
            document = manchester.read_manchester(text, location)
        facts = triples.to_triples(document.ontology, blank_scope(text))
    except structure.Malformed as fault:
        raise error(f"not valid {syntax}: {fault}", place=f"{name}:{fault.position}") from None
    return Document(name, list(dict.fromkeys(facts)), document.prefixes, document.base)
