"""Mapping files in either language, told apart by content, to triples maps."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from vkg.errors import MappingError
from vkg.files import bounds
from vkg.files.rdf import Document
from vkg.files.text import read_text
from vkg.mapping.model import TriplesMap
from vkg.mapping.obda.reader import is_obda, read_obda
from vkg.mapping.problems import Problems
from vkg.mapping.r2rml.reader import read_r2rml
from vkg.ontology.documents import parse_document, read_document

if TYPE_CHECKING:
    import rdflib


class StatedMapping(NamedTuple):
    triples_maps: list[TriplesMap]
    prefixes: dict[str, str]
    warnings: list[str]


def read_mapping(
    sources: Iterable[Path | str | rdflib.Graph], problems: Problems, lenient: bool = False
) -> StatedMapping:
    """With `lenient`, the slips in R2RML that Ontop passes over are warnings."""
    documents, natives = [], []
    prefixes: dict[str, str] = {}
    for source in sources:
        with problems.at():
            if not isinstance(source, str | os.PathLike):
                documents.append(read_document(source, MappingError))
            elif is_obda(text := read_text(source, MappingError, "file_size"), str(source)):
                natives.append(read_obda(text, str(source), problems))
                prefixes = natives[-1].prefixes | prefixes
                continue
            else:
                documents.append(_document(text, source, lenient))
            prefixes = documents[-1].prefixes | prefixes
    triples_maps = read_r2rml(documents, problems, lenient)
    triples_maps += (m for each in natives for m in each.triples_maps)
    for each in triples_maps:
        bounds.check_source(each.table.text, each.origin)
    warnings = [w for each in natives for w in each.warnings] + [w for d in documents for w in d.warnings]
    return StatedMapping(triples_maps, prefixes, warnings)


def _document(text: str, source: Path | str, lenient: bool) -> Document:
    def parse(text: str) -> Document:
        return parse_document(text, str(source), Path(source).absolute().as_uri(), MappingError)

    if not lenient:
        return parse(text)
    from vkg.mapping.r2rml.usual_prefixes import with_usual_prefixes

    return with_usual_prefixes(text, parse)
