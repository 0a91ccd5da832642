"""The memory engine.

text -> basic graph pattern -> ontological graph pattern -> OMatch -> columns of ids -> batches of rows
                                      each class and property, once, through the compiler --^

Any other query is compiled for DuckDB, over a table of matches for each of its basic graph patterns.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import lru_cache, partial
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

from vkg import limits
from vkg.algebra import patterns as p
from vkg.algebra.answers import Field, Statement
from vkg.algebra.printer import show
from vkg.algebra.traversal import children
from vkg.algebra.variables import is_hidden
from vkg.compiler.compiler import QUERIES_KEPT, Compiled, Compiler
from vkg.memory.budget import Budget, in_units
from vkg.memory.omatch import solutions
from vkg.memory.relations import Relation
from vkg.memory.snapshot import Snapshot, Source, Stated
from vkg.memory.space import candidate_space
from vkg.results.assembly import assembled
from vkg.results.batches import Batch, Run
from vkg.rewriting.atoms import variables
from vkg.rewriting.ogp.pattern import Ogp
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.rewriting.schema_atoms import asks_ontology, spells_expression
from vkg.sparql.parameters import bind
from vkg.terms.rdf import IRI, BlankNode, Literal, RdfTerm
from vkg.terms.vocabulary import OWL
from vkg.unfolding import forms

if TYPE_CHECKING:
    from vkg.memory.operators import Operators, Tables

Rows = Callable[[Statement, float | None], Generator[Batch, None, None]]
Terms = Mapping[str, RdfTerm] | None

_GRAPH = p.Var("g")


class Plan(NamedTuple):
    """For a query that OMatch answers by itself."""

    query: p.Query
    named: Ogp
    certain: Ogp | None  # if unnamed individuals may add answers
    variables: tuple[p.Var, ...]  # those of the pattern that are selected
    constants: dict[p.Var, RdfTerm]


class MemoryEngine:
    def __init__(
        self, compiler: Compiler, lock: AbstractContextManager[object], rows: Rows, memory_limit: int
    ) -> None:
        """`lock` guards the compiler, and `rows` runs a statement."""
        self.compiler = compiler
        self.lock = lock
        self.rows = rows
        self.memory_limit = memory_limit
        self._plans = lru_cache(QUERIES_KEPT)(partial(_plan, compiler, lock))
        self._operators: Operators | None = None
        self.refresh()

    def refresh(self) -> None:
        """Queries that have begun keep the old snapshot."""
        direct = self.compiler.specification.reasoning == "direct"
        widens = direct or self.compiler.transitive
        self.snapshot = Snapshot(
            partial(_load, self.compiler, self.lock, self.rows),
            lambda atom: direct or asks_ontology(atom),
            lambda atom: widens or asks_ontology(atom) or spells_expression(atom),
        )
        self.graph_size: int | None = None  # in triples, once `extract` has counted them

    def plan(self, text: str, terms: Terms) -> Plan | None:
        """None if the query needs DuckDB."""
        return self._plans(text, frozenset(terms.items() if terms else ()))

    def answer(
        self, text: str, terms: Terms, timeout: float | None, dataset: p.Dataset | None = None
    ) -> tuple[Statement, Run]:
        """A `dataset` takes the place of the query's FROM clauses."""
        budget, snapshot = Budget(timeout, self.memory_limit), self.snapshot
        plan = None if dataset else self.plan(text, terms)
        if plan is None:
            query = parsed(self.compiler, text, terms)
            query = replace(query, dataset=dataset) if dataset else query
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
        from vkg.memory.operators import Operators, compile_over_matches

        with self.lock:
            operators = self._operators = self._operators or Operators()
        work = partial(compile_over_matches, self.compiler, self.lock, query, snapshot, budget)
        statement, tables = limits.within(self.compiler.limits, budget.seconds, work)
        return statement, tables, operators.run(statement, tables, budget)

    def explain(self, text: str, terms: Terms, analyze: bool, timeout: float | None) -> str:
        """Only `analyze` loads anything."""
        from vkg.compiler.graph_patterns import patterns, printer, section

        plan, snapshot = self.plan(text, terms), self.snapshot
        budget = Budget(timeout, self.memory_limit)
        if plan is None:
            query = parsed(self.compiler, text, terms)
            with self.lock:
                found, needed = patterns(self.compiler, query), []
            lines = ["DuckDB evaluates them, over a table of matches for each pattern."]
            if analyze:
                statement, tables, run = self._with_operators(query, snapshot, budget)
                lines += (f"{name}: {len(own['c1']):,} rows" for name, own in tables.items())
                lines += [statement.sql, f"Rows: {sum(map(len, run())):,}"]
            last = ["\n".join(["== Operators ==", *lines])]
        else:
            query, found, needed = plan.query, [plan.certain or plan.named], plan.named.atoms
            last = [_matching(plan, snapshot, budget)] if analyze else []
        for pattern in found:
            needed += pattern.atoms
            needed += (p.Member(p.Var("s"), omission.concepts) for omission in pattern.omissions)
        names = printer(self.compiler, query)
        lines = []
        for atom in dict.fromkeys(map(snapshot.source, needed)):
            sources: dict[Source, str] = {atom: "", Stated(atom, "default"): " as stated"}
            sources[Stated(atom, "named")] = " in named graphs"
            held = [f"{r.size:,} rows{how}" for s, how in sources.items() if (r := snapshot.relations.get(s))]
            lines.append(f"{names.atom(atom)}: {', '.join(held) or 'not loaded yet'}")
        lines.append(f"In memory: {in_units(snapshot.bytes)} of {in_units(self.memory_limit)}")
        shown = limits.within(self.compiler.limits, None, partial(show, query, self.compiler.prefixes))
        sections = [
            f"== Query ==\n{shown}",
            section(found, names),
            "\n".join(["== Snapshot ==", *lines]),
        ]
        return "\n\n".join([*sections, *last]) + "\n"


def _matching(plan: Plan, snapshot: Snapshot, budget: Budget) -> str:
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
    return "\n".join(["== Matching ==", *lines, f"Rows: {size:,}, in {1000 * elapsed:.2f} ms"])


def parsed(compiler: Compiler, text: str, terms: Terms) -> p.Query:
    return limits.within(compiler.limits, None, lambda: bind(compiler.parse(text), terms or {}))


def has_class_expression(root: p.Pattern) -> bool:
    """Its atoms mean something only together, and a snapshot takes them one by one."""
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


def _plan(
    compiler: Compiler, lock: AbstractContextManager[object], text: str, terms: frozenset[tuple[str, RdfTerm]]
) -> Plan | None:
    query = parsed(compiler, text, dict(terms))
    pattern, constants = query.solutions.pattern, {}
    while isinstance(pattern, p.Extend) and isinstance(pattern.expression, IRI | BlankNode | Literal):
        constants[pattern.variable], pattern = pattern.expression, pattern.pattern
    if not isinstance(pattern, p.BGP) or query.form not in ("SELECT", "ASK"):
        return None
    if query.dataset or query.solutions.order or has_class_expression(pattern):
        return None
    own = variables(pattern.atoms)
    selected = tuple(dict.fromkeys(variable for variable in query.solutions.variables if variable in own))
    spec, certain = compiler.specification, None
    if spec.reasoning == "existential" and spec.ontology.tbox.existentials:
        axioms = [atom for atom in pattern.atoms if asks_ontology(atom)]
        data = [atom for atom in pattern.atoms if not asks_ontology(atom)]
        with lock:
            rewriter = OgpRewriter(spec.ontology, spec.inhabited)
            generate = partial(rewriter.generate, data, {*selected, *variables(axioms)})
            certain = limits.within(compiler.limits, None, generate)
        if certain and axioms:
            certain = Ogp.of([*certain.atoms, *axioms], certain.omissions)
    return Plan(query, Ogp.of(pattern.atoms), certain, selected, constants)


def _solutions(plan: Plan, snapshot: Snapshot, budget: Budget) -> Relation:
    modifiers, asks = plan.query.solutions, plan.query.form == "ASK"
    limit = int(modifiers.limit != 0) if asks else modifiers.limit
    distinct = modifiers.distinct or (asks and not modifiers.offset)
    stop = None if limit is None else modifiers.offset + limit
    rows = solutions(
        plan.named, plan.certain, plan.variables, snapshot, budget, distinct=distinct, limit=stop
    )
    return rows.sliced(modifiers.offset, stop)


def _load(
    compiler: Compiler,
    lock: AbstractContextManager[object],
    rows: Rows,
    source: Source,
    timeout: float | None,
) -> tuple[tuple[Field, ...], Generator[Batch, None, None]]:
    atom = source.atom if isinstance(source, Stated) else source
    atoms = (atom,) if atom else ()
    pattern: p.Pattern = p.BGP(atoms)
    shown = variables(atoms)
    if isinstance(source, Stated) and source.graphs == "named":
        pattern, shown = p.Graph(_GRAPH, pattern), [*shown, _GRAPH]
    query = p.Query("SELECT", p.Projection(pattern, tuple(shown)))
    with lock:
        if isinstance(source, Stated):
            unfolder, optimizer = compiler.stages(None)
            found = forms.solutions(unfolder, query)
            statement = compiler.statement(unfolder, optimizer, "SELECT", found, forms.variables(query))
        else:
            statement = Compiled(compiler, query).statement
    return statement.fields, assembled(statement, rows(statement, timeout))
