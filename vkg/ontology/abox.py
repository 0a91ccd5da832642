"""Adds RDF files to an ontology's facts. What they hold is data, never axioms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from vkg.errors import OntologyError, UnsupportedError
from vkg.files import bounds
from vkg.files.rdf import Document
from vkg.files.text import read_text
from vkg.ontology.documents import parse_document, read_document
from vkg.ontology.model import Ontology
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import OWL, RDF_TYPE

if TYPE_CHECKING:
    from rdflib import Graph


def with_facts(ontology: Ontology, sources: Iterable[Path | Graph], base_iri: str | None) -> Ontology:
    for source in sources:
        document = (
            _read(source, base_iri) if isinstance(source, Path) else read_document(source, OntologyError)
        )
        types = {o.value for _, p, o in document.triples if p.value == RDF_TYPE and isinstance(o, IRI)}
        ontology = replace(
            ontology,
            facts=tuple(dict.fromkeys((*ontology.facts, *document.triples))),
            classes=ontology.classes | {name for name in types if not name.startswith(OWL)},
            prefixes=document.prefixes | ontology.prefixes,
            warnings=ontology.warnings + document.warnings,
        )
    return ontology


def _read(path: Path, base_iri: str | None) -> Document:
    from pyoxigraph import DefaultGraph, RdfFormat, parse, serialize

    text, base = read_text(path, OntologyError, "file_size"), base_iri or path.absolute().as_uri()
    bounds.check_brackets(text, bounds.TURTLE, str(path), OntologyError)
    # These may hold graphs, whose names the reader of ontologies would refuse or drop.
    for format in (RdfFormat.TRIG, RdfFormat.N_QUADS, RdfFormat.JSON_LD):
        try:
            parser = parse(text, format, base_iri=base, lenient=True)
            quads = list(parser)
        except SyntaxError:
            continue
        for quad in quads:
            if not isinstance(quad.graph_name, DefaultGraph):
                cause = f"facts in a named graph are not supported: {quad.graph_name}"
                raise UnsupportedError(cause, place=str(path), fix="Put them in the default graph.")
        if format == RdfFormat.TRIG and "{" in text:
            plain = (serialize(quads, format=RdfFormat.N_TRIPLES) or b"").decode()
            return parse_document(plain, str(path), base, OntologyError)._replace(
                prefixes=dict(parser.prefixes)
            )
        break
    return parse_document(text, str(path), base, OntologyError)
