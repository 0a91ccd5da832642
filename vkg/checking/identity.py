"""Templates that can give one IRI for different rows, and the keys that would rule that out."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from vkg.algebra import references, scalar, terms
from vkg.algebra.keys import is_unique
from vkg.algebra.plan import Block, Call, Col, Const, Expr
from vkg.algebra.printed_forms import divided
from vkg.algebra.printer import Printer
from vkg.algebra.terms import Term
from vkg.checking.constraints import repeated
from vkg.checking.declarations import constant_iri
from vkg.checking.probes import Probe, Prober, select
from vkg.checking.report import Finding
from vkg.compiler.wording import columns_text, names_text, places_text, scans_of, table_text, template_text
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.terms import templates
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import RDF_TYPE


class Identity:
    def __init__(self, spec: Specification, prober: Prober, printer: Printer, data: bool) -> None:
        self._assertions = spec.assertions
        self._prober = prober
        self._printer = printer
        self._data = data

    def ambiguous(self) -> Iterator[Finding | Probe]:
        """`{a}-{b}` gives x-y-z in two ways. Loading has made such columns one argument, a concatenation."""
        uses: dict[tuple[str, str], list[tuple[Assertion, Term]]] = {}
        for assertion in self._assertions:
            for term in (assertion.subject, assertion.object):
                if term.shape.kind != Kind.LITERAL and any(map(_is_ambiguous, term.args)):
                    source = columns_text(assertion.block, references.columns(term.args))
                    uses.setdefault((template_text(term), source), []).append((assertion, term))
        for (template, source), found in uses.items():
            finding = Finding(
                "warning",
                "database",
                "ambiguous-template",
                f"the template {template} can give one {_noun(found[0][1])} for different values of {source}",
                places_text(assertion.origin for assertion, _ in found),
                "Put a character between the columns that IRIs escape in values, such as /.",
            )
            places = list(dict.fromkeys((assertion.block, term) for assertion, term in found))
            yield (
                Probe("database", template, partial(self._collisions, finding, places))
                if self._data
                else finding
            )

    def unkeyed(self) -> Iterator[Finding | Probe]:
        """The subjects of classes, where no key says that each has one row."""
        uses: dict[tuple[str, tuple[str, ...]], list[Assertion]] = {}
        for assertion in self._assertions:
            scans, subject = scans_of(assertion.block), assertion.subject
            columns = tuple(sorted(column.name for column in references.columns(subject.args)))
            if constant_iri(assertion.predicate) != RDF_TYPE or len(scans) != 1 or not columns:
                continue
            plan = select(assertion.block, references.columns((*subject.args, *assertion.object.args)))
            if not is_unique(plan, dict(plan.outputs)):
                uses.setdefault((table_text(scans[0].table), columns), []).append(assertion)
        for (table, columns), found in uses.items():
            names = names_text(columns)
            finding = Finding(
                "advice",
                "advice",
                "missing-key",
                f"{table} names individuals by {names}, which is no known key, so SQL needs DISTINCT",
                places_text(assertion.origin for assertion in found),
                "Add a unique constraint, or declare the key under constraints in vkg.toml.",
                tables=(table,),
            )
            if self._data:
                yield Probe("database", f"{names} of {table}", partial(self._shared, finding, found))
            else:
                yield replace(finding, fix=f"If it is unique: {(finding.fix or '').replace('Add', 'add')}")

    def _collisions(self, finding: Finding, places: list[tuple[Block, Term]]) -> Iterator[Finding]:
        for block, term in places:
            columns = sorted(references.columns(term.args))
            values = select(block, (terms.text_of(term), *columns))._replace(distinct=True)
            alias = max(references.aliases_of(block)) + 1
            text = Col(alias, values.outputs[0][0], scalar.TEXT)
            if samples := self._samples(term, Block((references.derived(alias, values),)), text):
                yield replace(
                    finding,
                    severity="error",
                    message=finding.message.replace(" can give ", " gives "),
                    samples=samples,
                    tables=tuple(table_text(scan.table) for scan in scans_of(block)),
                )
                return
        yield finding

    def _shared(self, advice: Finding, found: list[Assertion]) -> Iterator[Finding]:
        """If the columns are unique in the whole table, the key can be declared."""
        scan, subject = scans_of(found[0].block)[0], found[0].subject
        columns = sorted(references.columns(subject.args))
        whole = Block((scan,), (), tuple(map(scalar.is_not_null, columns)))
        if not self._prober.rows(repeated(whole, columns)):
            yield advice
            return
        for assertion in {(each.block, each.subject): each for each in found}.values():
            term = assertion.subject
            if samples := self._samples(term, assertion.block, terms.text_of(term)):
                yield replace(
                    advice,
                    severity="warning",
                    group="database",
                    code="shared-iri",
                    message=f"the template {template_text(term)} gives one {_noun(term)} for different rows",
                    fix="If those rows are not about one individual, build it from a key.",
                    samples=samples,
                )
                return

    def _samples(self, term: Term, block: Block, text: Expr) -> tuple[str, ...]:
        texts = sorted(row[0] or "" for row in self._prober.rows(repeated(block, [text])))
        return tuple(
            self._printer.iri(each) if term.shape.kind == Kind.IRI else f"_:{each}" for each in texts
        )


def _noun(term: Term) -> str:
    return "IRI" if term.shape.kind == Kind.IRI else "blank node"


def _is_ambiguous(argument: Expr) -> bool:
    if not isinstance(argument, Call) or argument.op != "concat" or divided(argument):
        return False
    parts, types = [""], []
    for piece in argument.args:
        if isinstance(piece, Const):
            parts[-1] += str(piece.value)
        else:
            types.append(
                piece.args[0].type if isinstance(piece, Call) and piece.op == "lexical" else piece.type
            )
            parts.append("")
    return len(templates.normalize(tuple(parts), tuple(types), False)[1]) < len(types)
