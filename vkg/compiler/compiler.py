"""Query text to SQL: parse, rewrite, unfold, optimize, print."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from vkg import limits
from vkg.algebra.answers import Statement
from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import Dataset, Form, Query
from vkg.algebra.plan import Plan, is_empty
from vkg.algebra.traversal import depth
from vkg.backends.postgresql.sql.dialect import PostgreSQL
from vkg.catalog.statistics import Statistics, TableStatistics
from vkg.catalog.tables import Name
from vkg.compiler import plan_reuse
from vkg.errors import Error
from vkg.limits import Limits
from vkg.mapping.specification import Specification
from vkg.optimizer.driver import Optimizer
from vkg.optimizer.observer import Observer, Tally
from vkg.rewriting.rewrite import rewrite
from vkg.sparql.parser import parse
from vkg.sql import statement as printing
from vkg.sql.dialect import Dialect
from vkg.terms.rdf import RdfTerm
from vkg.unfolding import forms, outputs, parameters
from vkg.unfolding.covers import search
from vkg.unfolding.modifiers import Sequence
from vkg.unfolding.unfolder import Unfolder

QUERIES_KEPT = 512
# One constant may happen to simplify a plan, so a shape gets more than one chance.
_TRIED_AT = (2, 8, 32)

Value = TypeVar("Value")


class GraphPart(NamedTuple):
    statement: Statement
    origins: tuple[str, ...]
    unchecked: bool  # its data may make an invalid term


@dataclass
class _Seen:
    """Of the queries that differ only in constants."""

    times: int = 0
    prepared: plan_reuse.Prepared | None = None


class Compiler:
    def __init__(
        self,
        specification: Specification,
        *,
        prefixes: Mapping[str, str],
        features: frozenset[str],
        cover: str = "auto",
        dialect: Dialect | None = None,
        statistics: Statistics | None = None,
        rewriter: str = "tree-witness",
        transitive: bool = False,
        disabled_rules: Collection[str] = frozenset(),
        limits: Limits | None = None,
    ) -> None:
        self.specification = specification
        self.dialect = dialect or PostgreSQL()
        self.prefixes = prefixes
        self._features = features
        self._read_statistics = statistics
        self._statistics: dict[Name, TableStatistics | None] = {}
        forced = {"ucq": search.ucq, "scq": search.scq}
        self.cover = forced.get(cover) or search.by_cost(self.statistics, search.gcov)
        self.limits = limits or Limits()
        self.rewriter = rewriter
        self.transitive = transitive
        self._disabled_rules = disabled_rules
        self._parsed: _Recent[Query] = _Recent()
        self._compiled: _Recent[Compiled] = _Recent()
        self._shapes: _Recent[_Seen] = _Recent()

    def compile(
        self,
        text: str,
        bindings: Mapping[str, RdfTerm] | None = None,
        *,
        source: str = "query",
        dataset: Dataset | None = None,
        timeout: float | None = None,
    ) -> Compiled:
        """A `dataset` takes the place of the query's FROM clauses."""

        def compiled() -> Compiled:
            query = self._parsed.get(text, lambda: self.parse(text, source))
            if bindings:
                from vkg.sparql.parameters import bind

                query = bind(query, bindings)
            return self._reusing(replace(query, dataset=dataset) if dataset else query)

        key = (text, bindings and frozenset(bindings.items()), dataset)
        return self._compiled.get(key, lambda: limits.within(self.limits, timeout, compiled))

    def parse(self, text: str, source: str = "query") -> Query:
        limits.check("query_size", len(text), "the query is longer than {} characters")
        query = parse(text, prefixes=self.prefixes, source=source)
        if len(text) > self.limits.nesting:
            limits.check("nesting", depth(query.solutions), "the query is nested more than {} levels deep")
        return query

    def _reusing(self, query: Query) -> Compiled:
        """The second query with the same shape is compiled twice, and the later ones not at all."""
        spec = self.specification
        found = None if spec.reasoning == "direct" else parameters.generic(query, spec)
        if found is None:
            return Compiled(self, query)
        seen = self._shapes.get(found.query, _Seen)
        if seen.prepared:
            with suppress(Error):  # a constant that the dialect cannot write may yet fold away
                return Compiled(self, query, seen.prepared.filled(found.values, self.dialect))
        compiled = Compiled(self, query)
        seen.times += 1
        if seen.times in _TRIED_AT:
            with suppress(Error):  # what needs to know a constant, such as a regular expression, says so
                general = _Stages(self, found.query, plan_reuse.with_holes(self.dialect))
                if plan_reuse.is_as_good(general.plan, compiled.stages.plan):
                    seen.prepared = plan_reuse.Prepared.of(general.statement)
        return compiled

    def statistics(self, names: Collection[Name]) -> dict[Name, TableStatistics]:
        """Each table's are read when a choice first depends on them."""
        if self._read_statistics and (new := [name for name in names if name not in self._statistics]):
            self._statistics |= dict.fromkeys(new) | dict(self._read_statistics(new))
        return {name: figures for name in names if (figures := self._statistics.get(name))}

    def clear(self) -> None:
        """Forgets the queries that were compiled."""
        self._parsed, self._compiled, self._shapes = _Recent(), _Recent(), _Recent()

    def graph_statements(self, repair: bool = True) -> Iterator[GraphPart]:
        """Parts of the whole graph. No triple comes twice."""
        from vkg.unfolding import whole_graph

        unfolder, optimizer = self.stages(None)
        spec = self.specification
        if spec.reasoning == "direct" or (self.transitive and spec.ontology.constraints.transitive):
            parts = whole_graph.rewritten_parts(unfolder, self.rewrite)
        else:
            parts = whole_graph.parts(unfolder.packer, spec, repair)
        for part in parts:
            statement = self.statement(unfolder, optimizer, "CONSTRUCT", Sequence(part.branches), part.names)
            yield GraphPart(
                statement._replace(prefixes=tuple(self.prefixes.items())), part.origins, part.unchecked
            )

    def rewrite(self, query: Query) -> Query:
        spec = self.specification
        return rewrite(query, spec.ontology, spec.reasoning, spec.inhabited, self.rewriter, self.transitive)

    def stages(self, dataset: Dataset | None, observer: Observer | None = None) -> tuple[Unfolder, Optimizer]:
        unfolder = Unfolder(self.specification, dataset, self._features, self.cover)
        return unfolder, Optimizer(unfolder.packer.aliases, self._disabled_rules, observer)

    def statement(
        self,
        unfolder: Unfolder,
        optimizer: Optimizer,
        form: Form,
        solutions: Sequence,
        names: tuple[str, ...],
    ) -> Statement:
        """One whose rows hold the terms' text."""
        plan, fields = outputs.for_reading(unfolder.packer, solutions, names)
        plan = optimizer.optimize(plan)
        return Statement(form, printing.statement(plan, self.dialect), fields, empty=is_empty(plan))


class _Stages:
    def __init__(self, compiler: Compiler, query: Query, dialect: Dialect) -> None:
        self.rewritten = compiler.rewrite(query)
        tally = Tally()
        self.unfolder, self.optimizer = compiler.stages(query.dataset, tally)
        self.solutions = forms.solutions(self.unfolder, self.rewritten)
        self.plan, self.statement = lowered(query, self.solutions, self.unfolder, self.optimizer, dialect)
        self.fired = tally.fired.copy()


def lowered(
    query: Query, solutions: Sequence, unfolder: Unfolder, optimizer: Optimizer, dialect: Dialect
) -> tuple[Plan, Statement]:
    """The last stages: the answer's columns, the optimizer and the SQL."""
    names = forms.variables(query)
    plan, fields, assembly = outputs.for_assembly(unfolder.packer, solutions, names, dialect.bare_types)
    plan = optimizer.optimize(plan)
    sql = printing.statement(dialect.sent(plan), dialect)
    limits.check("sql_size", len(sql), "the SQL for the query is longer than {} characters", "Split it.")
    return plan, Statement(query.form, sql, fields, query.prefixes, is_empty(plan), assembly)


class Compiled:
    """One query. If its statement came from a reused plan, the stages are run only when someone asks."""

    def __init__(self, compiler: Compiler, query: Query, statement: Statement | None = None) -> None:
        self.compiler = compiler
        self.query = query
        self.statement = statement or self.stages.statement

    @lazy
    def stages(self) -> _Stages:
        return _Stages(self.compiler, self.query, self.compiler.dialect)

    @property
    def rewritten(self) -> Query:
        return self.stages.rewritten

    @property
    def unfolder(self) -> Unfolder:
        return self.stages.unfolder

    @property
    def fired(self) -> Mapping[str, int]:
        return self.stages.fired

    def sql(self) -> str:
        """The statement for people to run: one column for each variable."""
        return limits.within(self.compiler.limits, None, self._sql)

    def _sql(self) -> str:
        plan = outputs.for_people(self.unfolder.packer, self.stages.solutions, forms.variables(self.query))
        print_plan = printing.existence if self.query.form == "ASK" else printing.statement
        return print_plan(self.stages.optimizer.optimize(plan), self.compiler.dialect.standalone())

    def explain(self, count: Callable[[str], int] | None = None) -> str:
        """`count` runs a statement that gives one number, to show real rows beside the estimates."""
        from vkg.compiler.cover_report import report
        from vkg.compiler.explanation import explain

        stages, search = limits.within(
            self.compiler.limits, None, lambda: (explain(self), report(self, count))
        )
        return stages.replace("\n== Rules ==", f"\n== Covers ==\n{search}\n\n== Rules ==", 1)


class _Recent(Generic[Value]):
    """Forgets what was used least recently."""

    def __init__(self) -> None:
        self._values: OrderedDict[object, Value] = OrderedDict()

    def get(self, key: object, compute: Callable[[], Value]) -> Value:
        if key in self._values:
            self._values.move_to_end(key)
        else:
            self._values[key] = compute()
            if len(self._values) > QUERIES_KEPT:
                self._values.popitem(last=False)
        return self._values[key]
