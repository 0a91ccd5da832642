"""Triples maps to assertions: R2RML's rules for generating terms and triples, kept symbolic."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count, takewhile
from typing import NamedTuple

from vkg.algebra import references, scalar, terms
from vkg.algebra.plan import FALSE, TRUE, Block, Call, Col, Expr
from vkg.algebra.terms import Term
from vkg.errors import MappingError, did_you_mean
from vkg.mapping.assertions import Assertion
from vkg.mapping.conversions import Speller, converted, never_fits
from vkg.mapping.model import (
    DEFAULT_GRAPH,
    LANGUAGE,
    ColumnMap,
    LogicalTable,
    Property,
    QualifiedMap,
    Reference,
    TemplateMap,
    TermMap,
    TriplesMap,
    columns_of,
    repetition,
)
from vkg.mapping.names import identifier, spelling, with_quoting_advice
from vkg.mapping.problems import Problems
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.joins import join_condition
from vkg.mapping.sources.left_joins import as_inner_joins
from vkg.mapping.sources.opened import ZONED_TIME, OpenedTable, OutputColumn, SelectProjectJoin, shifted
from vkg.terms import xsd
from vkg.terms.rdf import IRI, Kind, Literal
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import GEO, RDF_LANG_STRING, XSD, XSD_STRING

_ILLEGAL = re.compile(r'[\x00-\x20\x7f-\x9f<>"{}|\\^`]')
_MAY_HAVE_SCHEME = re.compile(r"[A-Za-z0-9+.\-]*:")


class OpenedTables(NamedTuple):
    """The logical tables of a mapping, with the rules for their columns' names and for their values' text."""

    tables: Mapping[LogicalTable, OpenedTable]
    dialect: SourceDialect
    speller: Speller = Speller()


def has_subjects(triples_map: TriplesMap, opened: OpenedTables, base: str | None, problems: Problems) -> bool:
    """Tells whether the subject map of the triples map is sound."""
    with problems.at(triples_map.origin):
        for branch in opened.tables[triples_map.table]:
            _Row(branch, triples_map.table, base, opened).term(triples_map.subject)
        return True
    return False


def generate(
    triples_map: TriplesMap, opened: OpenedTables, base: str | None, problems: Problems
) -> list[Assertion]:
    """Gives the assertions of the triples map's sound properties, and notes the faults of the others."""
    assertions: list[Assertion] = []
    origin = triples_map.origin
    for branch in opened.tables[triples_map.table]:
        row = _Row(branch, triples_map.table, base, opened)
        for property in triples_map.properties:
            try:
                assertions += _assertions(row, triples_map.subject, property, opened, origin)
            except MappingError as error:
                for column in _columns(triples_map.subject, property):
                    with problems.at(origin):
                        row.column(column)
                problems.add(error, origin)
        problems.warnings += (f"{origin}: {warning}" for warning in row.warnings)
    return assertions


def _assertions(
    row: "_Row", subject_map: TermMap, property: Property, opened: OpenedTables, origin: str
) -> Iterator[Assertion]:
    for joined, object in _objects(row, property, opened):
        subject, predicate = row.term(subject_map), row.term(property.predicate)
        for graph, tests in _graphs(row, property.graphs):
            present = (*subject.tests, *predicate.tests, *object.tests, *tests)
            yield from _assertion(joined, present, (subject.term, predicate.term, object.term), graph, origin)


def _assertion(
    joined: SelectProjectJoin, tests: Sequence[Expr], triple: Sequence[Term], graph: Term | None, origin: str
) -> Iterator[Assertion]:
    quad = [*triple, graph] if graph else [*triple]
    if joined.left_joins:
        joined, renaming = as_inner_joins(joined, tests)
        tests = [references.replace(test, renaming) for test in tests]
        quad = [t._replace(args=tuple(references.replace(arg, renaming) for arg in t.args)) for t in quad]
    if block := _block(joined, (*joined.where, *tests)):
        yield Assertion(block, quad[0], quad[1], quad[2], quad[3] if graph else None, origin)


def _columns(subject: TermMap, property: Property) -> Iterator[str]:
    for term_map in (subject, property.predicate, property.object, *property.graphs):
        if isinstance(term_map, Reference):
            yield from (own for own, _ in term_map.joins)
        else:
            yield from columns_of(term_map)


class Generated(NamedTuple):
    term: Term
    tests: list[Expr]  # the conditions under which the term is there


class _Row:
    def __init__(
        self, branch: SelectProjectJoin, table: LogicalTable, base: str | None, opened: OpenedTables
    ) -> None:
        self.branch, self.table, self.base = branch, table, base
        self.dialect, self.speller = opened.dialect, opened.speller
        self.outputs = {output.name: output for output in branch.outputs}
        self._terms: dict[tuple[type, TermMap], Generated] = {}
        self.warnings: list[str] = []

    def column(self, written: str) -> OutputColumn:
        output = self._named(written)
        repeats = (self.outputs.get(repetition(output.name, number)) for number in count(2))
        for other in filter(None, takewhile(bool, repeats if self.table.may_repeat else ())):
            a, b = output.expr, other.expr
            if a != b and (
                a.type != b.type or not {scalar.equal(a, b), scalar.equal(b, a)} & {*self.branch.where}
            ):
                cause = f"the query has two columns named {spelling(output.name)}"
                raise MappingError(cause, fix="Give one of them another name with AS.")
        return output

    def _named(self, written: str) -> OutputColumn:
        if self.table.is_query and written in self.outputs:
            return self.outputs[written]
        dialect = self.dialect
        name = identifier(written, dialect)
        alike = (output for output in self.branch.outputs if dialect.key(output.name) == dialect.key(name))
        if output := self.outputs.get(name) or next(alike, None):
            return output
        known = list(map(spelling, self.outputs))
        same = [name for name in known if name.strip('"').lower() == written.strip('"').lower()]
        fix = f"Did you mean {same[0]}?" if same else did_you_mean(written, known)
        fix = fix if self.table.is_query else with_quoting_advice(fix)
        where = "the query" if self.table.is_query else self.table.text
        raise MappingError(f"{where} has no column {written}", fix=fix or f"It has {', '.join(known[:30])}.")

    def term(self, term_map: TermMap) -> Generated:
        key = type(term_map), term_map
        if key not in self._terms:
            self._terms[key] = Generated(*self._term(term_map))
        return self._terms[key]

    def _term(self, term_map: TermMap) -> tuple[Term, list[Expr]]:
        if isinstance(term_map, IRI):
            return terms.constant(IRI(_repaired(term_map.value))), []
        if isinstance(term_map, Literal):
            return terms.constant(term_map), []
        if isinstance(term_map, TemplateMap) and term_map.datatype and term_map.parts == ("", ""):
            output = self.column(term_map.columns[0])
            text = scalar.lexical(self._stated(output, term_map.datatype))
            return terms.literal(text, term_map.datatype), [scalar.is_not_null(output.expr)]
        if isinstance(term_map, ColumnMap):
            output = self.column(term_map.column)
            return self._from_column(term_map, output), [scalar.is_not_null(output.expr)]
        if isinstance(term_map, QualifiedMap):
            return self._qualified(term_map)
        outputs = list(map(self.column, term_map.columns))
        values = [self._in_template(output, term_map.datatype) for output in outputs]
        return self._from_template(term_map, values), [scalar.is_not_null(o.expr) for o in outputs]

    def _qualified(self, term_map: QualifiedMap) -> Generated:
        """A row whose language is no language tag, or whose datatype needs one, has no such literal."""
        (value, tests), (qualifier, more) = self.term(term_map.value), self.term(term_map.qualifier)
        text = terms.text_of(qualifier)
        if term_map.tagged:
            text = scalar.call("ascii_lower", [scalar.call("trim", [text], SqlType.TEXT)], SqlType.TEXT)
            valid = scalar.call("matches", [text, scalar.text(f"^{LANGUAGE}$")], SqlType.BOOLEAN)
        else:
            valid = scalar.not_(scalar.equal(text, scalar.text(RDF_LANG_STRING)))
        term = terms.dynamic_literal(terms.text_of(value), text, tagged=term_map.tagged)
        return Generated(term._replace(when=TRUE), [*tests, *more, valid])

    def _value(self, output: OutputColumn, datatype: str | None = None) -> Expr:
        return self.speller.value(output, self.branch, self.dialect.canonical(output), datatype)

    def _from_column(self, term_map: ColumnMap, output: OutputColumn) -> Term:
        if term_map.kind == Kind.IRI:
            return self._any_iri(scalar.lexical(self._value(output)))
        if term_map.kind == Kind.BLANK:
            return terms.from_template(Kind.BLANK, ("", ""), [self._value(output)])
        if term_map.datatype:
            return terms.literal(self._stated(output, term_map.datatype), term_map.datatype)
        if term_map.language:
            return terms.literal(self._value(output), language=term_map.language)
        type = SqlType.TIME if ZONED_TIME.fullmatch(output.declared) else self.dialect.canonical(output).type
        natural = self.speller.natural_datatype(output, self.branch) or xsd.natural_datatype(type)
        return terms.literal(self._value(output, natural), natural)

    def _in_template(self, output: OutputColumn, datatype: str | None) -> Expr:
        if datatype == GEO + "wktLiteral" and self.dialect.has_geometries:
            from vkg.mapping.geometries import bare_wkt

            return bare_wkt(output.expr, output.declared) or self._value(output)
        return self._value(output)

    def _stated(self, output: OutputColumn, datatype: str) -> Expr:
        if datatype.startswith(GEO) and self.dialect.has_geometries:
            from vkg.mapping.geometries import geometry_form

            if form := geometry_form(output.expr, output.declared, datatype):
                return form
        if never_fits(output, datatype, self.dialect):
            self.warnings.append(
                f"the column {spelling(output.name)}, of type {output.declared or output.expr.type}, can"
                f" never give a valid {datatype.replace(XSD, 'xsd:')}, so its literals have no value in"
                " filters and aggregates. Change the datatype, or cast the column in the source's SQL."
            )
        return self.speller.value(output, self.branch, converted(output, datatype, self.dialect), datatype)

    def _any_iri(self, text: Expr) -> Term:
        base = scalar.text(self.base) if self.base else scalar.null(SqlType.TEXT)
        return terms.resource(Kind.IRI, Call("column_iri", (text, base), SqlType.TEXT))

    def _from_template(self, term_map: TemplateMap, values: list[Expr]) -> Term:
        parts = list(term_map.parts)
        if term_map.kind == Kind.LITERAL:
            text = _filled(parts, map(scalar.lexical, values))
            return terms.literal(text, term_map.datatype or XSD_STRING, term_map.language)
        if term_map.kind == Kind.IRI:
            parts = list(map(_repaired, parts))
            if not xsd.is_absolute(parts[0]):
                # A value's colons are escaped, so only the fixed text can end a scheme.
                if _MAY_HAVE_SCHEME.match("".join(parts)):
                    return self._any_iri(_filled(parts, map(scalar.iri_safe, values)))
                if not self.base:
                    written = "".join(f"{p}{{{c}}}" for p, c in zip(parts, term_map.columns, strict=False))
                    raise MappingError(
                        f'the template "{written}{parts[-1]}" gives relative IRIs, and there is no base IRI',
                        fix="Give --base-iri or @base. For a column of whole IRIs use rr:column with "
                        "rr:termType rr:IRI; for text add rr:termType rr:Literal.",
                    )
                parts[0] = _repaired(self.base) + parts[0]
        return terms.from_template(term_map.kind, parts, values)


def _repaired(text: str) -> str:
    return _ILLEGAL.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), text)


def _filled(parts: list[str], values: Iterable[Expr]) -> Expr:
    pieces = (
        piece for value, part in zip(values, parts[1:], strict=True) for piece in (value, scalar.text(part))
    )
    return scalar.concat(scalar.text(parts[0]), *pieces)


def _cases(object: Generated, branch: SelectProjectJoin) -> list[Generated]:
    term = object.term
    if term.shape.datatype != GEO + "wktLiteral" or branch.left_joins:
        return [object]
    from vkg.mapping.geometries import cases_of

    cases = cases_of(term.args[0])
    return [Generated(term._replace(args=(text,)), [*object.tests, *tests]) for text, tests in cases]


def _objects(
    row: _Row, property: Property, opened: OpenedTables
) -> Iterator[tuple[SelectProjectJoin, Generated]]:
    reference = property.object
    if not isinstance(reference, Reference):
        yield from ((row.branch, each) for each in _cases(row.term(reference), row.branch))
    elif not reference.joins:
        if opened.tables[reference.table] != opened.tables[row.table]:
            cause = (
                "a referencing object map needs an rr:joinCondition, as its parent has another logical table"
            )
            raise MappingError(cause)
        yield row.branch, row.term(reference.subject)
    else:
        for branch in opened.tables[reference.table]:
            parent = _Row(shifted(branch, len(row.branch.scans)), reference.table, row.base, opened)
            joins = [
                join_condition(row.column(own), parent.column(other), row.dialect)
                for own, other in reference.joins
            ]
            where = (*row.branch.where, *parent.branch.where, *joins)
            left_joins = row.branch.left_joins + parent.branch.left_joins
            yield (
                SelectProjectJoin(row.branch.scans + parent.branch.scans, where, (), left_joins),
                parent.term(reference.subject),
            )


def _graphs(row: _Row, graph_maps: tuple[TermMap, ...]) -> Iterator[tuple[Term | None, list[Expr]]]:
    for graph_map in graph_maps or (IRI(DEFAULT_GRAPH),):
        if graph_map == IRI(DEFAULT_GRAPH):
            yield None, []
            continue
        graph, tests = row.term(graph_map)
        if re.fullmatch(".*".join(map(re.escape, graph.shape.template.parts)), DEFAULT_GRAPH):
            is_default = scalar.equal(terms.text_of(graph), scalar.text(DEFAULT_GRAPH))
            yield None, [*tests, scalar.holds(is_default)]
            tests = [*tests, scalar.not_(is_default)]
        yield graph, tests


def _block(branch: SelectProjectJoin, conditions: Iterable[Expr]) -> Block | None:
    """Gives None if there is plainly no row. A test for NULL stays only where nothing else excludes it."""
    where = scalar.conjuncts(scalar.holds(scalar.and_(*conditions)))
    if FALSE in where:
        return None
    compared = {
        arg for test in where if isinstance(test, Call) and test.op in scalar.COMPARISONS for arg in test.args
    }

    def needless(test: Expr) -> bool:
        if not (isinstance(test, Call) and test.op == "is_not_null"):
            return False
        (value,) = test.args
        return value in compared or (
            isinstance(value, Col) and not branch.scans[value.alias].table.columns[value.name].nullable
        )

    return Block(branch.scans, (), tuple(test for test in where if not needless(test)))
