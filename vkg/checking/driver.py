"""Runs every check: first those that read no row, then one probe after another."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from vkg.algebra.printer import Printer
from vkg.backends.interface import Database
from vkg.checking import advice, declarations, order_advice, privileges, slips, spatial_advice
from vkg.checking.consistency import Consistency
from vkg.checking.constraints import check_constraints
from vkg.checking.datatypes import check_datatypes
from vkg.checking.identity import Identity
from vkg.checking.links import check_links
from vkg.checking.negation import Negation
from vkg.checking.probes import Probe, Prober
from vkg.checking.report import Finding, Report
from vkg.checking.unlinked import check_unlinked
from vkg.clock import Clock
from vkg.compiler.pipeline import Pipeline
from vkg.compiler.sound import without_broken_sources
from vkg.compiler.wording import scans_of
from vkg.errors import DatabaseError, LimitError, MappingError, TimeLimitError, UnsupportedError
from vkg.terms.vocabulary import OWL, RDF, RDFS, XSD

Progress = Callable[[int, int], None]


def check(
    pipeline: Pipeline,
    database: Database,
    data: bool,
    timeout: float | None,
    progress: Progress | None,
    problems: Sequence[MappingError] = (),
) -> Report:
    """`problems` are the faults for which parts of the mapping were left out."""
    spec = pipeline.specification
    problems = [*problems, *(MappingError(cause, place=place, fix=fix) for place, cause, fix in spec.faults)]
    if spec.faults or spec.reasoning == "none":  # Data is held against the whole ontology.
        pipeline = without_broken_sources(
            pipeline, "hierarchy" if spec.reasoning == "none" else spec.reasoning
        )
        spec = pipeline.specification
    findings = [Finding("error", "database", "invalid-mapping", e.cause, e.place, e.fix) for e in problems]
    prober = Prober(pipeline, database, timeout)
    findings += privileges.unreadable(spec, prober)
    steps = _planned(prober, data, not problems)
    findings += (step for step in steps if isinstance(step, Finding))
    probes = [step for step in steps if isinstance(step, Probe) and data]
    for done, probe in enumerate(probes):
        Clock().check()
        if progress:
            progress(done, len(probes))
        try:
            findings += probe.run()
        except (DatabaseError, LimitError, UnsupportedError) as error:
            message = f"could not check {probe.subject}: {error.cause}"
            findings.append(Finding("error", probe.group, "not-checked", message, fix=error.fix))
    Clock().check()
    if progress:
        progress(len(probes), len(probes))
    advised = {table for finding in findings if finding.code == "missing-key" for table in finding.tables}
    findings += advice.keyless(spec, advised)
    return Report(findings, data_checked=data)


def _planned(prober: Prober, data: bool, whole: bool) -> list[Finding | Probe]:
    """If the timeout passes, the steps found so far are kept, and a last one says so."""
    steps: list[Finding | Probe] = []

    def plan() -> None:
        steps.clear()
        for step in _steps(prober, data, whole):
            steps.append(step)

    try:
        prober.compiled(plan)
    except TimeLimitError as error:
        message = f"could not plan every check: {error.cause}"
        steps.append(Finding("error", "ontology", "not-checked", message, fix=error.fix))
    return steps


def _steps(prober: Prober, data: bool, whole: bool) -> Iterator[Finding | Probe]:
    pipeline, database = prober.pipeline, prober.database
    spec = pipeline.specification
    printer = Printer({"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD, **pipeline.prefixes})
    negation = Negation(spec.ontology, spec.reasoning == "direct")
    identity = Identity(spec, prober, printer, data)
    yield from check_datatypes(spec, prober, printer)
    yield from identity.ambiguous()
    yield from identity.unkeyed()
    yield from slips.unknown_datatypes(spec, printer)
    yield from slips.secrets(spec, printer)
    yield from slips.misspelt_terms(spec, printer)
    yield from declarations.undeclared(spec, printer)
    yield from declarations.range_clashes(spec, printer)
    yield from declarations.left_out(spec, pipeline.transitive, printer)
    yield from declarations.unsatisfiable(spec.ontology, negation, printer)
    if whole:  # or the terms of the faulty triples maps would seem unmapped
        yield from check_links(spec, printer)
        yield from declarations.unmapped(spec, printer)
    yield from advice.unindexed(spec, database)
    yield from order_advice.unordered(spec, database)
    yield from spatial_advice.unindexed_geometries(spec, database)
    if data:
        tables = dict.fromkeys(scan.table for each in spec.assertions for scan in scans_of(each.block))
        names = {name for table in tables for name in (table.name, *(k.target for k in table.foreign_keys))}
        yield from check_constraints(tables, database.catalog.tables(names - {()}), prober)
        yield from check_unlinked(spec.linking, prober)
        yield from Consistency(prober, spec, negation, printer).probes()
