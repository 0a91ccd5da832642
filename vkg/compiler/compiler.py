"""Runs the pipeline under the limits, and remembers what it has compiled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

from vkg import limits
from vkg.algebra.answers import Note, Statement
from vkg.algebra.doubts import Doubts
from vkg.algebra.patterns import Dataset, Query
from vkg.algebra.plan import Const
from vkg.compiler import plan_reuse, rebinding
from vkg.compiler.notes import screening
from vkg.compiler.pipeline import GraphPart, Output, Pipeline, Translation
from vkg.compiler.recent import Recent
from vkg.compiler.statistics import RememberedStatistics
from vkg.errors import Error
from vkg.limits import Limits
from vkg.terms.rdf import Binding
from vkg.unfolding import parameters

# One constant may happen to simplify a plan, so a shape gets more than one chance.
_TRIED_AT = (2, 8, 32)
_TERM_CHARACTERS = 40

Value = TypeVar("Value")


class Request(NamedTuple):
    """A query as a caller gives it."""

    text: str
    bindings: frozenset[tuple[str, Binding]] = frozenset()
    dataset: Dataset | None = None  # takes the place of the query's FROM clauses
    source: str = "query"  # names the query in errors
    wants_notes: bool = True  # false for a query that no user wrote
    run: object = None  # sets apart each run of a query that asks for its own identifier

    @property
    def terms(self) -> dict[str, Binding]:
        """The bindings, in the order of their names."""
        return dict(sorted(self.bindings, key=lambda binding: binding[0]))

    @property
    def size(self) -> int:
        """What the request weighs in a cache: its characters, and an estimate for each listed term."""
        listed = sum(len(each) for _, each in self.bindings if isinstance(each, tuple))
        return len(self.text) + _TERM_CHARACTERS * listed

    @classmethod
    def of(cls, text: str, bindings: Mapping[str, Binding] | None, dataset: Dataset | None = None) -> Request:
        return cls(text, frozenset(bindings.items() if bindings else ()), dataset)


class Compiled(NamedTuple):
    statement: Statement
    reused: bool = False  # whether the constants were put into the plan of an earlier query

    def with_notes(self, notes: tuple[Note, ...]) -> Compiled:
        return self._replace(statement=self.statement._replace(notes=notes)) if notes else self


@dataclass
class _QueryShape:
    """What is known of the queries that differ only in their constants."""

    times_seen: int = 0
    prepared: plan_reuse.Prepared | None = None
    precedent: screening.Precedent | None = None


@dataclass
class _BoundShape:
    """What is known of the requests that differ only in the values of their bindings."""

    shortcut: rebinding.Rebinding | None = None
    notes: tuple[Note, ...] = ()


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
        self._notes: Recent[tuple[Note, ...]] = Recent()
        self._doubts: Recent[Doubts] = Recent()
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
            request, lambda: self.within_limits(timeout, lambda: self._compile(request)), request.size
        )

    def remembers(self, request: Request) -> bool:
        return request in self._compiled

    def translate(
        self, request: Request, output: Output = Output.BARE, timeout: float | None = None
    ) -> Translation:
        """Runs every stage anew, and keeps what each of them gives."""
        return self.within_limits(timeout, lambda: self.pipeline.translate(self._query(request), output))

    def query(self, request: Request, timeout: float | None = None) -> Query:
        """Gives the parsed query, with the request's bindings and dataset in place."""
        return self.within_limits(timeout, lambda: self._query(request))

    def notes(self, request: Request, doubts: Doubts | None = None) -> tuple[Note, ...]:
        """Gives the notes on a query that is not compiled here. Without `doubts`, it is unfolded for them."""

        def work() -> tuple[Note, ...]:
            query = self._query(request)
            found, shape = self._shape(request, query)
            return self._noted(request, query, found, doubts, shape)

        return self._notes.get(request, lambda: self.within_limits(None, work), request.size)

    def _parse(self, request: Request) -> Query:
        text = request.text
        return self._parsed.get(
            (text, request.run), lambda: self.pipeline.parse(text, request.source), len(text)
        )

    def _query(self, request: Request) -> Query:
        query = self._parse(request)
        if request.bindings:
            from vkg.sparql.parameters import bind

            query = bind(query, request.terms)
        return replace(query, dataset=request.dataset) if request.dataset else query

    def _shape(self, request: Request, query: Query) -> tuple[parameters.Generic | None, _QueryShape]:
        spec = self.pipeline.specification
        found = None if spec.reasoning == "direct" else parameters.generic(query, spec)
        return found, self._shapes.get(found.query, _QueryShape, request.size) if found else _QueryShape()

    def _compile(self, request: Request) -> Compiled:
        pipeline, spec = self.pipeline, self.pipeline.specification
        bound = _BoundShape()
        if given := rebinding.arguments(request.terms, spec) if request.bindings else None:
            key = request.text, request.run, request.dataset, request.wants_notes, given.signature
            bound = self._bound_shapes.get(key, _BoundShape, len(request.text))
            shortcut = bound.shortcut
            values = shortcut.values_for(given) if shortcut else None
            usable = values and not screening.has_bad_literal(given.places)
            if shortcut and values and usable and (compiled := self._filled(shortcut.prepared, values)):
                return compiled.with_notes(bound.notes)
        query = self._query(request)
        found, shape = self._shape(request, query)
        if found is None:
            translation = pipeline.translate(query)
        else:
            if shape.prepared and (compiled := self._filled(shape.prepared, found.values)):
                notes = self._noted(request, query, found, None, shape)
                if given and not bound.shortcut and (shape.precedent or not request.wants_notes):
                    bound.notes = notes
                    bound.shortcut = rebinding.rebinding(self._parse(request), given, found, shape.prepared)
                return compiled.with_notes(notes)
            translation = self._anew(query, found, shape)
        notes = self._noted(request, query, found, translation.doubts, shape)
        return Compiled(translation.statement).with_notes(notes)

    def _filled(self, prepared: plan_reuse.Prepared, values: list[Const]) -> Compiled | None:
        try:
            return Compiled(prepared.filled(values, self.pipeline.dialect), reused=True)
        except Error:  # A constant that the dialect cannot write may yet fold away.
            return None

    def _anew(self, query: Query, found: parameters.Generic, shape: _QueryShape) -> Translation:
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
        return specific

    def _doubts_about(self, query: Query, size: int) -> Doubts:
        """The pages of one query have the same dead parts."""
        page = query.solutions
        page = replace(page, offset=min(page.offset, 1), limit=page.limit and min(page.limit, 2))
        work = partial(screening.doubts_about, self.pipeline, query)
        return self._doubts.get(replace(query, solutions=page), work, size)

    def _noted(
        self,
        request: Request,
        query: Query,
        found: parameters.Generic | None,
        doubts: Doubts | None,
        shape: _QueryShape,
    ) -> tuple[Note, ...]:
        """An earlier query of the same shape spares the search, unless its constants made a difference."""
        if not request.wants_notes:
            return ()
        earlier = shape.precedent
        is_alike = earlier and (doubts is None or bool(doubts) == earlier.was_doubted)
        carried = earlier.notes_for(request.text, found) if found and earlier and is_alike else None
        if carried is not None:
            return carried
        pipeline = self.pipeline
        notes: tuple[Note, ...] = ()
        doubts = self._doubts_about(query, request.size) if doubts is None else doubts
        if screening.is_suspect(query, pipeline.specification, doubts):
            from vkg.compiler.notes.examination import examine

            work = partial(examine, pipeline, request.text, request.terms, request.dataset, doubts.emptied)
            notes = self.within_limits(None, work)
        if found:
            shape.precedent = screening.precedent(pipeline, request.text, found, notes, bool(doubts))
        return notes
