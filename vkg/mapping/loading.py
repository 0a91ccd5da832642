"""Mapping files to assertions over the database's tables."""

from __future__ import annotations

from collections import abc
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from vkg.catalog.tables import Catalog
from vkg.errors import MappingError
from vkg.files.rdf import read_rdf
from vkg.mapping.assertions import Assertion
from vkg.mapping.generation import generate
from vkg.mapping.r2rml import read_r2rml
from vkg.mapping.sources import resolve_sources
from vkg.terms import xsd

if TYPE_CHECKING:
    import rdflib


class Mapping(NamedTuple):
    assertions: tuple[Assertion, ...]
    prefixes: dict[str, str]


def load_mapping(
    sources: abc.Iterable[Path | str | rdflib.Graph],
    catalog: Catalog,
    base_iri: str | None = None,
    *,
    constraints: abc.Mapping[str, Any] | None = None,
) -> Mapping:
    if base_iri is not None and not xsd.is_absolute(base_iri):
        raise MappingError(f'the base IRI "{base_iri}" is relative', fix="Use one like http://example.org/.")
    documents = [read_rdf(source, MappingError) for source in sources]
    triples_maps = read_r2rml(documents)
    origins = {each.table: each.origin for each in reversed(triples_maps)}
    relations = resolve_sources(origins, catalog, constraints or {})
    assertions: list[Assertion] = []
    for each in triples_maps:
        try:
            assertions += generate(each, relations, base_iri or each.base)
        except MappingError as error:
            error.place = error.place or each.origin
            raise
    prefixes = {prefix: iri for document in reversed(documents) for prefix, iri in document.prefixes.items()}
    return Mapping(tuple(assertions), prefixes)
