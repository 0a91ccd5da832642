"""The memory engine.

text -> basic graph pattern -> ontological graph pattern -> OMatch -> columns of ids -> batches of rows
                                      each class and property, once, through the compiler --^

Any other query is compiled for DuckDB, over a table of matches for each of its basic graph patterns.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

from vkg.algebra import patterns as p
from vkg.algebra.answers import Field, Statement
from vkg.algebra.lazy import lazy
from vkg.algebra.printer import Printer, show
from vkg.algebra.traversal import children
from vkg.algebra.variables import is_hidden
from vkg.clock import Clock
from vkg.compiler.compiler import Compiler, Request
from vkg.compiler.pipeline import Output, Pipeline
from vkg.compiler.recent import Recent
from vkg.compiler.sections import Section
from vkg.memory.budget import Budget, in_units
from vkg.memory.omatch import solutions
from vkg.memory.relations import Relation
from vkg.memory.snapshot import Loadable, Snapshot, Stated
from vkg.memory.space import candidate_space
from vkg.results.assembly import assembled
from vkg.results.batches import Batch, Run
from vkg.rewriting.atoms import variables
from vkg.rewriting.browsing import Browser
from vkg.rewriting.ogp.pattern import Ogp
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.rewriting.schema_atoms import asks_ontology, spells_expression
from vkg.terms.rdf import IRI, BlankNode, Literal, RdfTerm
from vkg.terms.vocabulary import OWL
from vkg.unfolding.atoms import Sourced

if TYPE_CHECKING:
    from vkg.memory.operators import Operators, Tables

Rows = Callable[[Statement, float | None], Generator[Batch, None, None]]

_GRAPH = p.Var("g")


class MatchPlan(NamedTuple):
    """The plan of a query that OMatch answers by itself."""

    query: p.Query
    named: Ogp
    certain: Ogp | None  # if unnamed individuals may add answers
    variables: tuple[p.Var, ...]  # those of the pattern that are selected
    constants: dict[p.Var, RdfTerm]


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
        work = partial(_plan, self.compiler, request)
        return self._plans.get(request, partial(self.compiler.within_limits, None, work), len(request.text))

    def answer(self, request: Request) -> tuple[Statement, Run]:
        budget, snapshot = Budget(None, self.memory_limit), self.snapshot
        plan = self.plan(request)
        if plan is None:
            query = self.compiler.query(request)
            statement, _, run = self._with_operators(query, snapshot, budget)
            return statement, run
        rows = _solutions(plan, snapshot, budget)
        shown = plan.query.solutions.variables if plan.query.form == "SELECT" else ()
        sources = [plan.variables.index(v) if v in plan.variables else plan.constants.get(v) for v in shown]
        table = snapshot.dictionary.table([variable.name for variable in shown], sources, rows)
        return Statement(plan.query.form, "", table.fields, plan.query.prefixes), table.batches

    def _with_operators(
        self, query: p.Query, snapshot: Snapshot, budget: Budget
    ) -> tuple[Statement, Tables, Run]:
        from vkg.memory.operators import compile_over_matches

        operators = self._operators
        work = partial(compile_over_matches, self.compiler.pipeline, query, snapshot, budget)
        statement, tables = self.compiler.within_limits(None, work)
        return statement, tables, operators.run(statement, tables, budget)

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
            query, found, needed = plan.query, [plan.certain or plan.named], plan.named.atoms
            last = [_matching(plan, snapshot, budget)] if analyze else []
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


def _sources(pipeline: Pipeline, atoms: list[p.Atom], printer: Printer) -> Section:
    from vkg.compiler.provenance import Provenance

    spec = pipeline.specification
    provenance, entries = Provenance(spec, printer), []
    for atom in atoms:
        default, named = (Sourced(atom, graph, None, spec) for graph in (None, _GRAPH))
        lines = provenance.lines(default.atom, default.assertions + named.assertions)
        entries.append("\n  ".join([printer.atom(atom), *(lines or ["no triples map gives it"])]))
    return Section("Sources", "\n".join(entries) or "No triple pattern.")


def _matching(plan: MatchPlan, snapshot: Snapshot, budget: Budget) -> Section:
    pattern = plan.certain or plan.named
    candidates = candidate_space(pattern, snapshot, budget).candidates
    _solutions(plan, snapshot, budget)  # so that the time is that of matching, not of loading
    start = perf_counter()
    size = _solutions(plan, snapshot, budget).size
    elapsed = perf_counter() - start
    lines = [
        f"?{variable.name}: {len(candidates.get(variable, ())):,} candidates after dual simulation"
        for variable in variables(pattern.atoms)
    ]
    return Section("Matching", "\n".join([*lines, f"Rows: {size:,}, in {1000 * elapsed:.2f} ms"]))


def has_class_expression(root: p.Pattern) -> bool:
    """The atoms of a class expression mean something only together, and a snapshot takes them one by one."""
    nodes = [root]
    for node in nodes:
        nodes += children(node)
    return any(
        (spells_expression(atom) or atom.predicate == IRI(OWL + "inverseOf"))
        and isinstance(atom.subject, p.Var)
        and is_hidden(atom.subject)
        for node in nodes
        if isinstance(node, p.BGP)
        for atom in node.atoms
        if isinstance(atom, p.Triple)
    )


def browses(compiler: Compiler, root: p.Pattern) -> bool:
    """A snapshot has no axioms for an open predicate or class, so rewriting must add them."""
    spec = compiler.pipeline.specification
    return Browser(spec.ontology, spec.reasoning, root).is_browsed()


def _plan(compiler: Compiler, request: Request) -> MatchPlan | None:
    query = compiler.query(request)
    pattern, constants = query.solutions.pattern, {}
    while isinstance(pattern, p.Extend) and isinstance(pattern.expression, IRI | BlankNode | Literal):
        constants[pattern.variable], pattern = pattern.expression, pattern.pattern
    if not isinstance(pattern, p.BGP) or query.form not in ("SELECT", "ASK"):
        return None
    if query.dataset or query.solutions.order or has_class_expression(pattern) or browses(compiler, pattern):
        return None
    own = variables(pattern.atoms)
    selected = tuple(dict.fromkeys(variable for variable in query.solutions.variables if variable in own))
    certain = _rewritten(compiler, pattern, selected)
    return MatchPlan(query, Ogp.of(pattern.atoms), certain, selected, constants)


def _solutions(plan: MatchPlan, snapshot: Snapshot, budget: Budget) -> Relation:
    modifiers, asks = plan.query.solutions, plan.query.form == "ASK"
    limit = int(modifiers.limit != 0) if asks else modifiers.limit
    distinct = modifiers.distinct or (asks and not modifiers.offset)
    stop = None if limit is None else modifiers.offset + limit
    rows = solutions(
        plan.named, plan.certain, plan.variables, snapshot, budget, distinct=distinct, limit=stop
    )
    return rows.sliced(modifiers.offset, stop)


def _load(
    compiler: Compiler, rows: Rows, source: Loadable, clock: Clock
) -> tuple[tuple[Field, ...], Generator[Batch, None, None]]:
    statement = compiler.for_whole_graph(partial(_loading_statement, compiler.pipeline, source))
    return statement.fields, assembled(statement, rows(statement, clock.seconds_left()))


def _loading_statement(pipeline: Pipeline, source: Loadable) -> Statement:
    atom = source.atom if isinstance(source, Stated) else source
    atoms = (atom,) if atom else ()
    pattern: p.Pattern = p.BGP(atoms)
    shown = variables(atoms)
    if isinstance(source, Stated) and source.graphs == "named":
        pattern, shown = p.Graph(_GRAPH, pattern), [*shown, _GRAPH]
    query = p.Query("SELECT", p.Projection(pattern, tuple(shown)))
    if isinstance(source, Stated):
        return pipeline.statement(pipeline.unfold(query), Output.TEXT)
    return pipeline.translate(query).statement


def _rewritten(compiler: Compiler, pattern: p.BGP, selected: tuple[p.Var, ...]) -> Ogp | None:
    """Returns the pattern of the certain answers, if unnamed individuals can add any."""
    spec = compiler.pipeline.specification
    if spec.reasoning != "existential" or not spec.ontology.tbox.existentials:
        return None
    axioms = [atom for atom in pattern.atoms if asks_ontology(atom)]
    data = [atom for atom in pattern.atoms if not asks_ontology(atom)]
    rewriter = OgpRewriter(spec.ontology, spec.inhabited)
    certain = rewriter.generate(data, {*selected, *variables(axioms)})
    if certain and axioms:
        certain = Ogp.of([*certain.atoms, *axioms], certain.omissions)
    return certain
