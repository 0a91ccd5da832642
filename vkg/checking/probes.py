"""What checks share: a way to run plans, and the form of a check that reads rows."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from typing import NamedTuple, TypeVar, assert_never

from vkg import limits
from vkg.algebra.answers import Field, Statement
from vkg.algebra.plan import Block, Expr, Plan, Select
from vkg.backends.interface import Database
from vkg.checking.report import Finding, Group
from vkg.compiler.pipeline import Pipeline
from vkg.results.batches import Batch, Cell, cell_kind
from vkg.sql import statement as printing
from vkg.terms.rdf import IRI, BlankNode, Kind, Literal, RdfTerm
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD_STRING

SAMPLES = 3

Value = TypeVar("Value")
Solution = dict[str, RdfTerm]


class Probe(NamedTuple):
    """A check that reads rows, and so takes time."""

    group: Group
    subject: str  # what it checks, for when it cannot finish
    run: Callable[[], Iterable[Finding]]


class Prober(NamedTuple):
    """Runs the statements of checks."""

    pipeline: Pipeline
    database: Database
    timeout: float | None

    def compiled(self, work: Callable[[], Value]) -> Value:
        """Each compilation has the whole timeout, as each statement does."""
        return limits.within(limits.Limits().for_whole_graph(), self.timeout, work)

    def batches(self, plan: Plan) -> Generator[Batch, None, None]:
        """The plan is not optimized, because the optimizer trusts the constraints that may be in doubt."""
        return self.database.stream(printing.statement(plan, self.pipeline.dialect), timeout=self.timeout)

    def rows(self, plan: Plan) -> Batch:
        return _all_rows(self.batches(plan))

    def solutions(self, statement: Statement) -> list[Solution]:
        if statement.empty:
            return []
        return [
            {field.variable: _term(field, row) for field in statement.fields if row[field.value] is not None}
            for row in _all_rows(self.database.stream(statement.sql, timeout=self.timeout))
        ]


def select(block: Block, values: Iterable[Expr]) -> Select:
    return Select(block, tuple((f"c{i}", value) for i, value in enumerate(values)))


def _all_rows(batches: Generator[Batch, None, None]) -> Batch:
    with closing(batches):
        return [row for batch in batches for row in batch]


def _term(field: Field, row: Sequence[Cell]) -> RdfTerm:
    text, (kind, datatype, language) = row[field.value] or "", cell_kind(field, row)
    match kind:
        case Kind.LITERAL:
            return Literal(text, RDF_LANG_STRING if language else datatype or XSD_STRING, language)
        case Kind.IRI:
            return IRI(text)
        case Kind.BLANK:
            return BlankNode(text)
        case _:
            assert_never(kind)
