"""Ontology files to an `Ontology`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from vkg.errors import OntologyError
from vkg.files import bounds
from vkg.ontology.axioms import read_axioms, with_anonymous_definitions
from vkg.ontology.model import Ontology
from vkg.ontology.nesting import check_expressions
from vkg.ontology.warnings import left_out_warnings
from vkg.terms.rdf import BlankNode, Fact, RdfTerm

if TYPE_CHECKING:
    from pathlib import Path

    import rdflib

    from vkg.files.rdf import Document

__all__ = ["Ontology", "load_ontology"]

T = TypeVar("T", bound=RdfTerm)


def load_ontology(sources: Iterable[Path | str | rdflib.Graph | Document] = ()) -> Ontology:
    """The merge of these documents, classified. With no sources, the empty ontology."""
    triples: list[Fact] = []
    prefixes: dict[str, str] = {}
    warnings: list[str] = []
    for number, source in enumerate(sources):
        from vkg.ontology.documents import read_document

        document = read_document(source, OntologyError)
        check_expressions(document.triples, document.name)
        triples += _relabelled(document.triples, f"ontology{number}n")
        prefixes = document.prefixes | prefixes
        warnings += document.warnings
    triples = with_anonymous_definitions(list(dict.fromkeys(triples)))
    ontology = bounds.with_room(lambda: read_axioms(triples), None, OntologyError)
    warnings += left_out_warnings(ontology.left_out)
    return replace(ontology, prefixes=prefixes, warnings=tuple(warnings))


def _relabelled(triples: Iterable[Fact], prefix: str) -> list[Fact]:
    """Blank nodes are local to a document, and parsers label them at random."""
    labels: dict[BlankNode, BlankNode] = {}

    def label(term: T) -> T | BlankNode:
        if not isinstance(term, BlankNode):
            return term
        if term not in labels:
            labels[term] = BlankNode(f"{prefix}{len(labels)}")
        return labels[term]

    return [(label(subject), predicate, label(value)) for subject, predicate, value in triples]
