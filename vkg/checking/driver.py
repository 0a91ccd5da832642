"""Runs every check: first those that read no row, then one probe after another."""

from __future__ import annotations

import copy
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any

from vkg.algebra.answers import Statement
from vkg.algebra.plan import Plan
from vkg.algebra.printer import Printer
from vkg.api.connecting import connect
from vkg.api.inputs import read_ontology
from vkg.backends.interface import Database, open_database
from vkg.backends.registry import dialect_of, indexes_of
from vkg.checking import advice, declarations
from vkg.checking.consistency import Consistency
from vkg.checking.constraints import check_constraints
from vkg.checking.datatypes import check_datatypes
from vkg.checking.identity import Identity
from vkg.checking.negation import Negation
from vkg.checking.probes import Probe, Stages
from vkg.checking.report import Finding, Report
from vkg.compiler.compiler import Compiler
from vkg.compiler.wording import scans_of
from vkg.config import settings
from vkg.errors import DatabaseError, LimitError, MappingError, UnsupportedError
from vkg.limits import Limits
from vkg.mapping.loading import BrokenMappingError
from vkg.mapping.specification import Specification
from vkg.results.batches import Batch
from vkg.sql import statement as printing
from vkg.terms.vocabulary import OWL, RDF, RDFS
from vkg.unfolding import modifiers

Progress = Callable[[int, int], None]


def check_project(arguments: Mapping[str, Any], data: bool, progress: Progress | None) -> Report:
    """Takes the arguments of `connect`. If that refuses the mapping, its sound part is checked."""
    try:
        graph = connect(**arguments)
    except BrokenMappingError as error:
        problems, sound = error.problems, error.sound
    else:
        with graph:
            return graph.check(data=data, progress=progress)
    files, facts = (settings.source_list(name, arguments.get(name)) for name in ("ontology", "facts"))
    ontology, _ = read_ontology(
        files, facts, arguments.get("base_iri"), arguments.get("fetch_imports", False)
    )
    with closing(open_database(arguments["db"])) as database:
        compiler = Compiler(
            Specification(sound.assertions, ontology, arguments.get("reasoning") or "existential"),
            prefixes=ontology.prefixes | sound.prefixes,
            features=database.features,
            dialect=dialect_of(database),
            transitive=arguments.get("transitive", False),
            limits=Limits.of(arguments.get("limits")),
        )
        return check(compiler, database, data, arguments.get("timeout"), progress, problems)


def check(
    compiler: Compiler,
    database: Database,
    data: bool,
    timeout: float | None,
    progress: Progress | None,
    problems: Sequence[MappingError] = (),
) -> Report:
    """`problems` are the faults for which parts of the mapping were left out."""
    if (spec := compiler.specification).reasoning == "none":  # data is held against the whole ontology
        compiler = copy.copy(compiler)
        compiler.specification = spec = Specification(spec.assertions, spec.ontology, "hierarchy")
    findings = [Finding("error", "database", "invalid-mapping", e.cause, e.place, e.fix) for e in problems]
    steps = list(_steps(compiler, database, _Pipeline(compiler, database, timeout), data, not problems))
    findings += (step for step in steps if isinstance(step, Finding))
    probes = [step for step in steps if isinstance(step, Probe) and data]
    for done, probe in enumerate(probes):
        if progress:
            progress(done, len(probes))
        try:
            findings += probe.run()
        except (DatabaseError, LimitError, UnsupportedError) as error:
            message = f"could not check {probe.subject}: {error.cause}"
            findings.append(Finding("error", probe.group, "not-checked", message, fix=error.fix))
    if progress:
        progress(len(probes), len(probes))
    advised = {table for finding in findings if finding.code == "missing-key" for table in finding.tables}
    findings += advice.keyless(spec, advised)
    return Report(findings, data_checked=data)


def _steps(
    compiler: Compiler, database: Database, pipeline: _Pipeline, data: bool, whole: bool
) -> Iterator[Finding | Probe]:
    spec = compiler.specification
    printer = Printer({"rdf": RDF, "rdfs": RDFS, "owl": OWL, **compiler.prefixes})
    negation = Negation(spec.ontology, spec.reasoning == "direct")
    identity = Identity(spec, pipeline, printer, data)
    yield from check_datatypes(spec, pipeline, printer)
    yield from identity.ambiguous()
    yield from identity.unkeyed()
    yield from declarations.undeclared(spec, printer)
    yield from declarations.range_clashes(spec, printer)
    yield from declarations.left_out(spec, compiler.transitive, printer)
    yield from declarations.unsatisfiable(spec.ontology, negation, printer)
    if whole:  # or the terms of the faulty triples maps would seem unmapped
        yield from declarations.unmapped(spec, printer)
    yield from advice.unindexed(spec, indexes_of(database))
    if data:
        tables = dict.fromkeys(scan.table for each in spec.assertions for scan in scans_of(each.block))
        names = {name for table in tables for name in (table.name, *(k.target for k in table.foreign_keys))}
        yield from check_constraints(tables, database.catalog.tables(names - {()}), pipeline)
        yield from Consistency(pipeline, spec, negation, printer).probes()


class _Pipeline:
    def __init__(self, compiler: Compiler, database: Database, timeout: float | None) -> None:
        self._compiler = compiler
        self._database = database
        self._timeout = timeout

    def stages(self) -> Stages:
        return self._compiler.stages(None)

    def statement(self, stages: Stages, solutions: modifiers.Sequence, names: tuple[str, ...]) -> Statement:
        return self._compiler.statement(*stages, "SELECT", solutions, names)

    def sql(self, plan: Plan) -> str:
        return printing.statement(plan, self._compiler.dialect)

    def stream(self, sql: str) -> Generator[Batch, None, None]:
        return self._database.stream(sql, timeout=self._timeout)
