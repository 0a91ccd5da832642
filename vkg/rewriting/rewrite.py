"""Rewrites each basic graph pattern of a query, knowing which of its variables need a name."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

from vkg.algebra.patterns import (
    BGP,
    Atom,
    Certain,
    Concept,
    ExistsPattern,
    Expression,
    Extend,
    Filter,
    Function,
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
    Union,
    Var,
)
from vkg.algebra.variables import in_scope, mentioned
from vkg.errors import UnsupportedError
from vkg.ontology.model import Ontology
from vkg.ontology.structure import CONSTRUCTORS
from vkg.rewriting.atoms import variables
from vkg.rewriting.certain import TreeWitnessRewriter
from vkg.rewriting.vocabulary import Vocabulary
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import OWL

Variables = frozenset[Var]
_NONE: Variables = frozenset()


def rewrite(query: Query, ontology: Ontology, reasoning: str, inhabited: Callable[[Concept], bool]) -> Query:
    """`query` for the saturated graph. `inhabited` is false for a concept with no instance, even entailed."""
    if reasoning == "direct":
        raise UnsupportedError(
            'Reasoning "direct" (the OWL Direct Semantics entailment regime) is not supported.',
            fix='Use "existential", "hierarchy" or "none".',
        )
    solutions = _Rewriter(ontology, reasoning, cache(inhabited)).projection(query.solutions)
    return replace(query, solutions=solutions)


class _Rewriter:
    """In each method, `needed` variables need a name, and `outer` ones are correlated by an EXISTS."""

    def __init__(self, ontology: Ontology, reasoning: str, inhabited: Callable[[Concept], bool]) -> None:
        self.inhabited = inhabited
        self.infer = reasoning != "none"
        self.vocabulary = Vocabulary(ontology, inhabited, infer=self.infer)
        existential = reasoning == "existential" and ontology.tbox.existentials
        self.witnesses = TreeWitnessRewriter(ontology, inhabited) if existential else None

    def pattern(self, pattern: Pattern, needed: Variables, outer: Variables) -> Pattern:
        match pattern:
            case BGP():
                return self.bgp(pattern, needed | outer)
            case PathPattern():
                return self.vocabulary.path(pattern)
            case Join(parts):
                uses = Counter(variable for part in parts for variable in self.scope(part))
                needed = needed.union(variable for variable, count in uses.items() if count > 1)
                return Join(tuple([self.pattern(part, needed, outer) for part in parts]))
            case Union(parts):
                return Union(tuple([self.pattern(part, needed, outer) for part in parts]))
            case LeftJoin(left, right, condition):
                needed |= (self.scope(left) & self.scope(right)) | self.used([condition])
                return LeftJoin(
                    self.pattern(left, needed, outer),
                    self.pattern(right, needed, outer),
                    None if condition is None else self.expression(condition, pattern, outer),
                )
            case Minus(left, right):
                shared = self.scope(left) & self.scope(right)
                return Minus(self.pattern(left, needed | shared, outer), self.pattern(right, shared, outer))
            case Filter(inner, condition):
                rewritten = self.pattern(inner, needed | self.used([condition]), outer)
                return Filter(rewritten, self.expression(condition, inner, outer))
            case Extend(inner, variable, expression):
                rewritten = self.pattern(inner, needed | self.used([expression]), outer)
                return Extend(rewritten, variable, self.expression(expression, inner, outer))
            case Graph(name, inner):
                return Graph(name, self.pattern(inner, needed | self.used([name]), outer))
            case Group():
                return self.group(pattern, outer)
            case Projection():
                return self.projection(pattern, outer)
        return pattern

    def projection(self, select: Projection, outer: Variables = _NONE) -> Projection:
        needed = self.used(key.expression for key in select.order).union(select.variables)
        outer = outer.intersection(select.variables)
        order = [
            replace(k, expression=self.expression(k.expression, select.pattern, outer)) for k in select.order
        ]
        return replace(select, pattern=self.pattern(select.pattern, needed, outer), order=tuple(order))

    def group(self, group: Group, outer: Variables) -> Group:
        needed = self.used(aggregate.argument for _, aggregate in group.aggregates).union(group.keys)
        aggregates = []
        for variable, aggregate in group.aggregates:
            if aggregate.argument is None:
                needed = needed.union(v for v in self.scope(group.pattern) if not v.name.startswith("#"))
            else:
                aggregate = replace(
                    aggregate, argument=self.expression(aggregate.argument, group.pattern, outer)
                )
            aggregates.append((variable, aggregate))
        return Group(self.pattern(group.pattern, needed, outer), group.keys, tuple(aggregates))

    def expression(self, expression: Expression, over: Pattern, outer: Variables) -> Expression:
        match expression:
            case ExistsPattern(inner):
                return ExistsPattern(self.pattern(inner, _NONE, outer | self.scope(over)))
            case Function(name, args):
                return Function(name, tuple([self.expression(arg, over, outer) for arg in args]))
        return expression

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
            case Triple(Var(name), IRI(predicate)) if predicate in CONSTRUCTORS and name.startswith("#"):
                if self.infer and not self.inhabited(Role(predicate)):
                    raise UnsupportedError(
                        f"A class expression in a query (owl:{predicate.removeprefix(OWL)}) is not supported.",
                        fix="Write it as triple patterns: ?x :p [ a :C ] asks for some :p that is a :C.",
                    )

    def scope(self, pattern: Pattern) -> Variables:
        return _NONE if self.witnesses is None else frozenset(in_scope(pattern))

    def used(self, expressions: Iterable[Expression | None]) -> Variables:
        if self.witnesses is None:
            return _NONE
        return _NONE.union(*(mentioned(expression) for expression in expressions if expression is not None))


def _join(parts: list[Pattern]) -> Pattern:
    return parts[0] if len(parts) == 1 else Join(tuple(parts))
