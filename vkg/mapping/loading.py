"""Mapping files to assertions over the database's tables."""

from __future__ import annotations

from collections import abc
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from vkg.catalog.tables import Catalog
from vkg.errors import MappingError
from vkg.files.rdf import read_rdf
from vkg.mapping.assertions import Assertion
from vkg.mapping.generation import generate, has_subjects
from vkg.mapping.model import Reference
from vkg.mapping.problems import Problems
from vkg.mapping.r2rml import read_r2rml
from vkg.mapping.sources import resolve_sources
from vkg.terms import xsd

if TYPE_CHECKING:
    import rdflib


class Mapping(NamedTuple):
    assertions: tuple[Assertion, ...]
    prefixes: dict[str, str]


class BrokenMappingError(MappingError):
    """Reads as the first of `problems`. `sound` is what the rest of the mapping comes to."""

    problems: abc.Sequence[MappingError] = ()
    sound = Mapping((), {})

    def __reduce__(self) -> tuple[Any, ...]:
        return MappingError, (self.cause,), {"place": self.place, "fix": self.fix}


def load_mapping(
    sources: abc.Iterable[Path | str | rdflib.Graph],
    catalog: Catalog,
    base_iri: str | None = None,
    *,
    constraints: abc.Mapping[str, Any] | None = None,
) -> Mapping:
    if base_iri is not None and not xsd.is_absolute(base_iri):
        raise MappingError(f'the base IRI "{base_iri}" is relative', fix="Use one like http://example.org/.")
    problems = Problems()
    documents = []
    for source in sources:
        with problems.at():
            documents.append(read_rdf(source, MappingError))
    triples_maps = read_r2rml(documents, problems)
    origins = {each.table: each.origin for each in reversed(triples_maps)}
    relations = resolve_sources(origins, catalog, constraints or {}, problems)
    triples_maps = [each for each in triples_maps if each.table in relations]
    parents = {
        (each.table, each.subject)
        for each in triples_maps
        if has_subjects(each, relations, base_iri or each.base, problems)
    }
    assertions: list[Assertion] = []
    for each in triples_maps:
        # A parent's fault is reported as its own, and not again for each child.
        properties = [
            p for p in each.properties if not isinstance(p.object, Reference) or p.object[:2] in parents
        ]
        pruned = each._replace(properties=tuple(properties))
        assertions += generate(pruned, relations, base_iri or each.base, problems)
    prefixes = {prefix: iri for document in reversed(documents) for prefix, iri in document.prefixes.items()}
    mapping = Mapping(tuple(assertions), prefixes)
    if errors := problems.errors:
        raise _broken(errors, mapping)
    return mapping


def _broken(problems: list[MappingError], sound: Mapping) -> BrokenMappingError:
    first = problems[0]
    more = f"`vkg check` lists all {len(problems)} problems of the mapping." if problems[1:] else None
    fix = "\n".join(filter(None, (first.fix, more))) or None
    error = BrokenMappingError(first.cause, place=first.place, fix=fix)
    error.problems, error.sound = problems, sound
    return error
