"""What the query page shows of a knowledge graph: its classes and properties, and example queries."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from vkg.algebra.patterns import Role
from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.errors import Error
from vkg.files.text import read_text
from vkg.mapping.specification import Specification
from vkg.terms.rdf import Literal
from vkg.terms.vocabulary import RDF_TYPE, RDFS

_MOST_EXAMPLES = 100
_NOTES = {RDFS + "label": "label", RDFS + "comment": "comment"}


def overview(graph: KnowledgeGraph, folder: Path | None) -> dict[str, Any]:
    specification = runtime_of(graph).compiler.pipeline.specification
    classes, properties = _vocabulary(specification)
    return {
        "name": folder.resolve().name if folder else None,
        "reasoning": specification.reasoning,
        "prefixes": dict(graph.prefixes),
        "classes": classes,
        "properties": properties,
        "examples": _examples(folder) if folder else [],
    }


def _vocabulary(specification: Specification) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    ontology = specification.ontology
    named = set(specification.vocabulary())
    mapped_properties = set(specification.stated_properties())
    notes: dict[str, dict[str, str]] = {}
    for subject, predicate, value in ontology.facts:
        if predicate.value in _NOTES and isinstance(value, Literal):
            own = notes.setdefault(getattr(subject, "value", ""), {})
            if _NOTES[predicate.value] not in own or value.language == "en":
                own[_NOTES[predicate.value]] = value.lexical

    def entries(names: Iterable[str], below: str, is_class: bool) -> list[dict[str, Any]]:
        parents: dict[str, list[str]] = {}
        for child, parent in ontology.stated.get(RDFS + below, ()):
            parents.setdefault(child, []).append(parent)
        found = []
        for iri in sorted(names):
            filled = iri in named or specification.inhabited(iri if is_class else Role(iri))
            source = "mapped" if iri in named else "inferred" if filled else "empty"
            found.append(
                {"iri": iri, "parents": parents.get(iri, []), "source": source, **notes.get(iri, {})}
            )
        return found

    classes = (ontology.classes | (named - mapped_properties)) - ontology.hidden_classes
    properties = (ontology.properties | (named & mapped_properties)) - {RDF_TYPE}
    return entries(classes, "subClassOf", True), entries(properties, "subPropertyOf", False)


def _examples(folder: Path) -> list[dict[str, str]]:
    examples = []
    for file in sorted(folder.glob("queries/*.rq"))[:_MOST_EXAMPLES]:
        with suppress(Error):
            examples.append({"name": file.stem, "query": read_text(file, Error)})
    return examples
