"""Templates that were meant to give the same IRIs and do not. No row is read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from vkg.algebra import references
from vkg.algebra.overlap import overlap
from vkg.algebra.patterns import Role
from vkg.algebra.printer import Printer
from vkg.algebra.terms import Term, constant
from vkg.catalog.tables import Table
from vkg.checking.declarations import constant_iri
from vkg.checking.likeness import Likeness, likeness
from vkg.checking.report import Finding
from vkg.compiler.wording import places_text, scans_of, table_text, template_text
from vkg.limits import checkpoint
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import RDF_TYPE

# A table and one of its columns.
_Column = tuple[str, str]


class _Use(NamedTuple):
    assertion: Assertion
    term: Term
    is_subject: bool
    columns: tuple[_Column, ...]
    roots: tuple[_Column, ...]  # where foreign keys lead from the columns


@dataclass(eq=False)
class _Template:
    """The uses of one text around columns, whatever the columns are."""

    parts: tuple[str, ...]
    uses: list[_Use] = field(default_factory=list)
    origins: set[str] = field(default_factory=set)
    rows: set[frozenset[_Column]] = field(default_factory=set)  # the roots of each use
    classes: set[str] = field(default_factory=set)
    linked_by: set[str] = field(default_factory=set)  # the properties that it is an object of
    is_subject: bool = False
    is_referenced: bool = False  # a foreign key leads on from its columns
    is_keyed: bool = False  # it names the instances of a class by a key

    def add(self, use: _Use) -> None:
        self.uses.append(use)
        self.origins.add(use.assertion.origin)
        self.rows.add(frozenset(use.roots))
        self.is_subject |= use.is_subject
        self.is_referenced |= use.roots != use.columns
        predicate = constant_iri(use.assertion.predicate) or ""
        if not use.is_subject:
            self.linked_by.add(predicate)
        elif predicate == RDF_TYPE:
            self.classes.add(constant_iri(use.assertion.object) or "")
            keys = (set(key) for scan in scans_of(use.assertion.block) for key in scan.table.keys)
            self.is_keyed |= {name for _, name in use.columns} in keys

    @property
    def weight(self) -> tuple[int, bool, bool]:
        """Of two templates, the lighter one is taken for the slip."""
        return len(self.origins), self.is_subject, bool(self.classes)


def check_links(spec: Specification, printer: Printer) -> Iterator[Finding]:
    templates = _templates(spec)
    reported: set[_Template] = set()
    for wrong, right in _near_pairs(templates):
        reported |= {wrong, right}
        yield _near_finding(wrong, right)
    for template in templates:
        yield from _swapped(template)
        if template not in reported and not template.is_subject and not _is_described(template, spec):
            yield from _dangling(template, templates, spec, printer)


def _templates(spec: Specification) -> list[_Template]:
    found: dict[tuple[str, ...], _Template] = {}
    for assertion in spec.assertions:
        checkpoint()
        tables = {scan.alias: scan.table for scan in scans_of(assertion.block)}
        for term, is_subject in ((assertion.subject, True), (assertion.object, False)):
            parts = term.shape.template.parts
            if term.shape.kind == Kind.IRI and parts[0]:
                read = [
                    (tables[c.alias], c.name) for arg in term.args for c in sorted(references.columns([arg]))
                ]
                columns = tuple((table_text(table), name) for table, name in read)
                roots = tuple(_root(table, name, spec) for table, name in read)
                use = _Use(assertion, term, is_subject, columns, roots)
                found.setdefault(parts, _Template(parts)).add(use)
    return list(found.values())


def _root(table: Table, column: str, spec: Specification) -> _Column:
    seen = set()
    while (table, column) not in seen:
        seen.add((table, column))
        if key := next((key for key in table.foreign_keys if column in key.columns), None):
            column = key.referenced[key.columns.index(column)]
            table = spec.tables.get(key.target) or Table(key.target, {})
    return table_text(table), column


def _near_pairs(templates: list[_Template]) -> Iterator[tuple[_Template, _Template]]:
    """Gives each likely slip once, with the template that the best evidence points to."""
    pairs = []
    for right, wrong in combinations(sorted(templates, key=lambda each: each.weight, reverse=True), 2):
        checkpoint()
        if len(right.parts) == len(wrong.parts) and (needed := _needed_likeness(wrong, right)):
            alike = likeness("{}".join(wrong.parts), "{}".join(right.parts))
            if alike >= needed and not _are_told_apart(wrong, right):
                pairs.append(((needed, -alike), wrong, right))
    blamed: set[_Template] = set()
    for _, wrong, right in sorted(pairs, key=lambda pair: pair[0]):
        if wrong not in blamed and right not in blamed:
            blamed.add(wrong)
            yield wrong, right


def _needed_likeness(a: _Template, b: _Template) -> Likeness | None:
    """The more the mapping says that two templates name one thing, the less alike they need be."""
    same_rows = not a.rows.isdisjoint(b.rows)
    if a.classes and b.classes and a.classes.isdisjoint(b.classes):
        if a.linked_by and b.linked_by:
            return None
        return Likeness.STRONG if same_rows else None
    if same_rows:
        return Likeness.WEAK
    if any(x.is_referenced and (y.is_referenced or y.is_keyed) for x, y in ((a, b), (b, a))):
        return None  # Keys show that they name the rows of different tables.
    return Likeness.STRONG


def _are_told_apart(a: _Template, b: _Template) -> bool:
    """A link from a row's IRI to one from the same columns, such as its page, means two things by them."""
    return any(
        not use.is_subject
        and not target.classes
        and use.assertion.subject.shape.template.parts == source.parts
        and use.assertion.subject.args == use.term.args
        and target.weight < source.weight
        for source, target in ((a, b), (b, a))
        for use in target.uses
    )


def _near_finding(wrong: _Template, right: _Template) -> Finding:
    slip = wrong.uses[0]
    model = max(right.uses, key=lambda use: (use.roots == slip.roots, use.is_subject))
    message = (
        f"the template {template_text(slip.term)} nearly matches {template_text(model.term)}"
        f" of {model.assertion.origin}, but gives other IRIs"
    )
    if not wrong.is_subject:
        message += ", so it links to no subject"
    fix = f"If they name the same things, write {_respelt(slip.term, right)}, or correct the other template."
    return _finding("nearly-matching-template", message, wrong.uses, fix)


def _swapped(template: _Template) -> Iterator[Finding]:
    """Finds uses that fill the template with the columns of another use, in another order."""
    orders: dict[tuple[_Column, ...], list[_Use]] = {}
    for use in template.uses:
        # A link within one template may well lead to the reverse, as from a route to the way back.
        if use.is_subject or use.assertion.subject.shape.template.parts != template.parts:
            orders.setdefault(use.roots, []).append(use)
    ranked = sorted(orders.values(), key=_order_weight, reverse=True) if len(template.parts) > 2 else []
    for index, uses in enumerate(ranked):
        slip = uses[0]
        if model := next((other[0] for other in ranked[:index] if _is_permuted(slip, other[0])), None):
            message = (
                f"the template {template_text(slip.term)} has its columns in another order than"
                f" {template_text(model.term)} of {model.assertion.origin}"
            )
            yield _finding("swapped-columns", message, uses, "Put the columns in the same order in both.")


def _order_weight(uses: list[_Use]) -> tuple[int, bool]:
    return len({use.assertion.origin for use in uses}), any(use.is_subject for use in uses)


def _is_permuted(a: _Use, b: _Use) -> bool:
    if sorted(a.roots) == sorted(b.roots):
        return True
    ours, theirs = ([name for _, name in use.roots] for use in (a, b))
    return ours != theirs and sorted(ours) == sorted(theirs)


def _is_described(template: _Template, spec: Specification) -> bool:
    """Tells whether another term map, or a fact of the ontology, may give a subject of this template."""
    subjects = {assertion.subject.shape for assertion in spec.assertions}
    subjects |= {constant(subject).shape for subject, _, _ in spec.ontology.facts}
    return any(overlap(own, shape) for own in {use.term.shape for use in template.uses} for shape in subjects)


def _dangling(
    template: _Template, templates: list[_Template], spec: Specification, printer: Printer
) -> Iterator[Finding]:
    """A link may lead out of the graph on purpose, so a foreign key or a range must show a subject."""
    subjects = [each for each in templates if each.is_subject]
    for use in template.uses:
        if shown := _by_foreign_key(use, subjects) or _by_range(use, subjects, spec, printer):
            meant, evidence = shown
            message = f"the template {template_text(use.term)} links to no subject, though {evidence}"
            fix = f"Write {_respelt(use.term, meant)}, as in {places_text(sorted(meant.origins))}."
            yield _finding("dangling-template", message, template.uses, fix)
            return


def _by_foreign_key(use: _Use, subjects: list[_Template]) -> tuple[_Template, str] | None:
    if use.roots == use.columns:
        return None
    for template in sorted(subjects, key=lambda each: each.weight, reverse=True):
        if _host(template.parts[0]) != _host(use.term.shape.template.parts[0]):
            continue
        own_subject = use.assertion.subject
        if own_subject.shape.template.parts == template.parts and own_subject.args == use.term.args:
            continue  # The link leads from that very row to something else.
        if any(other.is_subject and other.roots == use.roots for other in template.uses):
            return template, f"a foreign key leads from its columns to {use.roots[0][0]}"
    return None


def _by_range(
    use: _Use, subjects: list[_Template], spec: Specification, printer: Printer
) -> tuple[_Template, str] | None:
    name = constant_iri(use.assertion.predicate) or ""
    ranges = [c for c in spec.tbox.superconcepts(Role(name, True)) if isinstance(c, str)]
    if not ranges:
        return None
    narrowest = min(sorted(ranges), key=lambda each: len(spec.tbox.subconcepts(each)))
    below, types = spec.tbox.subconcepts(narrowest), use.term.shape.template.types
    fitting = [
        template
        for template in subjects
        if template.classes & below and any(u.term.shape.template.types == types for u in template.uses)
    ]
    if not fitting:
        return None
    meant = max(fitting, key=lambda each: (frozenset(use.roots) in each.rows, each.weight))
    return meant, f"{printer.iri(name)} has the range {printer.iri(narrowest)}, which has other IRIs"


def _host(start: str) -> list[str]:
    return start.split("/")[2:3]


def _respelt(term: Term, like: _Template) -> str:
    shape = term.shape._replace(template=term.shape.template._replace(parts=like.parts))
    return template_text(
        term._replace(shape=shape) if len(like.parts) == len(term.args) + 1 else like.uses[0].term
    )


def _finding(code: str, message: str, uses: list[_Use], fix: str) -> Finding:
    return Finding("warning", "database", code, message, places_text(u.assertion.origin for u in uses), fix)
