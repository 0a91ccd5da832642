"""Runs the pipeline under the limits, and remembers what it has compiled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from vkg import limits
from vkg.algebra.answers import Statement
from vkg.algebra.patterns import Dataset, Query
from vkg.algebra.plan import Const
from vkg.compiler import plan_reuse, rebinding
from vkg.compiler.pipeline import GraphPart, Output, Pipeline, Translation
from vkg.compiler.recent import Recent
from vkg.compiler.statistics import RememberedStatistics
from vkg.errors import Error
from vkg.limits import Limits
from vkg.terms.rdf import RdfTerm
from vkg.unfolding import parameters

# One constant may happen to simplify a plan, so a shape gets more than one chance.
_TRIED_AT = (2, 8, 32)

Value = TypeVar("Value")


class Request(NamedTuple):
    """A query as a caller gives it."""

    text: str
    bindings: frozenset[tuple[str, RdfTerm]] = frozenset()
    dataset: Dataset | None = None  # takes the place of the query's FROM clauses
    source: str = "query"  # names the query in errors

    @property
    def terms(self) -> dict[str, RdfTerm]:
        """The bindings, in the order of their names."""
        return dict(sorted(self.bindings, key=lambda binding: binding[0]))

    @classmethod
    def of(cls, text: str, bindings: Mapping[str, RdfTerm] | None, dataset: Dataset | None = None) -> Request:
        return cls(text, frozenset(bindings.items() if bindings else ()), dataset)


class Compiled(NamedTuple):
    statement: Statement
    reused: bool = False  # whether the constants were put into the plan of an earlier query


@dataclass
class _QueryShape:
    """What is known of the queries that differ only in their constants."""

    times_seen: int = 0
    prepared: plan_reuse.Prepared | None = None


@dataclass
class _BoundShape:
    """What is known of the requests that differ only in the values of their bindings."""

    shortcut: rebinding.Rebinding | None = None


class Compiler:
    """Threads may share a compiler, and none waits for another's compilation."""

    def __init__(self, pipeline: Pipeline, statistics: RememberedStatistics, limits: Limits) -> None:
        self.pipeline = pipeline
        self.statistics = statistics
        self.limits = limits
        self.clear()

    def clear(self) -> None:
        """Forgets the queries that were compiled."""
        self._parsed: Recent[Query] = Recent()
        self._compiled: Recent[Compiled] = Recent()
        self._shapes: Recent[_QueryShape] = Recent()
        self._bound_shapes: Recent[_BoundShape] = Recent()

    def within_limits(self, timeout: float | None, work: Callable[[], Value]) -> Value:
        return limits.within(self.limits, timeout, work)

    def for_whole_graph(self, work: Callable[[], Value]) -> Value:
        """Runs work that compiles something for every class and property."""
        return limits.within(self.limits.for_whole_graph(), None, work)

    def graph_parts(self) -> list[GraphPart]:
        return self.for_whole_graph(lambda: list(self.pipeline.graph_parts(repair=False)))

    def compile(self, request: Request, timeout: float | None = None) -> Compiled:
        """Gives the statement that vkg itself runs."""
        return self._compiled.get(
            request, lambda: self.within_limits(timeout, lambda: self._compile(request)), len(request.text)
        )

    def translate(
        self, request: Request, output: Output = Output.BARE, timeout: float | None = None
    ) -> Translation:
        """Runs every stage anew, and keeps what each of them gives."""
        return self.within_limits(timeout, lambda: self.pipeline.translate(self._query(request), output))

    def query(self, request: Request, timeout: float | None = None) -> Query:
        """Gives the parsed query, with the request's bindings and dataset in place."""
        return self.within_limits(timeout, lambda: self._query(request))

    def _parse(self, request: Request) -> Query:
        text = request.text
        return self._parsed.get(text, lambda: self.pipeline.parse(text, request.source), len(text))

    def _query(self, request: Request) -> Query:
        query = self._parse(request)
        if request.bindings:
            from vkg.sparql.parameters import bind

            query = bind(query, request.terms)
        return replace(query, dataset=request.dataset) if request.dataset else query

    def _compile(self, request: Request) -> Compiled:
        pipeline, spec = self.pipeline, self.pipeline.specification
        bound = _BoundShape()
        if given := rebinding.arguments(request.terms, spec) if request.bindings else None:
            key = request.text, request.dataset, given.signature
            bound = self._bound_shapes.get(key, _BoundShape, len(request.text))
            shortcut = bound.shortcut
            values = shortcut.values_for(given) if shortcut else None
            if shortcut and values and (compiled := self._filled(shortcut.prepared, values)):
                return compiled
        query = self._query(request)
        found = None if spec.reasoning == "direct" else parameters.generic(query, spec)
        if found is None:
            return Compiled(pipeline.translate(query).statement)
        shape = self._shapes.get(found.query, _QueryShape, len(request.text))
        if shape.prepared and (compiled := self._filled(shape.prepared, found.values)):
            if given and not bound.shortcut:
                bound.shortcut = rebinding.rebinding(self._parse(request), given, found, shape.prepared)
            return compiled
        return self._anew(query, found, shape)

    def _filled(self, prepared: plan_reuse.Prepared, values: list[Const]) -> Compiled | None:
        try:
            return Compiled(prepared.filled(values, self.pipeline.dialect), reused=True)
        except Error:  # A constant that the dialect cannot write may yet fold away.
            return None

    def _anew(self, query: Query, found: parameters.Generic, shape: _QueryShape) -> Compiled:
        """The second query with the same shape is compiled twice, and the later ones not at all."""
        pipeline = self.pipeline
        specific = pipeline.translate(query)
        shape.times_seen += 1
        if shape.times_seen in _TRIED_AT:
            with suppress(Error):  # What needs to know a constant, such as a regular expression, says so.
                unfolded = pipeline.unfold(pipeline.rewrite(found.query))
                general = pipeline.optimize(unfolded, Output.BARE)
                if plan_reuse.is_as_good(general.plan, specific.optimized.plan):
                    shape.prepared = pipeline.prepare(unfolded, general)
        return Compiled(specific.statement)
