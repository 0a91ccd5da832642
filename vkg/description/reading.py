"""Reads a few terms from the start of the mapping's sources."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from vkg.algebra import blocking, references, scalar, terms
from vkg.algebra.answers import Statement
from vkg.algebra.estimates import Estimator
from vkg.algebra.keys import column_of
from vkg.algebra.plan import Block, Col, Const, Derived, Rows, Scan, Select, Source
from vkg.algebra.premises import equated
from vkg.compiler.pipeline import Output, Pipeline, Unfolded
from vkg.description.ends import SUBJECT, End, is_broken, is_filter, tables_of
from vkg.results.batches import Batch
from vkg.results.rdflib_terms import decode
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.branches import Branch, product
from vkg.unfolding.modifiers import SolutionSequence

if TYPE_CHECKING:
    from rdflib.term import Identifier

MOST_ROWS = 10_000  # that are read of a table
SAMPLED_ROWS = 500  # that one source gives for samples
_MOST_STATEMENTS = 6  # for the samples of one class or property
VALUE = "value"

Run = Callable[[Statement], Iterable[Batch]]


class Reader:
    def __init__(self, pipeline: Pipeline, run: Run) -> None:
        self._pipeline = pipeline
        self._run = run
        self._unfolder = pipeline.unfolder()
        self._aliases = self._unfolder.packer.aliases
        self._estimator = Estimator(pipeline.statistics)

    def samples(
        self, sources: Iterable[tuple[End, terms.Term, End | None]], limit: int
    ) -> list["Identifier"]:
        """Gives the commonest values of the terms, where their ends meet the members that come with them."""
        found: Counter[Identifier] = Counter()
        statements = 0
        for end, value, member in sources:
            own = end.branch(self._aliases, SUBJECT, **{VALUE: value})
            for branch in product(own, member.branch(self._aliases, SUBJECT)) if member else [own]:
                if (block := self._bounded(branch.block)) is not None:
                    found.update(self._values([branch._replace(block=block)], SAMPLED_ROWS))
                    statements += 1
            if len(found) >= limit or statements >= _MOST_STATEMENTS:
                break
        return [value for value, _ in found.most_common(limit)]

    def all_values(self, end: End) -> tuple[set["Identifier"], bool]:
        """Gives the terms that it finds, and whether there are no others."""
        branch = end.branch(self._aliases, VALUE)
        if (block := self._bounded(branch.block)) is None:
            return set(), False
        distinct = self._unfolder.packer.distinct([branch._replace(block=block)], [VALUE])
        found = set(self._values(distinct, MOST_ROWS))
        cut = (source for source in branch.block.sources if source not in block.sources)
        if not any(map(self._is_long, cut)):
            return found, True
        return found.union(self._values(self._for_known_values(end), MOST_ROWS)), False

    def _for_known_values(self, end: End) -> list[Branch]:
        """Puts in the term each value that a constraint or the statistics list for its one column."""
        columns = references.columns((*end.term.args, *filter(is_filter, end.block.where)))
        if len(columns) != 1 or len(end.block.sources) != 1:
            return []
        (column,), (source,) = columns, end.block.sources
        if not isinstance(source, Scan) or column.type not in (SqlType.TEXT, SqlType.INTEGER):
            return []
        figures = None if source.table.row_security else self._estimator.measured(source.table)
        common = figures.columns[column.name].common if figures and column.name in figures.columns else ()
        values = (
            xsd.parse_canonical(text, column.type) for text in source.table.listed.get(column.name, common)
        )
        rows = Rows(((column.name, column.type),), tuple((value,) for value in values if value is not None))
        block = Block((Derived(source.alias, rows),), (), tuple(filter(is_filter, end.block.where)))
        return [End(block, end.term).branch(self._aliases, VALUE)] if rows.rows else []

    def _values(self, branches: list[Branch], limit: int) -> Iterator["Identifier"]:
        statement = self._statement(SolutionSequence(branches, limit=limit), VALUE)
        for batch in self._run(statement):
            yield from (value for (value,) in decode(statement, batch) if value is not None)

    def _is_long(self, source: Source) -> bool:
        marked = Branch(Block((source,)), {VALUE: (terms.literal(scalar.text("")),)})
        beyond = SolutionSequence([marked], limit=1, offset=MOST_ROWS)
        return bool(list(self._run(self._statement(beyond, VALUE))))

    def _statement(self, solutions: SolutionSequence, name: str) -> Statement:
        return self._pipeline.statement(Unfolded(self._unfolder, solutions, (name,)), Output.BARE)

    def _bounded(self, block: Block) -> Block | None:
        """Cuts each table short, unless its rows are looked up from one before it.

        Gives None if the database would have to compute much before it has a first row.
        """
        if is_broken(block):
            return None
        sources: list[Source] = []
        for source in block.sources:
            if isinstance(source, Scan) and not blocking.is_blocking(source):
                is_looked_up = _is_looked_up(source, sources, block)
                sources.append(source if is_looked_up else self._start_of(source))
            elif tables_of(Block((source,))) and self._estimator.stored_rows(source) > MOST_ROWS:
                return None
            else:
                sources.append(source)
        return block._replace(sources=tuple(sources))

    def _start_of(self, scan: Scan) -> Derived:
        inner = Scan(next(self._aliases), scan.table)
        outputs = tuple((name, column_of(inner, name)) for name in scan.table.columns)
        return Derived(scan.alias, Select(Block((inner,)), outputs, limit=MOST_ROWS))


def _is_looked_up(scan: Scan, earlier: Sequence[Source], block: Block) -> bool:
    aliases = {source.alias for source in earlier}
    given = {
        one.name
        for pair in filter(None, map(equated, block.where))
        for one, other in (pair, pair[::-1])
        if isinstance(one, Col) and one.alias == scan.alias
        if not isinstance(other, Const) and references.aliases_in(other) <= aliases
    }
    return scan.table.kind == "table" and any(map(given.issuperset, scan.table.keys))
