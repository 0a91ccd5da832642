"""The memory engine.

text -> basic graph pattern -> ontological graph pattern -> OMatch -> columns of ids -> batches of rows
                                      each class and property, once, through the compiler --^
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping
from contextlib import AbstractContextManager
from functools import lru_cache, partial
from time import perf_counter
from typing import NamedTuple

from vkg.algebra import patterns as p
from vkg.algebra.answers import Field, Statement
from vkg.algebra.printer import show
from vkg.algebra.traversal import children
from vkg.algebra.variables import is_hidden
from vkg.engine.compiler import QUERIES_KEPT, Compiled, Compiler
from vkg.errors import LimitError, UnsupportedError
from vkg.matching.budget import Budget, in_units
from vkg.matching.omatch import solutions
from vkg.matching.relations import Relation
from vkg.matching.snapshot import Snapshot
from vkg.matching.space import candidate_space
from vkg.results.assembly import assembled
from vkg.results.batches import Batch, Run
from vkg.rewriting.atoms import variables
from vkg.rewriting.ogp.pattern import Ogp
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.rewriting.vocabulary import asks_ontology, spells_expression
from vkg.sparql.parameters import bind
from vkg.sparql.parser import parse
from vkg.terms.rdf import IRI, BlankNode, Literal, RdfTerm
from vkg.terms.vocabulary import OWL

Rows = Callable[[Statement, float | None], Generator[Batch, None, None]]
Terms = Mapping[str, RdfTerm] | None

_OPERATORS: dict[type, str] = {
    p.PathPattern: "a property path",
    p.Join: "a join of groups",
    p.LeftJoin: "OPTIONAL",
    p.Union: "UNION",
    p.Minus: "MINUS",
    p.Filter: "FILTER or HAVING",
    p.Extend: "BIND or an expression in SELECT",
    p.Values: "VALUES",
    p.Graph: "GRAPH",
    p.Group: "GROUP BY or an aggregate",
    p.Projection: "a subquery",
}


class Plan(NamedTuple):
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
        self._plans = lru_cache(QUERIES_KEPT)(partial(_plan, compiler))
        self.refresh()

    def refresh(self) -> None:
        """Queries that have begun keep the old snapshot."""
        direct = self.compiler.specification.reasoning == "direct"
        load = partial(_load, self.compiler, self.lock, self.rows)
        self.snapshot = Snapshot(load, lambda atom: direct or asks_ontology(atom))
        self.graph_size: int | None = None  # in triples, once `extract` has counted them

    def plan(self, text: str, terms: Terms) -> Plan:
        with self.lock:
            return self._plans(text, frozenset(terms.items() if terms else ()))

    def answer(self, text: str, terms: Terms, timeout: float | None) -> tuple[Statement, Run]:
        plan, snapshot = self.plan(text, terms), self.snapshot
        rows = _solutions(plan, snapshot, Budget(timeout, self.memory_limit))
        shown = plan.query.solutions.variables if plan.query.form == "SELECT" else ()
        sources = [plan.variables.index(v) if v in plan.variables else plan.constants.get(v) for v in shown]
        table = snapshot.dictionary.table([variable.name for variable in shown], sources, rows)
        return Statement(plan.query.form, "", table.fields, plan.query.prefixes), table.batches

    def explain(self, text: str, terms: Terms, analyze: bool, timeout: float | None) -> str:
        """Only `analyze` loads anything."""
        from vkg.engine.graph_patterns import printer, section

        plan, snapshot = self.plan(text, terms), self.snapshot
        pattern, names = plan.certain or plan.named, printer(self.compiler, plan.query)
        matching = []
        if analyze:
            budget = Budget(timeout, self.memory_limit)
            candidates = candidate_space(pattern, snapshot, budget).candidates
            _solutions(plan, snapshot, budget)  # so that the time is that of matching, not of loading
            start = perf_counter()
            size = _solutions(plan, snapshot, budget).size
            elapsed = perf_counter() - start
            lines = [
                f"?{variable.name}: {len(candidates.get(variable, ())):,} candidates after dual simulation"
                for variable in variables(pattern.atoms)
            ]
            matching = ["\n".join(["== Matching ==", *lines, f"Rows: {size:,}, in {1000 * elapsed:.2f} ms"])]
        needed = [*plan.named.atoms, *pattern.atoms]
        needed += (p.Member(p.Var("s"), omission.concepts) for omission in pattern.omissions)
        lines = [
            f"{names.atom(source)}: {f'{rows.size:,} rows' if rows else 'not loaded yet'}"
            for source in dict.fromkeys(map(snapshot.source, needed))
            for rows in [snapshot.relations.get(source)]
        ]
        lines.append(f"In memory: {in_units(snapshot.bytes)} of {in_units(self.memory_limit)}")
        sections = [
            f"== Query ==\n{show(plan.query, self.compiler.prefixes)}",
            section([pattern], names),
            "\n".join(["== Snapshot ==", *lines]),
        ]
        return "\n\n".join([*sections, *matching]) + "\n"


def parsed(compiler: Compiler, text: str, terms: Terms) -> p.Query:
    try:
        return bind(parse(text, prefixes=compiler.prefixes, source="query"), terms or {})
    except RecursionError:
        raise LimitError("the query is nested too deeply", fix="Split it into simpler queries.") from None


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


def _plan(compiler: Compiler, text: str, terms: frozenset[tuple[str, RdfTerm]]) -> Plan:
    query = parsed(compiler, text, dict(terms))
    pattern, constants = query.solutions.pattern, {}
    while isinstance(pattern, p.Extend) and isinstance(pattern.expression, IRI | BlankNode | Literal):
        constants[pattern.variable], pattern = pattern.expression, pattern.pattern
    if refused := _unsupported(query, pattern):
        raise UnsupportedError(
            f"the memory engine does not support {refused}",
            fix="It answers one basic graph pattern with projection, DISTINCT, OFFSET, LIMIT or ASK."
            ' For the rest, use the engine "sql".',
        )
    assert isinstance(pattern, p.BGP)
    own = variables(pattern.atoms)
    selected = tuple(dict.fromkeys(variable for variable in query.solutions.variables if variable in own))
    spec, certain = compiler.specification, None
    if spec.reasoning == "existential" and spec.ontology.tbox.existentials:
        axioms = [atom for atom in pattern.atoms if asks_ontology(atom)]
        data = [atom for atom in pattern.atoms if not asks_ontology(atom)]
        certain = OgpRewriter(spec.ontology, spec.inhabited).generate(data, {*selected, *variables(axioms)})
        if certain and axioms:
            certain = Ogp.of([*certain.atoms, *axioms], certain.omissions)
    return Plan(query, Ogp.of(pattern.atoms), certain, selected, constants)


def _unsupported(query: p.Query, pattern: p.Pattern) -> str:
    found: list[str] = [query.form] if query.form in ("CONSTRUCT", "DESCRIBE") else []
    found += ["FROM"] * bool(query.dataset) + ["ORDER BY"] * bool(query.solutions.order)
    found += ["a class expression"] * has_class_expression(pattern)
    nodes = [pattern]
    for node in nodes:
        nodes += children(node)
        if not isinstance(node, p.BGP):
            found.append(_OPERATORS[type(node)])
    # A join is worth naming only if nothing else is to blame for it.
    names = [name for name in dict.fromkeys(found) if name != _OPERATORS[p.Join]] or found[:1]
    return ", ".join(names)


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
    compiler: Compiler, lock: AbstractContextManager[object], rows: Rows, atom: p.Atom, timeout: float | None
) -> tuple[tuple[Field, ...], Generator[Batch, None, None]]:
    query = p.Query("SELECT", p.Projection(p.BGP((atom,)), tuple(variables([atom]))))
    with lock:
        statement = Compiled(compiler, query).statement
    return statement.fields, assembled(statement, rows(statement, timeout))
