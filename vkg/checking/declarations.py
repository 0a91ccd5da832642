"""The mapping against the ontology, without reading a row."""

import re
from collections.abc import Iterator, Set

from vkg.algebra import references
from vkg.algebra.patterns import Role
from vkg.algebra.printer import Printer
from vkg.algebra.terms import DYNAMIC, Shape, Term
from vkg.checking.likeness import Likeness, likeness
from vkg.checking.negation import Axiom, Negation
from vkg.checking.report import Finding
from vkg.compiler.wording import Spellings, listed, local_name, places_text, scans_of, shape_text
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.ontology.model import Ontology
from vkg.ontology.warnings import FOLLOW_TRANSITIVE, TRANSITIVE, unused_axioms
from vkg.terms import xsd
from vkg.terms.rdf import IRI, BlankNode, Fact, Kind
from vkg.terms.vocabulary import OWL, RDF, RDF_LANG_STRING, RDF_TYPE, RDFS, XSD, XSD_DECIMAL, XSD_STRING

_BUILT_IN = (RDF, RDFS, OWL)
_DECLARATIONS = {
    RDFS + "Class",
    RDF + "Property",
    *(OWL + kind for kind in ("Class", "ObjectProperty", "DatatypeProperty")),
}


def mapped_terms(spec: Specification) -> dict[tuple[str, str], list[Assertion]]:
    """Gives the assertions that name each term, under "class" or "property" and its IRI."""
    uses: dict[tuple[str, str], list[Assertion]] = {}
    for assertion in spec.assertions:
        kind, name = "property", constant_iri(assertion.predicate)
        if name == RDF_TYPE:
            kind, name = "class", constant_iri(assertion.object)
        if name:
            uses.setdefault((kind, name), []).append(assertion)
    return uses


def undeclared(spec: Specification, printer: Printer) -> Iterator[Finding]:
    ontology = spec.ontology
    if not ontology.classes and not ontology.properties:
        return
    properties = ontology.properties | _declared(ontology, "AnnotationProperty")
    known = {"class": ontology.classes, "property": properties | {p.value for _, p, _ in ontology.facts}}
    spellings = {kind: Spellings(names) for kind, names in known.items()}
    lists_terms = any(declared in _DECLARATIONS for _, declared in ontology.stated.get(RDF_TYPE, ()))
    unlisted = []
    for (kind, name), uses in mapped_terms(spec).items():
        if name in known[kind] or name.startswith(_BUILT_IN):
            continue
        other = "property" if kind == "class" else "class"
        code, message, fix = "undeclared-term", f"the {kind} {printer.iri(name)} is not in the ontology", None
        if name in known[other]:
            code, message = "misused-term", f"{printer.iri(name)} is mapped as a {kind}, but is a {other}"
        elif meant := _meant(
            name, spellings[kind].nearest(name), known[kind], spec, is_named_after_source(name, uses)
        ):
            code, fix = "nearly-matching-term", f"Did you mean {printer.iri(meant)}?"
        elif not lists_terms:
            unlisted.append(printer.iri(name))
            continue
        else:
            fix = f"If the name is right, declare it: {printer.iri(name)} a {_declaration(kind, uses)} ."
        yield Finding("warning", "ontology", code, message, places_text(use.origin for use in uses), fix)
    if unlisted:
        message = f"the ontology declares no term, so the spelling of {listed(unlisted)} is not checked"
        fix = "Declare each term as an owl:Class, an owl:ObjectProperty or an owl:DatatypeProperty."
        yield Finding("advice", "ontology", "undeclared-term", message, fix=fix)


def _declaration(kind: str, uses: list[Assertion]) -> str:
    if kind == "class":
        return "owl:Class"
    return "owl:DatatypeProperty" if uses[0].object.shape.kind == Kind.LITERAL else "owl:ObjectProperty"


def _meant(
    name: str, nearest: str | None, known: Set[str], spec: Specification, is_named: bool
) -> str | None:
    """An ontology often leaves terms out, so a loose likeness to a term that is in use proves nothing."""
    alike = {other: likeness(local_name(name), local_name(other)) for other in sorted(known)}
    best = max(alike, key=lambda other: (alike[other], other == nearest), default=None)
    if best and alike[best] >= (Likeness.COSMETIC if is_named else Likeness.WEAK):
        return best
    return None if nearest is None or spec.inhabited(nearest) or spec.inhabited(Role(nearest)) else nearest


def is_named_after_source(iri: str, uses: list[Assertion]) -> bool:
    """Tells whether a term has the name of a table or column that it is mapped from."""
    names = [column.name for use in uses for column in references.columns(use.object.args)]
    names += (name for use in uses for scan in scans_of(use.block) for name in scan.table.name[-1:])
    bare = {re.sub(r"_id$|[\W_]", "", name.casefold()) for name in names}
    return re.sub(r"[\W_]", "", local_name(iri).casefold()) in bare


def unmapped(spec: Specification, printer: Printer) -> Iterator[Finding]:
    ontology = spec.ontology
    empty = [("class", name) for name in sorted(ontology.classes) if not spec.inhabited(name)]
    empty += (("property", name) for name in sorted(ontology.properties) if not spec.inhabited(Role(name)))
    for kind, name in empty:
        if not name.startswith(_BUILT_IN):
            message = f"nothing is mapped to the {kind} {printer.iri(name)}, or to anything below it"
            yield Finding("advice", "ontology", "unmapped-term", message)


def range_clashes(spec: Specification, printer: Printer) -> Iterator[Finding]:
    ontology = spec.ontology
    of_individuals, of_values = _declared(ontology, "ObjectProperty"), _declared(ontology, "DatatypeProperty")
    origins: dict[str, list[str]] = {}
    for assertion in spec.assertions:
        name, shape = constant_iri(assertion.predicate) or "", assertion.object.shape
        missed = [each for each in ontology.data_ranges.get(name, ()) if not _may_lie_in(shape, each)]
        if missed:
            expected = f"has the range {printer.iri(missed[0])}"
        elif shape.kind == Kind.LITERAL and name in of_individuals and name not in of_values:
            expected = "is an object property"
        elif shape.kind != Kind.LITERAL and name in of_values and name not in of_individuals:
            expected = "is a data property"
        else:
            continue
        message = f"{printer.iri(name)} {expected}, but the mapping gives it {shape_text(shape, printer)}"
        origins.setdefault(message, []).append(assertion.origin)
    for message, places in origins.items():
        yield Finding("warning", "ontology", "range-clash", message, places_text(places))


def left_out(spec: Specification, transitive: bool, printer: Printer) -> Iterator[Finding]:
    by_reason: dict[str, list[Fact]] = {}
    for axiom, reason in unused_axioms(spec.ontology, spec.reasoning, transitive):
        by_reason.setdefault(reason, []).append(axiom)
    for reason, axioms in sorted(by_reason.items(), key=lambda item: -len(item[1])):
        count = "1 axiom is" if len(axioms) == 1 else f"{len(axioms):,} axioms are"
        message = f"{count} left out of reasoning, wholly or in part: {reason}"
        samples = tuple(_axiom_text(axiom, printer) for axiom in axioms)
        fix = FOLLOW_TRANSITIVE if reason == TRANSITIVE else None
        yield Finding("warning", "ontology", "left-out-axioms", message, fix=fix, samples=samples)


def unsatisfiable(ontology: Ontology, negation: Negation, printer: Printer) -> Iterator[Finding]:
    hopeless = [axiom.text(printer) for axiom in negation.axioms if negation.is_hopeless(axiom)]
    for role in negation.reflexive.intersection(ontology.constraints.irreflexive):
        hopeless.append(f"{printer.iri(role.property)} a owl:IrreflexiveProperty")
    for text in sorted(hopeless):
        message = "the ontology is inconsistent: any individual at all would break an axiom"
        yield Finding("error", "ontology", "inconsistent-ontology", message, axiom=text)
    causes: dict[tuple[str, str], Axiom] = {}
    for axiom in negation.axioms:
        for vertex in negation.unsatisfiable(axiom):
            if isinstance(vertex, Role):
                causes.setdefault(("property", vertex.property), axiom)
            elif isinstance(vertex, str) and vertex in ontology.classes:
                causes.setdefault(("class", vertex), axiom)
    for (kind, name), axiom in sorted(causes.items()):
        message = f"the {kind} {printer.iri(name)} is unsatisfiable: any instance would break an axiom"
        yield Finding("warning", "ontology", f"unsatisfiable-{kind}", message, axiom=axiom.text(printer))


def constant_iri(term: Term) -> str | None:
    among = term.shape.among
    return min(among) if term.shape.kind == Kind.IRI and among and len(among) == 1 else None


def _declared(ontology: Ontology, kind: str) -> set[str]:
    return {name for name, declared in ontology.stated.get(RDF_TYPE, ()) if declared == OWL + kind}


def _may_lie_in(shape: Shape, datatype: str) -> bool:
    """Whether the value spaces meet. An integer column may well hold only what xsd:int allows."""
    own = shape.datatype
    if own is None:
        return False
    if datatype == RDF + "PlainLiteral":
        return own == RDF_LANG_STRING or xsd.derives_from(own, XSD_STRING)
    if own == DYNAMIC or datatype == RDFS + "Literal" or not datatype.startswith((XSD, RDF, OWL)):
        return True
    numeric = xsd.derives_from(own, XSD_DECIMAL) and xsd.derives_from(datatype, XSD_DECIMAL)
    return numeric or xsd.derives_from(own, datatype) or xsd.derives_from(datatype, own)


def _axiom_text(axiom: Fact, printer: Printer) -> str:
    subject, predicate, value = (
        "[...]" if isinstance(t, BlankNode) else printer.expression(t) for t in axiom
    )
    return f"{subject} {'a' if axiom[1] == IRI(RDF_TYPE) else predicate} {value}"
