"""The saturated mapping as triples maps, which give the whole graph with no ontology."""

import re

from vkg.algebra import scalar, terms
from vkg.algebra.plan import TRUE, Block, Col, Const, Expr, Select
from vkg.algebra.terms import DYNAMIC, Term
from vkg.compiler.pipeline import Pipeline
from vkg.errors import UnsupportedError
from vkg.mapping.assertions import Assertion
from vkg.mapping.model import (
    ColumnMap,
    LogicalTable,
    Property,
    QualifiedMap,
    TemplateMap,
    TermMap,
    TriplesMap,
)
from vkg.mapping.saturation import terms_of
from vkg.mapping.sources.user_marks import as_written
from vkg.sql.statement import statement
from vkg.terms.rdf import IRI, Kind, Literal


def saturated_maps(pipeline: Pipeline) -> list[TriplesMap]:
    """There is one triples map for each source and subject.

    The ontology's own facts come as tables of constants.
    """
    groups: dict[tuple[Block, Term], list[Assertion]] = {}
    for assertion in pipeline.specification.triples:
        if assertion.graph and assertion.graph.shape.kind == Kind.BLANK:
            raise UnsupportedError(
                "R2RML cannot name a graph by a blank node, as the facts do", fix="Give it an IRI."
            )
        guards = tuple(term.when for term in terms_of(assertion) if term.when != TRUE)
        block = assertion.block._replace(where=assertion.block.where + guards)
        groups.setdefault((block, assertion.subject), []).append(assertion)
    maps = []
    for (block, subject), assertions in groups.items():
        columns = _Columns()
        subject_map = columns.term_map(subject)
        properties = dict.fromkeys(
            Property(
                columns.term_map(each.predicate),
                columns.term_map(each.object),
                (columns.term_map(each.graph),) if each.graph else (),
            )
            for each in assertions
        )
        outputs = tuple((name, expr) for expr, name in columns.names.items()) or (("one", scalar.integer(1)),)
        table = LogicalTable(as_written(statement(Select(block, outputs), pipeline.dialect)), True)
        maps.append(TriplesMap(assertions[0].origin, table, subject_map, tuple(properties)))
    return maps


class _Columns:
    """Names the values that the term maps of one source need."""

    def __init__(self) -> None:
        self.names: dict[Expr, str] = {}

    def term_map(self, term: Term) -> TermMap:
        kind, template, datatype, language, *_ = term.shape
        text = terms.text_of(term)
        fixed = str(text.value) if isinstance(text, Const) and text.value is not None else None
        if DYNAMIC in (datatype, language):
            tagged = language == DYNAMIC
            qualifier = ColumnMap(self._name(terms.qualifier(term)), Kind.LITERAL if tagged else Kind.IRI)
            return QualifiedMap(ColumnMap(self._name(text), kind), qualifier, tagged)
        if datatype and fixed is not None:
            return Literal(fixed, datatype, language)
        if kind == Kind.LITERAL:
            return ColumnMap(self._name(term.args[0]), kind, None if language else datatype, language)
        if kind == Kind.IRI and fixed is not None:
            return IRI(fixed)
        if template.encoded == (kind == Kind.IRI):
            return TemplateMap(template.parts, tuple(map(self._name, term.args)), kind)
        return ColumnMap(self._name(text), kind)

    def _name(self, expr: Expr) -> str:
        if expr not in self.names:
            name = re.sub("[^a-z0-9_]", "", expr.name.lower())[:40] if isinstance(expr, Col) else "value"
            while not name or name in self.names.values():
                name += f"_{len(self.names)}"
            self.names[expr] = name
        return self.names[expr]
