"""Rewrites each basic graph pattern of a query, knowing which of its variables need a name."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from vkg.algebra.patterns import (
    BGP,
    Atom,
    Certain,
    Concept,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Projection,
    Query,
    Role,
    Triple,
    Var,
)
from vkg.algebra.traversal import children, expressions, map_children, operands
from vkg.algebra.variables import in_scope, is_hidden, mentioned
from vkg.errors import UnsupportedError
from vkg.ontology.model import Ontology
from vkg.ontology.structure import CONSTRUCTORS
from vkg.rewriting.atoms import variables
from vkg.rewriting.certain import TreeWitnessRewriter
from vkg.rewriting.vocabulary import Vocabulary
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import OWL

if TYPE_CHECKING:
    from vkg.rewriting.ogp.rewriter import OgpRewriter

Variables = frozenset[Var]
_NONE: Variables = frozenset()


def rewrite(
    query: Query,
    ontology: Ontology,
    reasoning: str,
    inhabited: Callable[[Concept], bool],
    rewriter: str = "tree-witness",
    transitive: bool = False,
) -> Query:
    """`query` for the saturated graph. `inhabited` is false for a concept with no instance, even entailed."""
    if reasoning == "direct":
        raise UnsupportedError(
            'Reasoning "direct" (the OWL Direct Semantics entailment regime) is not supported.',
            fix='Use "existential", "hierarchy" or "none".',
        )
    solutions = _Rewriter(ontology, reasoning, cache(inhabited), rewriter).run(query.solutions)
    assert isinstance(solutions, Projection)
    return replace(query, solutions=solutions)


class _Rewriter:
    """`needed` variables need a name, and `outer` ones are correlated by an EXISTS."""

    def __init__(
        self, ontology: Ontology, reasoning: str, inhabited: Callable[[Concept], bool], rewriter: str
    ) -> None:
        self.inhabited = inhabited
        self.infer = reasoning != "none"
        self.vocabulary = Vocabulary(ontology, inhabited, infer=self.infer)
        existential = reasoning == "existential" and ontology.tbox.existentials
        self.witnesses = _front_end(rewriter, ontology, inhabited) if existential else None

    def run(self, root: Pattern) -> Pattern:
        """Needs flow down, then nodes are rebuilt from the leaves up. A run of OPTIONALs is a deep tree."""
        order: list[tuple[Pattern, Variables, int]] = []
        pending = [(root, _NONE, _NONE)]
        while pending:
            node, needed, outer = pending.pop()
            below = self.demands(node, needed, outer)
            order.append((node, needed | outer, len(below)))
            pending += below
        done: list[Pattern] = []

        def rebuilt(node: Pattern, count: int) -> Pattern:
            new = [done.pop() for _ in range(count)]
            return map_children(node, lambda _: new.pop())

        for node, needed, count in reversed(order):
            if isinstance(node, BGP):
                done.append(self.bgp(node, needed))
            elif isinstance(node, PathPattern):
                done.append(self.vocabulary.path(node))
            else:
                done.append(rebuilt(node, count))
        return done[0]

    def demands(
        self, node: Pattern, needed: Variables, outer: Variables
    ) -> list[tuple[Pattern, Variables, Variables]]:
        """Each child of `node`, with its own `needed` and `outer`."""
        below, parts = children(node), operands(node)
        if self.witnesses is None or not below:
            return [(child, _NONE, _NONE) for child in below]
        shared = _shared(parts) if isinstance(node, Join | LeftJoin | Minus) else _NONE
        match node:
            case Minus(left, right):
                return [(left, needed | shared, outer), (right, shared, outer)]
            case Graph(name):
                needed |= mentioned(name)
            case Projection():
                needed, outer = frozenset(node.variables), outer.intersection(node.variables)
            case Group(inner, keys, aggregates):
                needed = frozenset(keys)
                if any(aggregate.argument is None for _, aggregate in aggregates):
                    needed = needed.union(variable for variable in in_scope(inner) if not is_hidden(variable))
        needed = needed.union(shared, *map(mentioned, expressions(node)))
        tests = [(test, _NONE, outer.union(*map(in_scope, parts))) for test in below[len(parts) :]]
        return [(part, needed, outer) for part in parts] + tests

    def bgp(self, bgp: BGP, needed: Variables) -> Pattern:
        data: list[Atom] = []
        axioms: list[Pattern] = []
        for atom in bgp.atoms:
            self.refuse_class_expression(atom)
            if (answered := self.vocabulary.triple(atom)) is None:
                data.append(atom)
            else:
                axioms.append(answered)
        named = _join([BGP(tuple(data)), *axioms] if data else axioms) if axioms else bgp
        if self.witnesses is None:
            return named
        rewriting = self.witnesses.rewrite(data, needed.union(*map(in_scope, axioms)))
        if rewriting is None:
            return named
        answer = tuple(variable for variable in variables(bgp.atoms) if variable in needed)
        return Certain(named, _join([rewriting, *axioms]), answer)

    def refuse_class_expression(self, atom: Atom) -> None:
        """Unless the mapping has such triples, a blank node with an OWL constructor can mean nothing else."""
        match atom:
            case Triple(Var() as node, IRI(predicate)) if predicate in CONSTRUCTORS and is_hidden(node):
                if self.infer and not self.inhabited(Role(predicate)):
                    raise UnsupportedError(
                        f"A class expression (owl:{predicate.removeprefix(OWL)}) is not supported.",
                        fix="Write it as triple patterns: ?x :p [ a :C ] asks for some :p that is a :C.",
                    )


def _front_end(
    name: str, ontology: Ontology, inhabited: Callable[[Concept], bool]
) -> "TreeWitnessRewriter | OgpRewriter":
    if name == "ogp":
        from vkg.rewriting.ogp.rewriter import OgpRewriter

        return OgpRewriter(ontology, inhabited)
    return TreeWitnessRewriter(ontology, inhabited)


def _shared(patterns: Iterable[Pattern]) -> Variables:
    uses = Counter(variable for pattern in patterns for variable in in_scope(pattern))
    return frozenset(variable for variable, count in uses.items() if count > 1)


def _join(parts: list[Pattern]) -> Pattern:
    return parts[0] if len(parts) == 1 else Join(tuple(parts))
