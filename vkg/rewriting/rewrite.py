"""Rewrites each basic graph pattern of a query, knowing which of its variables need a name."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import (
    BGP,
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
    Var,
)
from vkg.algebra.traversal import children, expressions, map_children, operands
from vkg.algebra.variables import in_scope, is_hidden, mentioned
from vkg.limits import checkpoint
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import variables
from vkg.rewriting.certain import TreeWitnessRewriter
from vkg.rewriting.schema_atoms import asks_ontology, axiom_steps, is_open, spells_expression

if TYPE_CHECKING:
    from vkg.rewriting.browsing import Browser
    from vkg.rewriting.neighbours import Instances, Neighbours
    from vkg.rewriting.ogp.rewriter import OgpRewriter
    from vkg.rewriting.regime import Regime

Variables = frozenset[Var]
_NONE: Variables = frozenset()


def rewrite(
    query: Query,
    ontology: Ontology,
    reasoning: str,
    inhabited: Callable[[Concept], bool],
    rewriter: str = "tree-witness",
    transitive: bool = False,
    instances: "Callable[[], Instances] | None" = None,
) -> Query:
    """`query` for the saturated graph. `inhabited` is false for a concept with no instance, even entailed.

    With `instances`, patterns about the ontology lose the matches that no data can join.
    """
    rewriting = _Rewriter(
        query.solutions, ontology, reasoning, cache(inhabited), rewriter, transitive, instances
    )
    solutions = rewriting.run()
    assert isinstance(solutions, Projection)
    axioms = tuple(rewriting.browser.descriptions(query)) if query.described else ()
    return replace(query, solutions=solutions, axioms=axioms)


class _Rewriter:
    """`needed` variables need a name, and `outer` ones are correlated by an EXISTS."""

    def __init__(
        self,
        root: Pattern,
        ontology: Ontology,
        reasoning: str,
        inhabited: Callable[[Concept], bool],
        rewriter: str,
        transitive: bool,
        instances: "Callable[[], Instances] | None",
    ) -> None:
        self.root, self.instances = root, instances
        self.ontology, self.reasoning, self.inhabited = ontology, reasoning, inhabited
        self.transitive = transitive and bool(ontology.constraints.transitive)
        self.widens = reasoning == "direct" or self.transitive
        existential = reasoning == "existential" and ontology.tbox.existentials
        self.witnesses = _front_end(rewriter, ontology, inhabited) if existential else None

    @lazy
    def regime(self) -> "Regime":
        from vkg.rewriting.regime import Regime

        return Regime(self.ontology, self.reasoning, self.inhabited, self.transitive)

    @lazy
    def browser(self) -> "Browser":
        from vkg.rewriting.browsing import Browser

        return Browser(self.ontology, self.reasoning, self.root)

    def run(self) -> Pattern:
        """Needs flow down, then nodes are rebuilt from the leaves up. A run of OPTIONALs is a deep tree."""
        order: list[tuple[Pattern, Variables, int]] = []
        pending = [(self.root, _NONE, _NONE)]
        while pending:
            checkpoint()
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
                done.append(self.path(node))
            else:
                done.append(rebuilt(node, count))
        return done[0]

    def demands(
        self, node: Pattern, needed: Variables, outer: Variables
    ) -> list[tuple[Pattern, Variables, Variables]]:
        """Yields each child of `node`, with its own `needed` and `outer`."""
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

    def path(self, pattern: PathPattern) -> Pattern:
        if not self.widens and not axiom_steps(pattern.path):
            return pattern
        from vkg.rewriting.paths import Paths

        return Paths(self.regime, self.neighbours).path(pattern, self.neighbours(self.root, pattern))

    def neighbours(self, root: Pattern, pattern: Pattern, needed: Variables = _NONE) -> "Neighbours | None":
        if self.instances is None:
            return None
        from vkg.rewriting.neighbours import Neighbours

        named = needed.intersection(in_scope(pattern)) if self.witnesses else None
        return Neighbours(root, pattern, named, self.regime.closure, self.instances)

    def bgp(self, bgp: BGP, needed: Variables) -> Pattern:
        browsed = self.browser.axioms(bgp) if any(map(is_open, bgp.atoms)) and self.ontology.names else {}
        if (
            browsed
            or self.widens
            or any(asks_ontology(atom) or spells_expression(atom) for atom in bgp.atoms)
        ):
            with_unnamed = self.witnesses.rewrite if self.witnesses else None
            return self.regime.bgp(
                bgp, needed, with_unnamed, browsed, self.neighbours(self.root, bgp, needed)
            )
        rewriting = self.witnesses.rewrite(bgp.atoms, needed) if self.witnesses else None
        if rewriting is None:
            return bgp
        return Certain(bgp, rewriting, tuple(v for v in variables(bgp.atoms) if v in needed))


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
