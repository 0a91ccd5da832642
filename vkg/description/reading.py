"""Reads a few terms from the start of the mapping's sources."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from vkg.algebra import blocking, references, scalar, terms
from vkg.algebra.answers import Statement
from vkg.algebra.estimates import Estimator
from vkg.algebra.plan import Block, Col, Derived, Rows, Scan, Select, Source
from vkg.catalog.tables import Table
from vkg.compiler.pipeline import Output, Pipeline, Unfolded
from vkg.description.ends import OBJECT, SUBJECT, VALUE, End, is_broken, is_filter, tables_of
from vkg.errors import DatabaseError
from vkg.results.batches import Batch
from vkg.results.rdflib_terms import decode
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.branches import Branch, product
from vkg.unfolding.modifiers import SolutionSequence

if TYPE_CHECKING:
    from rdflib.term import Identifier

MOST_ROWS = 10_000  # that are read of a table
_SAMPLED_ROWS = 500  # that one source gives for samples
_ENOUGH_STATEMENTS = 4  # for the samples of one class or property, once there are some
_MOST_STATEMENTS = 24

Run = Callable[[Statement], Iterable[Batch]]


class Values(NamedTuple):
    texts: set[str]
    are_all: bool
    are_likely_all: bool  # as far as the statistics know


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
            for branch in self._joined(end, value, member):
                if (start := self._bounded(branch)) is not None:
                    found.update(self._values([start], _SAMPLED_ROWS))
                    statements += 1
            if len(found) >= limit or statements >= (_ENOUGH_STATEMENTS if found else _MOST_STATEMENTS):
                break
        return [value for value, _ in found.most_common(limit)]

    def _joined(self, end: End, value: terms.Term, member: End | None) -> list[Branch]:
        """Joins that keys make needless go, since two tables that are cut short may have no row in common."""
        if member is None:
            return [End(end.block, value).branch(self._aliases, VALUE)]
        is_plain = all(isinstance(each, Scan) for each in (*end.block.sources, *member.block.sources))
        aliases = count() if is_plain else self._aliases
        joined = product(end.branch(aliases, SUBJECT, value), member.branch(aliases, SUBJECT))
        if not is_plain:
            return joined
        assertions = (End(each.block, each.bindings[VALUE][0]).assertion() for each in joined)
        merged = self._pipeline.specification.minimizer.minimize(assertions)
        return [End.of(each, OBJECT).branch(self._aliases, VALUE) for each in merged]

    def first_texts(self, end: End) -> list[str]:
        with _if_permitted():
            return list(map(str, self.samples([(end, end.term, None)], _SAMPLED_ROWS)))
        return []

    def all_values(self, end: End) -> Values:
        branch = end.branch(self._aliases, VALUE)
        if (start := self._bounded(branch)) is None:
            return Values(set(), False, False)
        with _if_permitted():
            found = self._texts(self._unfolder.packer.distinct([start], [VALUE]))
            cut = (source for source in branch.block.sources if source not in start.block.sources)
            if not any(map(self._is_long, cut)):
                return Values(found, True, True)
            known = self._known_values(end)
            return known._replace(texts=found | known.texts)
        return Values(set(), False, False)

    def _known_values(self, end: End) -> Values:
        """Puts in the term each value that a constraint or the statistics list for its one column."""
        filters = tuple(filter(is_filter, end.block.where))
        match [*references.columns((*end.term.args, *filters))], end.block.sources:
            case [Col(alias, name, SqlType.TEXT | SqlType.INTEGER as type)], [Scan(_, table)]:
                texts, is_whole = self._listed(table, name)
                values = (xsd.parse_canonical(text, type) for text in texts)
                if rows := tuple((value,) for value in values if value is not None):
                    block = Block((Derived(alias, Rows(((name, type),), rows)),), (), filters)
                    found = self._texts([End(block, end.term).branch(self._aliases, VALUE)])
                    return Values(found, False, is_whole)
        return Values(set(), False, False)

    def _listed(self, table: Table, column: str) -> tuple[Collection[str], bool]:
        if column in table.listed:
            return table.listed[column], True
        figures = None if table.row_security else self._estimator.measured(table)
        if figures is None or column not in figures.columns:
            return (), False
        distinct, _, common = figures.columns[column]
        return common, distinct <= len(common)

    def _texts(self, branches: list[Branch]) -> set[str]:
        return set(map(str, self._values(branches, MOST_ROWS)))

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

    def _bounded(self, branch: Branch) -> Branch | None:
        """Cuts each table short.

        Gives None if the database would have to compute much before it has a first row.
        """
        if is_broken(branch.block):
            return None
        for source in branch.block.sources:
            if isinstance(source, Scan) and not blocking.is_blocking(source):
                branch = self._with_start_of(source, branch)
            elif tables_of(Block((source,))) and self._estimator.stored_rows(source) > MOST_ROWS:
                return None
        return branch

    def _with_start_of(self, scan: Scan, branch: Branch) -> Branch:
        """A column that is read both as a value and as it is stored needs an output for each."""
        block, binding = branch.block, branch.bindings[VALUE]
        values = (expr for term in binding for expr in (*term.args, term.when))
        used = sorted(references.block_columns(block) | references.columns(values))
        labels = {column: f"c{n}" for n, column in enumerate(used) if column.alias == scan.alias}
        inner = Scan(next(self._aliases), scan.table)
        outputs = tuple((label, column._replace(alias=inner.alias)) for column, label in labels.items())
        start = Derived(scan.alias, Select(Block((inner,)), outputs, limit=MOST_ROWS))

        def labelled(column: Col) -> Col:
            return column._replace(name=labels[column]) if column in labels else column

        def over_start(term: terms.Term) -> terms.Term:
            args = tuple(references.replace(arg, labelled) for arg in term.args)
            return term._replace(args=args, when=references.replace(term.when, labelled))

        block = block._replace(sources=tuple(start if each == scan else each for each in block.sources))
        return Branch(references.replace_in_block(block, labelled), {VALUE: tuple(map(over_start, binding))})


@contextmanager
def _if_permitted() -> Iterator[None]:
    """A table that this user may not read must not keep the others from being described."""
    try:
        yield
    except DatabaseError as error:
        if type(error) is not DatabaseError:
            raise
