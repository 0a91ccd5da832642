"""Finds the queries that OMatch answers by itself: one basic graph pattern, with FILTERs and VALUES."""

from collections.abc import Sequence
from typing import NamedTuple

from vkg.algebra import patterns as p
from vkg.algebra.components import connected_components
from vkg.algebra.traversal import children
from vkg.algebra.variables import is_hidden, mentioned
from vkg.compiler.compiler import Compiler, Request
from vkg.memory.answers import Question
from vkg.memory.filters.constraints import Constraint
from vkg.memory.filters.evaluation import check_functions, is_condition
from vkg.rewriting.atoms import variables
from vkg.rewriting.browsing import Browser
from vkg.rewriting.ogp.omissions import Listing
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.rewriting.schema_atoms import asks_ontology, is_open, spells_expression
from vkg.terms.rdf import IRI, BlankNode, Literal, RdfTerm
from vkg.terms.vocabulary import OWL
from vkg.unfolding.filters import unwrapped

_MOST_AXIOMS = 10_000  # of one kind, in a snapshot


class MatchPlan(NamedTuple):
    query: p.Query
    question: Question
    variables: tuple[p.Var, ...]  # those of the pattern that are selected, or whose columns cost nothing more
    constants: dict[p.Var, RdfTerm]


def plan(compiler: Compiler, request: Request) -> MatchPlan | None:
    """Gives None if the query needs DuckDB."""
    query = compiler.query(request)
    root, constants = query.solutions.pattern, {}
    while isinstance(root, p.Extend) and isinstance(root.expression, IRI | BlankNode | Literal):
        constants[root.variable], root = root.expression, root.pattern
    if query.form not in ("SELECT", "ASK") or query.dataset or query.solutions.order:
        return None
    pattern, constraints = _constrained_pattern(root)
    if pattern is None or has_class_expression(pattern):
        return None
    if any(map(is_open, pattern.atoms)) and browses(compiler, root):
        return None
    if any(is_large_template(compiler, atom) for atom in pattern.atoms):
        return None
    own = variables(pattern.atoms)
    selected = tuple(dict.fromkeys(variable for variable in query.solutions.variables if variable in own))
    read = {variable for each in constraints for variable in mentioned(each)}
    needed = tuple(dict.fromkeys([*selected, *(variable for variable in own if variable in read)]))
    certain = _rewritten(compiler, pattern, needed)
    question = Question(Listing.of(pattern.atoms), certain, needed, tuple(constraints))
    is_set = query.solutions.distinct or query.form == "ASK"
    return MatchPlan(query, question, selected if is_set else needed, constants)


def _constrained_pattern(root: p.Pattern) -> tuple[p.BGP | None, list[Constraint]]:
    if isinstance(root, p.BGP):
        return root, []
    pattern, conditions = unwrapped(root)
    tables: list[p.Values] = []
    while isinstance(pattern, p.Join):
        others = [part for part in pattern.parts if not isinstance(part, p.Values)]
        if len(others) != 1:
            return None, []
        tables += (part for part in pattern.parts if isinstance(part, p.Values))
        pattern, inner = unwrapped(others[0])
        conditions += inner
    if not isinstance(pattern, p.BGP) or not all(map(is_condition, conditions)):
        return None, []
    # DuckDB is better at a join of two parts by a condition.
    parts = [{*variables(part)} for part in connected_components(pattern.atoms, lambda a: variables([a]))]
    if not all(any(mentioned(condition) <= part for part in parts) for condition in conditions):
        return None, []
    if not all(_only_selects(table, variables(pattern.atoms)) for table in tables):
        return None, []
    for condition in conditions:
        check_functions(condition)
    return pattern, [*tables, *conditions]


def _only_selects(table: p.Values, bound: Sequence[p.Var]) -> bool:
    """Whether a join with the table adds neither a variable nor a copy of a solution."""
    is_set = len(set(table.rows)) == len(table.rows) and not any(None in row for row in table.rows)
    return is_set and bool(table.variables) and {*table.variables} <= {*bound}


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


def is_large_template(compiler: Compiler, atom: p.Atom) -> bool:
    """A snapshot would hold all its matches. Rewriting narrows it by the data, or keeps it factored."""
    if not isinstance(atom, p.Triple) or not asks_ontology(atom) or len(variables([atom])) < 2:
        return False
    from vkg.rewriting.axioms.schema import Schema
    from vkg.rewriting.axioms.templates import has_more_matches

    spec = compiler.pipeline.specification
    schema = Schema.of(spec.ontology, spec.reasoning == "direct")
    return has_more_matches(schema, atom.predicate, _MOST_AXIOMS, infer=spec.reasoning != "none")


def _rewritten(compiler: Compiler, pattern: p.BGP, needed: tuple[p.Var, ...]) -> Listing | None:
    """Returns the pattern of the certain answers, if unnamed individuals can add any."""
    spec = compiler.pipeline.specification
    if spec.reasoning != "existential" or not spec.ontology.tbox.existentials:
        return None
    axioms = [atom for atom in pattern.atoms if asks_ontology(atom)]
    data = [atom for atom in pattern.atoms if not asks_ontology(atom)]
    rewriter = OgpRewriter(spec.ontology, spec.inhabited)
    certain = rewriter.listed(data, {*needed, *variables(axioms)})
    if certain and axioms:
        certain = certain.joined(axioms)
    return certain
