"""Adds RDF files to an ontology's facts. What they hold is data, never axioms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from vkg.errors import OntologyError
from vkg.files import bounds
from vkg.files.rdf import Document, parse_dataset
from vkg.files.text import read_text
from vkg.ontology.documents import parse_document, read_document
from vkg.ontology.model import Ontology
from vkg.terms.rdf import IRI, BlankNode
from vkg.terms.vocabulary import OWL, RDF_TYPE

if TYPE_CHECKING:
    from rdflib import Graph


def with_facts(ontology: Ontology, sources: Iterable[Path | Graph], base_iri: str | None) -> Ontology:
    for source in sources:
        document = _read(source, base_iri) if isinstance(source, Path) else _of_graph(source)
        triples = (*document.triples, *(triple for triple, _ in document.quads))
        types = {o.value for _, p, o in triples if p.value == RDF_TYPE and isinstance(o, IRI)}
        ontology = replace(
            ontology,
            facts=tuple(dict.fromkeys((*ontology.facts, *document.triples))),
            data=(*ontology.data, *document.triples),
            quads=tuple(dict.fromkeys((*ontology.quads, *document.quads))),
            classes=ontology.classes | {name for name in types if not name.startswith(OWL)},
            prefixes=document.prefixes | ontology.prefixes,
            warnings=ontology.warnings + document.warnings,
        )
    return ontology


def _read(path: Path, base_iri: str | None) -> Document:
    text, base = read_text(path, OntologyError, "file_size"), base_iri or path.absolute().as_uri()
    bounds.check_brackets(text, bounds.TURTLE, str(path), OntologyError)
    # The reader of ontologies would refuse graphs, or drop their names.
    dataset = parse_dataset(text, str(path), base, OntologyError)
    if dataset and (dataset.triples or dataset.quads):
        return dataset
    return parse_document(text, str(path), base, OntologyError)


def _of_graph(graph: Graph) -> Document:
    from rdflib import BNode, Dataset
    from rdflib.graph import DATASET_DEFAULT_GRAPH_ID

    document = read_document(graph, OntologyError)
    named = graph.graphs() if isinstance(graph, Dataset) else ()
    quads = (
        (triple, (BlankNode if isinstance(each.identifier, BNode) else IRI)(str(each.identifier)))
        for each in sorted(named, key=lambda each: str(each.identifier))
        if each.identifier != DATASET_DEFAULT_GRAPH_ID
        for triple in read_document(each, OntologyError).triples
    )
    return document._replace(quads=tuple(quads))
