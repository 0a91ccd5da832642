"""The memory engine.

text -> pattern and FILTERs -> ontological graph pattern -> OMatch -> columns of ids -> batches of rows
                                      each class and property, once, through the compiler --^

Any other query is compiled for DuckDB, over a table of matches for each of its basic graph patterns.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from copy import copy
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING

from vkg.algebra import patterns as p
from vkg.algebra.answers import Field, Statement
from vkg.algebra.lazy import lazy
from vkg.algebra.printer import Printer, show
from vkg.clock import Clock
from vkg.compiler.compiler import Compiler, Request
from vkg.compiler.pipeline import Output, Pipeline
from vkg.compiler.recent import Recent
from vkg.compiler.sections import Section
from vkg.memory import plans
from vkg.memory.answers import Question, solutions
from vkg.memory.budget import Budget, in_units
from vkg.memory.filters.evaluation import Evaluator
from vkg.memory.liveness import is_live
from vkg.memory.match_tables import MOST_LISTED
from vkg.memory.plans import MatchPlan
from vkg.memory.relations import Column, Relation, either
from vkg.memory.snapshot import Loadable, Narrowed, Snapshot, Stated
from vkg.memory.space import candidate_space
from vkg.results.assembly import assembled
from vkg.results.batches import Batch, Run
from vkg.rewriting.atoms import variables
from vkg.rewriting.schema_atoms import asks_ontology, spells_expression
from vkg.unfolding.atoms import Sourced

if TYPE_CHECKING:
    from vkg.memory.operators import Operators, Tables

Rows = Callable[[Statement, float | None], Generator[Batch, None, None]]

_GRAPH = p.Var("g")
_MOST_HELD = 10_000
_ENDLESS = 1 << 62


class MemoryEngine:
    """Its work obeys the clock under which it is called."""

    def __init__(self, compiler: Compiler, rows: Rows, memory_limit: int) -> None:
        """`rows` runs a statement on the database."""
        self.compiler = compiler
        self.rows = rows
        self.memory_limit = memory_limit
        self._plans: Recent[MatchPlan | None] = Recent()
        self.refresh()

    def refresh(self) -> None:
        """Queries that have begun keep the old snapshot."""
        pipeline = self.compiler.pipeline
        direct = pipeline.specification.reasoning == "direct"
        widens = direct or pipeline.transitive
        self.snapshot = Snapshot(
            partial(_load, self.compiler, self.rows),
            lambda atom: direct or asks_ontology(atom),
            lambda atom: widens or asks_ontology(atom) or spells_expression(atom),
        )
        self.graph_size: int | None = None  # in triples, once `extract` has counted them

    def close(self) -> None:
        """Stops what DuckDB is running."""
        if "_operators" in vars(self):
            self._operators.close()

    def plan(self, request: Request) -> MatchPlan | None:
        """Gives None if the query needs DuckDB."""
        work = partial(plans.plan, self.compiler, request)
        return self._plans.get(request, partial(self.compiler.within_limits, None, work), request.size)

    def answer(self, request: Request) -> tuple[Statement, Run, bool]:
        """The flag says that the answer shows each part of the query to be live."""
        budget, snapshot = Budget(None, self.memory_limit), self.snapshot
        plan = self.plan(request)
        if plan is None:
            query = self.compiler.query(request)
            statement, _, run = self._with_operators(query, snapshot, budget)
            return statement, run, False
        rows = self._solutions(plan, self._evaluator(snapshot, budget))
        shown = plan.query.solutions.variables if plan.query.form == "SELECT" else ()
        sources = [plan.variables.index(v) if v in plan.variables else plan.constants.get(v) for v in shown]
        table = snapshot.dictionary.table([variable.name for variable in shown], sources, rows)
        columns = dict(zip(plan.variables, rows.columns, strict=True))
        constraints, live = plan.question.constraints, rows.size > 0
        if live and constraints:
            work = partial(is_live, constraints, columns, snapshot.dictionary)
            live = self.compiler.within_limits(None, work)
        return Statement(plan.query.form, "", table.fields, plan.query.prefixes), table.batches, live

    def _solutions(self, plan: MatchPlan, evaluator: Evaluator) -> Relation:
        work = partial(_solutions, plan, evaluator)
        # Conditions are compiled while they are evaluated, and they may be nested deeply.
        return self.compiler.within_limits(None, work) if plan.question.constraints else work()

    def _evaluator(self, snapshot: Snapshot, budget: Budget) -> Evaluator:
        def by_sql(test: p.Expression, variables: Sequence[p.Var], rows: Relation) -> Column:
            from vkg.memory.operators import passing_rows

            return passing_rows(self._operators, self.compiler.pipeline, test, variables, rows, evaluator)

        evaluator = Evaluator(snapshot, budget, by_sql)
        return evaluator

    def _with_operators(
        self, query: p.Query, snapshot: Snapshot, budget: Budget
    ) -> tuple[Statement, Tables, Run]:
        """Under a LIMIT, the operators first get a few matches of the leading pattern, which often do."""
        from vkg.memory.operators import compile_over_matches

        operators, pipeline = self._operators, self.compiler.pipeline

        def attempt(quota: int | None, own: Budget) -> tuple[Statement, Tables, Run, bool]:
            work = partial(compile_over_matches, pipeline, query, self._evaluator(snapshot, own), quota)
            statement, tables, is_partial = self.compiler.within_limits(None, work)
            return statement, tables, operators.run(statement, tables, own), is_partial

        enough = _rows_wanted(query)
        few = 4 * (query.solutions.offset + (enough or 0))
        for quota in sorted({few, max(few, MOST_LISTED)}) if enough else ():
            statement, tables, run, is_partial = attempt(quota, copy(budget))
            if not is_partial:
                return statement, tables, run
            if sum(map(len, found := list(run()))) == enough:
                return statement, tables, partial(_again, found)
        return attempt(None, budget)[:3]

    @lazy
    def _operators(self) -> Operators:
        from vkg.memory.operators import Operators

        return Operators()

    def explanation(self, request: Request, analyze: bool) -> list[Section]:
        """Only `analyze` loads anything."""
        from vkg.compiler.graph_patterns import patterns, section

        plan, snapshot, pipeline = self.plan(request), self.snapshot, self.compiler.pipeline
        budget = Budget(None, self.memory_limit)
        if plan is None:
            query = self.compiler.query(request)
            found, needed = self.compiler.within_limits(None, partial(patterns, pipeline, query)), []
            lines = ["DuckDB evaluates them, over a table of matches for each pattern."]
            if analyze:
                statement, tables, run = self._with_operators(query, snapshot, budget)
                lines += (f"{name}: {len(own['c1']):,} rows" for name, own in tables.items())
                lines += [statement.sql, f"Rows: {sum(map(len, run())):,}"]
            last = [Section("Operators", "\n".join(lines))]
        else:
            named, certain = plan.question[:2]
            query, found, needed = plan.query, [certain or named], [*named.atoms]
            last = [self._matching(plan, self._evaluator(snapshot, budget))] if analyze else []
        for pattern in found:
            needed += pattern.atoms
            needed += (p.Member(p.Var("s"), omission.concepts) for omission in pattern.omissions)
        names = pipeline.printer(query)
        lines = []
        for atom in dict.fromkeys(map(snapshot.source, needed)):
            sources: dict[Loadable, str] = {atom: "", Stated(atom, "default"): " as stated"}
            sources[Stated(atom, "named")] = " in named graphs"
            held = [f"{r.size:,} rows{how}" for s, how in sources.items() if (r := snapshot.relations.get(s))]
            lines.append(f"{names.atom(atom)}: {', '.join(held) or 'not loaded yet'}")
        lines.append(f"In memory: {in_units(snapshot.bytes)} of {in_units(self.memory_limit)}")
        shown = self.compiler.within_limits(None, partial(show, query, pipeline.prefixes))
        sources_of = partial(_sources, pipeline, list(dict.fromkeys(map(snapshot.source, needed))), names)
        loaded = [Section("Snapshot", "\n".join(lines)), self.compiler.within_limits(None, sources_of)]
        return [Section("Query", shown), section(found, names), *loaded, *last]

    def _matching(self, plan: MatchPlan, evaluator: Evaluator) -> Section:
        lines = self.compiler.within_limits(None, partial(_candidates, plan.question, evaluator))
        self._solutions(plan, evaluator)  # so that the time is that of matching, not of loading
        start = perf_counter()
        size = self._solutions(plan, evaluator).size
        elapsed = perf_counter() - start
        return Section("Matching", "\n".join([*lines, f"Rows: {size:,}, in {1000 * elapsed:.2f} ms"]))


def _candidates(question: Question, evaluator: Evaluator) -> list[str]:
    pattern = question.certain or question.named
    spaces = [candidate_space(each, evaluator.budget) for each in question.networks(pattern, evaluator)]
    lines = []
    for variable in variables(pattern.atoms):
        left = either([space.candidates[variable] for space in spaces if variable in space.candidates])
        lines.append(f"?{variable.name}: {len(left):,} candidates after dual simulation")
    return lines


def _again(batches: list[Batch]) -> Generator[Batch, None, None]:
    yield from batches


def _rows_wanted(query: p.Query) -> int | None:
    """The number of rows that makes an answer whole, whichever they are, if they are few enough to hold."""
    modifiers = query.solutions
    if query.form == "ASK":
        return 1
    is_cut = query.form == "SELECT" and modifiers.limit and not modifiers.order
    return modifiers.limit if is_cut and modifiers.offset + (modifiers.limit or 0) <= _MOST_HELD else None


def _sources(pipeline: Pipeline, atoms: list[p.Atom], printer: Printer) -> Section:
    from vkg.compiler.provenance import Provenance

    spec = pipeline.specification
    provenance, entries = Provenance(spec, printer), []
    for atom in atoms:
        default, named = (Sourced(atom, graph, None, spec) for graph in (None, _GRAPH))
        lines = provenance.lines(default.atom, default.assertions + named.assertions)
        entries.append("\n  ".join([printer.atom(atom), *(lines or ["no triples map gives it"])]))
    return Section("Sources", "\n".join(entries) or "No triple pattern.")


def _solutions(plan: MatchPlan, evaluator: Evaluator) -> Relation:
    modifiers, asks = plan.query.solutions, plan.query.form == "ASK"
    limit = int(modifiers.limit != 0) if asks else modifiers.limit
    distinct = modifiers.distinct or (asks and not modifiers.offset)
    # With an OFFSET alone, the rows come in the order that they have on the pages before.
    stop = min(modifiers.offset + (_ENDLESS if limit is None else limit), _ENDLESS)
    is_cut = limit is not None or modifiers.offset
    rows = solutions(
        plan.question, plan.variables, evaluator, distinct=distinct, limit=stop if is_cut else None
    )
    return rows.sliced(modifiers.offset, stop)


def _load(
    compiler: Compiler, rows: Rows, source: Loadable, clock: Clock
) -> tuple[tuple[Field, ...], Generator[Batch, None, None]]:
    statement = compiler.for_whole_graph(partial(_loading_statement, compiler.pipeline, source))
    return statement.fields, assembled(statement, rows(statement, clock.seconds_left()))


def _loading_statement(pipeline: Pipeline, source: Loadable) -> Statement:
    atom = source.atom if isinstance(source, Stated | Narrowed) else source
    atoms = (atom,) if atom else ()
    pattern: p.Pattern = p.BGP(atoms)
    shown = variables(atoms)
    if isinstance(source, Stated) and source.graphs == "named":
        pattern, shown = p.Graph(_GRAPH, pattern), [*shown, _GRAPH]
    if isinstance(source, Narrowed):
        pattern = p.Join((source.values, pattern))
    query = p.Query("SELECT", p.Projection(pattern, tuple(shown)))
    if isinstance(source, Stated):
        return pipeline.statement(pipeline.unfold(query), Output.TEXT)
    return pipeline.translate(query).statement
