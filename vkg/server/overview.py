"""What the query page shows of a knowledge graph: its classes and properties, and example queries."""

from collections.abc import Iterable
from math import inf
from pathlib import Path
from typing import Any

from vkg.algebra.patterns import Role
from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.clock import Clock, seconds_left
from vkg.description.annotations import Annotations
from vkg.description.examples import saved_queries
from vkg.errors import AccessError, DatabaseError, LimitError
from vkg.mapping.specification import Specification
from vkg.terms.vocabulary import RDF_TYPE, RDFS

_READING_SECONDS = 10


def overview(graph: KnowledgeGraph, folder: Path | None) -> dict[str, Any]:
    specification = _specification(graph)
    classes, properties = _vocabulary(specification)
    return {
        "name": folder.resolve().name if folder else None,
        "reasoning": specification.reasoning,
        "prefixes": dict(graph.prefixes),
        "classes": classes,
        "properties": properties,
        "examples": [{"name": name, "query": text} for name, text in saved_queries(folder).items()],
    }


def _specification(graph: KnowledgeGraph) -> Specification:
    """The editor must open even if the names that come from columns cannot be read."""
    from vkg.api.description import grounded_specification

    try:
        with Clock(min(_READING_SECONDS, (seconds_left() or inf) / 2)):
            return grounded_specification(graph.describe())
    except (AccessError, DatabaseError, LimitError):
        return runtime_of(graph).compiler.pipeline.specification


def _vocabulary(specification: Specification) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    ontology = specification.ontology
    named = set(specification.vocabulary())
    mapped_properties = set(specification.stated_properties())
    annotations = Annotations(ontology)

    def entries(names: Iterable[str], below: str, is_class: bool) -> list[dict[str, Any]]:
        parents: dict[str, list[str]] = {}
        for child, parent in ontology.stated.get(RDFS + below, ()):
            parents.setdefault(child, []).append(parent)
        found = []
        for iri in sorted(names):
            filled = iri in named or specification.inhabited(iri if is_class else Role(iri))
            source = "mapped" if iri in named else "inferred" if filled else "empty"
            notes = {"label": annotations.label(iri), "comment": annotations.comment(iri)}
            given = {key: text for key, text in notes.items() if text is not None}
            found.append({"iri": iri, "parents": parents.get(iri, []), "source": source, **given})
        return found

    classes = (ontology.classes | (named - mapped_properties)) - ontology.hidden_classes
    properties = (ontology.properties | (named & mapped_properties)) - {RDF_TYPE}
    return entries(classes, "subClassOf", True), entries(properties, "subPropertyOf", False)
