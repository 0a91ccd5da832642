"""Names that a mapping is unlikely to mean, and columns that it is unlikely to mean to publish."""

import re
from collections.abc import Iterator

from vkg.algebra import references
from vkg.algebra.printer import Printer
from vkg.algebra.terms import DYNAMIC
from vkg.catalog.secrets import looks_secret
from vkg.checking.declarations import constant_iri, is_named_after_source, mapped_terms
from vkg.checking.likeness import Likeness, likeness
from vkg.checking.report import Finding
from vkg.compiler.wording import Spellings, columns_text, local_name, places_text, scans_of
from vkg.limits import checkpoint
from vkg.mapping.specification import Specification
from vkg.terms.sqltypes import SqlType
from vkg.terms.standard_names import DATATYPES, TERMS
from vkg.terms.vocabulary import OWL, RDF, RDFS, XSD


def unknown_datatypes(spec: Specification, printer: Printer) -> Iterator[Finding]:
    origins: dict[str, list[str]] = {}
    for assertion in spec.assertions:
        datatype = assertion.object.shape.datatype
        if datatype and datatype != DYNAMIC and datatype not in DATATYPES and _claims_standard(datatype):
            origins.setdefault(datatype, []).append(assertion.origin)
    for datatype, places in origins.items():
        meant = Spellings(DATATYPES).nearest(datatype)
        fix = f"Did you mean {printer.iri(meant)}?" if meant else "Use a datatype of XML Schema, or none."
        message = f"there is no datatype {printer.iri(datatype)}, so its literals have no value in filters"
        yield Finding("warning", "database", "unknown-datatype", message, places_text(places), fix)


def _claims_standard(iri: str) -> bool:
    """Tells whether the IRI lies in a namespace of the W3C's, or in a misspelling of one."""
    return any(
        iri.startswith(namespace[:-1]) or likeness(iri.removesuffix(local_name(iri)), namespace)
        for namespace in (XSD, RDF, RDFS, OWL)
    ) or iri.startswith(("xsd:", "xs:"))


def misspelt_terms(spec: Specification, printer: Printer) -> Iterator[Finding]:
    """Finds the slips that no declaration shows: of a standard term, or of one that is mapped more often."""
    mapped, ontology = mapped_terms(spec), spec.ontology
    declared = ontology.classes | ontology.properties
    weights = {
        term: (len({use.origin for use in uses}), is_named_after_source(term[1], uses))
        for term, uses in mapped.items()
    }
    for (kind, name), uses in mapped.items():
        places = places_text(use.origin for use in uses)
        if name in TERMS or re.fullmatch(re.escape(RDF) + r"_\d+", name):
            continue
        if _claims_standard(name):
            meant = Spellings(TERMS).nearest(name)
            fix = f"Did you mean {printer.iri(meant)}?" if meant else "Use a namespace of your own."
            message = f"RDF, RDFS and OWL have no {kind} {printer.iri(name)}"
            yield Finding("warning", "ontology", "nearly-matching-term", message, places, fix)
        elif name not in declared and not weights[kind, name][1]:
            checkpoint()
            heavier = (term for term in mapped if term[0] == kind and weights[term] > weights[kind, name])
            alike = [term for term in heavier if likeness(name, term[1]) >= Likeness.STRONG]
            if alike and (rival := max(alike, key=weights.__getitem__))[1] not in declared:
                meant = printer.iri(rival[1])
                others = places_text(use.origin for use in mapped[rival])
                message = f"the {kind} {printer.iri(name)} nearly matches {meant} of {others}"
                fix = f"Did you mean {meant}?"
                yield Finding("warning", "ontology", "nearly-matching-term", message, places, fix)


def secrets(spec: Specification, printer: Printer) -> Iterator[Finding]:
    origins: dict[str, list[str]] = {}
    for assertion in spec.assertions:
        tables = {scan.alias: scan.table for scan in scans_of(assertion.block)}
        name = constant_iri(assertion.predicate)
        as_object = f"by {printer.iri(name)}" if name else "as an object"
        for term, how in ((assertion.subject, "in its subjects"), (assertion.object, as_object)):
            # A test of a secret, such as whether there is one, gives nothing away.
            for column in sorted(references.columns(arg for arg in term.args if arg.type != SqlType.BOOLEAN)):
                table = tables[column.alias]
                if looks_secret("".join(table.name[-1:]), table.columns[column.name]):
                    source = columns_text(assertion.block, [column])
                    message = f"{source} looks like a secret, and the mapping publishes it {how}"
                    origins.setdefault(message, []).append(assertion.origin)
    for message, places in origins.items():
        fix = "Take the column out of the mapping, unless all who can query may read it."
        yield Finding("warning", "database", "likely-secret", message, places_text(places), fix)
