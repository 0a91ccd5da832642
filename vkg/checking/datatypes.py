"""Columns against the datatypes that the mapping gives their values."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

from vkg.algebra import references, scalar, terms
from vkg.algebra.answers import TermKind
from vkg.algebra.plan import Const
from vkg.algebra.printer import Printer
from vkg.checking.probes import SAMPLES, Probe, Prober, select
from vkg.checking.report import Finding
from vkg.compiler.wording import columns_text, scans_of, table_text
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.results.validity import invalid_texts
from vkg.terms import lexical_spaces, xsd
from vkg.terms.rdf import Kind, Literal
from vkg.terms.sqltypes import SqlType


def check_datatypes(spec: Specification, prober: Prober, printer: Printer) -> Iterator[Finding | Probe]:
    """A finding where no value can fit, and a probe where that depends on the value."""
    for assertion in {(a.block, a.object): a for a in spec.assertions}.values():
        datatype, value = assertion.object.shape.datatype, assertion.object.args[0]
        if datatype is None or xsd.derives_from(xsd.natural_datatype(value.type), datatype):
            continue
        kind, name = TermKind(Kind.LITERAL, datatype), printer.iri(datatype)
        if not invalid_texts(kind, ["\t"]):
            continue  # any text will do, or vkg does not know the datatype
        source = columns_text(assertion.block, references.columns([value])) or "a constant"
        forms = (
            (xsd.lexical(value.value, value.type),)
            if isinstance(value, Const) and value.value is not None
            else lexical_spaces.SAMPLES.get(value.type)
        )
        if forms and len(invalid_texts(kind, forms)) == len(forms):
            what = f'"{forms[0]}"' if isinstance(value, Const) else f"{source}, of type {value.type},"
            fix = "Change rr:datatype, or cast the column in an rr:sqlQuery."
            message = f"{what} can never give a valid {name}"
            yield Finding("error", "database", "datatype-clash", message, assertion.origin, fix)
        elif not isinstance(value, Const):
            message = f"{source} has values that are no valid {name}"
            run = partial(_ill_typed, prober, assertion, kind, message, printer)
            yield Probe("database", f"{source} as {name}", run)


def _ill_typed(
    prober: Prober, assertion: Assertion, kind: TermKind, message: str, printer: Printer
) -> Iterator[Finding]:
    plan = select(
        assertion.block, [scalar.call("codepoints", [terms.text_of(assertion.object)], SqlType.TEXT)]
    )
    invalid: set[str] = set()
    with closing(prober.batches(plan._replace(distinct=True))) as batches:
        for batch in batches:
            invalid |= invalid_texts(kind, (text for (text,) in batch if text is not None))
            if len(invalid) >= SAMPLES:
                break
    if invalid:
        yield Finding(
            "error",
            "database",
            "ill-typed-values",
            message,
            assertion.origin,
            "Correct the values, change rr:datatype, or leave those rows out in an rr:sqlQuery.",
            samples=tuple(printer.expression(Literal(text[:200])) for text in sorted(invalid)[:SAMPLES]),
            tables=tuple(table_text(scan.table) for scan in scans_of(assertion.block)),
        )
