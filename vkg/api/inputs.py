"""Loads the mapping and the ontology: from the disk cache if it has them, else from their files."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from vkg.api import disk_cache
from vkg.catalog.functions import Function, functions_of
from vkg.catalog.tables import Catalog, Column, Name, Table
from vkg.config.choices import Spelling
from vkg.files import bounds

if TYPE_CHECKING:
    from rdflib import Graph

    from vkg.backends.interface import LiveCatalog
    from vkg.mapping.assertions import Assertion, Linking
    from vkg.ontology.model import Ontology


class Inputs(NamedTuple):
    mapping: list[Path | Graph]
    ontology: list[Path | Graph]
    base_iri: str | None
    constraints: Any
    lenses: Sequence[Path] = ()
    facts: Sequence[Path | Graph] = ()
    fetch_imports: bool = False
    spelling: Spelling | None = "canonical"  # None is canonical too, with a warning where Ontop differs
    skip_broken: bool = False
    xml_catalog: Sequence[Path] = ()
    constraint_files: Sequence[Path] = ()
    db_metadata: Sequence[Path] = ()


# What was asked of the catalog, and its fingerprint just before.
Question = tuple[tuple[Name, ...], tuple[str, ...], str]


class Loaded(NamedTuple):
    assertions: tuple[Assertion, ...]
    ontology: Ontology
    prefixes: dict[str, str]
    warnings: tuple[str, ...]  # about the mapping
    calls_user: bool
    linking: Linking
    questions: Sequence[Question] = ()


def load(inputs: Inputs, catalog: LiveCatalog, *, cached: bool = True) -> Loaded:
    key = _key(inputs) if cached else None
    if key is None and not inputs.skip_broken:
        return _read(inputs, catalog)[0]
    match key and disk_cache.read(key):
        case (called, *fields) if len(fields) == len(Loaded._fields):
            loaded = Loaded(*fields)
            unchanged = is_unchanged(catalog, loaded.questions)
            if unchanged and _plain(called, functions_of(catalog, called)) == called:
                return loaded
    recorder = _Recorder(catalog)
    loaded, stamps = _read(inputs, recorder)
    loaded = loaded._replace(questions=recorder.questions)
    if key and _key(inputs) == key:  # no file was saved meanwhile
        disk_cache.write(key, (recorder.called, *loaded), stamps)
    return loaded


def is_unchanged(catalog: LiveCatalog, questions: Sequence[Question]) -> bool:
    return all(catalog.fingerprint(names, queries) == then for names, queries, then in questions)


def _plain(names: Collection[str], functions: dict[str, Function]) -> dict[str, tuple[bool, ...]]:
    return {name: tuple(functions.get(name, ())) for name in names}


def _key(inputs: Inputs) -> str | None:
    groups: tuple[Sequence[Path | Graph], ...]
    groups = (inputs.mapping, inputs.ontology, inputs.lenses, inputs.facts)
    groups += (inputs.xml_catalog, inputs.constraint_files, inputs.db_metadata)
    sizes = list(map(len, groups))
    files = [source for group in groups for source in group if isinstance(source, Path)]
    if len(files) < sum(sizes) or inputs.fetch_imports:
        return None  # neither a Graph nor a download tells when it has changed
    if any(os.path.isfile(file) and os.path.getsize(file) > bounds.limit("file_size") for file in files):
        return None  # reading it is refused
    limits = list(map(bounds.limit, bounds.NAMES))
    options = inputs.base_iri, inputs.constraints, inputs.spelling, inputs.skip_broken
    return disk_cache.key(files, repr((sizes, options, limits)))


def read_ontology(
    files: Sequence[Path | Graph],
    facts: Sequence[Path | Graph],
    base_iri: str | None,
    fetch_imports: bool,
    catalogs: Sequence[Path] = (),
) -> tuple[Ontology, dict[str, str]]:
    """Returns the ontology, with the stamps of the files that imports led to."""
    # Only here: the parsers take longer to import than all of a cached start.
    from vkg.ontology.abox import with_facts
    from vkg.ontology.imports import resolve_imports
    from vkg.ontology.loading import load_ontology

    closure = resolve_imports(files, fetch=fetch_imports, catalogs=catalogs)
    ontology = with_facts(load_ontology(closure.documents), facts, base_iri)
    return replace(ontology, warnings=closure.warnings + ontology.warnings), closure.stamps


def _read(inputs: Inputs, catalog: Catalog) -> tuple[Loaded, dict[str, str]]:
    from vkg.mapping.loading import load_mapping

    ontology, stamps = read_ontology(
        inputs.ontology, inputs.facts, inputs.base_iri, inputs.fetch_imports, inputs.xml_catalog
    )
    constraints, ignored = inputs.constraints, list[str]()
    if inputs.constraint_files or inputs.db_metadata:
        from vkg.mapping.stated_constraints import with_stated_constraints

        constraints, ignored = with_stated_constraints(
            constraints or {}, inputs.constraint_files, inputs.db_metadata, catalog
        )
    try:
        mapping = load_mapping(
            inputs.mapping,
            catalog,
            inputs.base_iri,
            constraints=constraints,
            lenses=inputs.lenses,
            spelling=inputs.spelling,
            skip_broken=inputs.skip_broken,
        )
    except RecursionError:
        cause = "the SQL of a source or a lens is nested too deeply to be analysed"
        raise bounds.MappingLimitError(cause, fix="Make it a view in the database, or simplify it.") from None
    prefixes, warnings = ontology.prefixes | mapping.prefixes, (*ignored, *mapping.warnings)
    return Loaded(
        mapping.assertions, ontology, prefixes, warnings, mapping.calls_user, mapping.linking
    ), stamps


class _Recorder:
    """A catalog that notes what it is asked.

    Each fingerprint is taken before its answer, so a schema change in between makes the entry stale.
    """

    def __init__(self, catalog: LiveCatalog) -> None:
        self._catalog = catalog
        self.syntax = catalog.syntax
        self.questions: list[Question] = []
        self.called: dict[str, tuple[bool, ...]] = {}

    def tables(self, names: Collection[Name]) -> dict[Name, Table]:
        self._note(tuple(names), ())
        return self._catalog.tables(names)

    def describe(self, queries: Sequence[str]) -> list[tuple[Column, ...] | str]:
        self._note((), tuple(queries))
        return self._catalog.describe(queries)

    def functions(self, names: Collection[str]) -> dict[str, Function]:
        found = functions_of(self._catalog, names)
        self.called |= _plain(names, found)
        return found

    def table_names(self) -> list[Name]:
        return self._catalog.table_names()  # only for the hint in an error, and errors are not cached

    def _note(self, names: tuple[Name, ...], queries: tuple[str, ...]) -> None:
        if names or queries:
            self.questions.append((names, queries, self._catalog.fingerprint(names, queries)))
