"""Mapping files to assertions over the database's tables."""

from __future__ import annotations

from collections import abc
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from vkg.catalog.tables import Catalog, Table
from vkg.errors import MappingError
from vkg.mapping.assertions import NO_LINKING, Assertion, Linking
from vkg.mapping.conversions import Speller
from vkg.mapping.generation import OpenedTables, generate, has_subjects
from vkg.mapping.model import OBDA, LogicalTable, Reference, TriplesMap
from vkg.mapping.problems import Problems
from vkg.mapping.reading import read_mapping
from vkg.mapping.sources.dialect import SourceDialect, source_dialect
from vkg.mapping.sources.logical_tables import resolve_sources
from vkg.mapping.sources.opened import OpenedTable
from vkg.mapping.user_calls import UserCalls
from vkg.terms import xsd
from vkg.terms.rdf import IRI

if TYPE_CHECKING:
    import rdflib

IS_CANONICAL = IRI(OBDA + "isCanonicalIRIOf")

Resolver = abc.Callable[..., dict[LogicalTable, OpenedTable]]


class Mapping(NamedTuple):
    assertions: tuple[Assertion, ...]
    prefixes: dict[str, str]
    warnings: tuple[str, ...] = ()
    calls_user: bool = False  # its SQL has marks that must be filled in for each user
    linking: Linking = NO_LINKING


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
    lenses: abc.Sequence[Path] = (),
    spelling: str | None = "canonical",
    skip_broken: bool = False,
) -> Mapping:
    if base_iri is not None and not xsd.is_absolute(base_iri):
        raise MappingError(f'the base IRI "{base_iri}" is relative', fix="Use one like http://example.org/.")
    problems = Problems()
    triples_maps, prefixes, warnings = read_mapping(sources, problems, lenient=skip_broken)
    catalog = calls = UserCalls(catalog)
    triples_maps = list(map(calls.in_triples_map, triples_maps))
    origins: dict[LogicalTable, str] = {}
    for each in triples_maps:
        origins.setdefault(each.table, each.origin)
    views = None
    resolve: Resolver = partial(resolve_sources, catalog=catalog, constraints=constraints or {})
    if lenses:
        from vkg.mapping.lenses.files import read_lenses
        from vkg.mapping.lenses.resolution import Lenses

        known = len(problems.errors)
        definitions = read_lenses(lenses, catalog.syntax, problems)
        if problems.errors[known:]:  # or each source that names such a lens would be blamed too
            raise _broken(problems.errors, Mapping((), prefixes))
        views = Lenses(
            {name: calls.in_lens(lens) for name, lens in definitions.items()}, catalog, constraints or {}
        )
        resolve = views.resolve
    unfit = Problems() if skip_broken else problems
    dialect = source_dialect(catalog)
    tables = _opened_tables(origins, resolve, catalog, unfit)
    if dialect.has_geometries:
        tables = _with_geometries(tables, catalog, views.dependencies if views else {})
    opened = OpenedTables(tables, dialect, _speller(spelling, dialect))
    assertions = _assertions(triples_maps, opened, base_iri, unfit)
    warnings += dict.fromkeys((*problems.warnings, *unfit.warnings, *opened.speller.warnings()))
    if views:
        from vkg.mapping.lenses.dependencies import normalized

        assertions = normalized(assertions, views.dependencies, views.syntax)
        warnings += dict.fromkeys(views.warnings)
    if skip_broken and unfit.errors:
        from vkg.mapping.broken import StandIns

        stand_ins = StandIns(opened, origins, resolve, unfit.errors, problems)
        assertions += (found for each in triples_maps for found in stand_ins.of(each, base_iri or each.base))
        warnings += stand_ins.warnings
    linking = NO_LINKING
    if any(property.predicate == IS_CANONICAL for each in triples_maps for property in each.properties):
        from vkg.mapping.canonical import with_canonical_iris

        assertions, linking = with_canonical_iris(assertions, IS_CANONICAL)
    mapping = Mapping(tuple(assertions), prefixes, tuple(warnings), calls.found, linking)
    if errors := problems.errors:
        raise _broken(errors, mapping)
    return mapping


def _assertions(
    triples_maps: abc.Iterable[TriplesMap], opened: OpenedTables, base_iri: str | None, problems: Problems
) -> list[Assertion]:
    usable = [each for each in triples_maps if each.table in opened.tables]
    parents = {
        (each.table, each.subject)
        for each in usable
        if has_subjects(each, opened, base_iri or each.base, problems)
    }
    assertions: list[Assertion] = []
    for each in usable:
        # A parent's fault is reported as its own, and not again for each child.
        properties = tuple(
            p
            for p in each.properties
            if not isinstance(p.object, Reference) or (p.object.table, p.object.subject) in parents
        )
        assertions += generate(each._replace(properties=properties), opened, base_iri or each.base, problems)
    return assertions


def _opened_tables(
    origins: dict[LogicalTable, str], resolve: Resolver, catalog: Catalog, problems: Problems
) -> dict[LogicalTable, OpenedTable]:
    """Repeated column names are rare, so they are looked for only once something has failed."""
    found = Problems()
    opened = resolve(origins, problems=found)
    if found.errors:
        from vkg.mapping.sources.repeated_names import with_distinct_names

        if renamed := with_distinct_names(origins, catalog):
            found = Problems()
            opened = resolve({renamed.get(each, each): at for each, at in origins.items()}, problems=found)
            opened |= {each: opened[new] for each, new in renamed.items() if new in opened}
    for error in found.errors:
        problems.add(error)
    return opened


def _with_geometries(
    tables: dict[LogicalTable, OpenedTable], catalog: Catalog, dependencies: dict[Table, Any]
) -> dict[LogicalTable, OpenedTable]:
    """A table that is widened to show a geometry keeps the dependencies that its lens declares."""
    scanned = {scan.table for branches in tables.values() for branch in branches for scan in branch.scans}
    writing = [table for table in scanned if "st_astext" in (table.sql or "").lower()]
    if not writing:
        return tables
    from vkg.mapping.sources.buried_geometries import with_buried_geometries

    tables, wider = with_buried_geometries(tables, catalog)
    dependencies.update({wider[table]: dependencies[table] for table in writing if table in dependencies})
    return tables


def _broken(problems: list[MappingError], sound: Mapping) -> BrokenMappingError:
    first = problems[0]
    more = f"`vkg check` lists all {len(problems)} problems of the mapping." if problems[1:] else None
    fix = "\n".join(filter(None, (first.fix, more))) or None
    error = BrokenMappingError(first.cause, place=first.place, fix=fix)
    error.problems, error.sound = problems, sound
    return error


def _speller(spelling: str | None, dialect: SourceDialect) -> Speller:
    """With None the forms are canonical, and a warning names the columns that Ontop spells differently."""
    if spelling == "canonical":
        return Speller()
    from vkg.mapping.ontop_spelling import ComparingSpeller, OntopSpeller

    return OntopSpeller(dialect) if spelling else ComparingSpeller(dialect)
