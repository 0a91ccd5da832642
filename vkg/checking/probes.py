"""What checks share: a way to run plans, and the form of a check that reads rows."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from typing import NamedTuple, Protocol

from vkg.algebra.answers import Field, Statement
from vkg.algebra.plan import Block, Expr, Plan, Select
from vkg.checking.report import Finding, Group
from vkg.optimizer.driver import Optimizer
from vkg.results.batches import Batch, Cell, cell_kind
from vkg.terms.rdf import IRI, BlankNode, Kind, Literal, RdfTerm
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD_STRING
from vkg.unfolding import modifiers
from vkg.unfolding.unfolder import Unfolder

SAMPLES = 3

Solution = dict[str, RdfTerm]
Stages = tuple[Unfolder, Optimizer]


class Probe(NamedTuple):
    """A check that reads rows, and so takes time."""

    group: Group
    subject: str  # what it checks, for when it cannot finish
    run: Callable[[], Iterable[Finding]]


class Pipeline(Protocol):
    """The compiler and the database, as checks see them."""

    def stages(self) -> Stages: ...

    def statement(self, stages: Stages, solutions: modifiers.Sequence, names: tuple[str, ...]) -> Statement:
        """Optimized."""

    def sql(self, plan: Plan) -> str:
        """Not optimized, because the optimizer trusts the constraints that may be in doubt."""

    def stream(self, sql: str) -> Generator[Batch, None, None]: ...


def rows(pipeline: Pipeline, plan: Plan) -> Batch:
    return _fetch(pipeline, pipeline.sql(plan))


def solutions(pipeline: Pipeline, statement: Statement) -> list[Solution]:
    if statement.empty:
        return []
    return [
        {field.variable: _term(field, row) for field in statement.fields if row[field.value] is not None}
        for row in _fetch(pipeline, statement.sql)
    ]


def select(block: Block, values: Iterable[Expr]) -> Select:
    return Select(block, tuple((f"c{i}", value) for i, value in enumerate(values)))


def _fetch(pipeline: Pipeline, sql: str) -> Batch:
    with closing(pipeline.stream(sql)) as batches:
        return [row for batch in batches for row in batch]


def _term(field: Field, row: Sequence[Cell]) -> RdfTerm:
    text, (kind, datatype, language) = row[field.value] or "", cell_kind(field, row)
    if kind == Kind.LITERAL:
        return Literal(text, RDF_LANG_STRING if language else datatype or XSD_STRING, language)
    return IRI(text) if kind == Kind.IRI else BlankNode(text)
