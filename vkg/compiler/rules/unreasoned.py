"""Existential rewriting beside derived triples, to which the ontology does not apply.

A rewriter may replace an atom by what the ontology makes of it, or drop one that another implies. So what it
gives is matched without the derived triples, and further cases match some atoms as they were written.
"""

from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from itertools import combinations

from vkg.algebra.patterns import (
    BGP,
    Atom,
    Certain,
    Concept,
    Join,
    Member,
    Pattern,
    Projection,
    Query,
    Role,
    Triple,
    Union,
)
from vkg.algebra.traversal import bottom_up
from vkg.compiler.rules.strata import concept_of
from vkg.mapping.assertions import Reasoned
from vkg.ontology.tbox import TBox, inverse
from vkg.rewriting.atoms import variables

Rewrite = Callable[[Query], Query]


def has_consequences(concept: Concept | None, tbox: TBox) -> bool:
    """Tells whether the ontology would infer anything from a fact about this class or property."""
    if isinstance(concept, Role):
        restricted = any(each.property == concept.property for each in tbox.data_restrictions)
        return restricted or bool(tbox.edges.get(concept) or tbox.edges.get(inverse(concept)))
    return concept is not None and bool(tbox.edges.get(concept))


def with_derived_matches(derived: Container[Concept | None], query: Query, rewrite: Rewrite) -> Query:
    """Adds to each rewriting the cases in which some atoms about `derived` concepts match as they stand."""

    def completed(_: Pattern, node: Pattern) -> Pattern:
        if not isinstance(node, Certain):
            return node
        further = tuple(cases(node.named, node)) if isinstance(node.named, BGP) else (node.named,)
        return replace(node, rewriting=Union((bottom_up(node.rewriting, narrowed), *further)))

    def cases(named: BGP, node: Certain) -> Iterator[Pattern]:
        own = [atom for atom in named.atoms if isinstance(atom, Triple) and concept_of(atom) in derived]
        for kept in (each for size in range(len(own)) for each in combinations(own, size + 1)):
            rest = tuple(atom for atom in named.atoms if atom not in kept)
            needed = tuple(v for v in variables(rest) if v in (*node.variables, *variables(kept)))
            others = rewrite(Query("SELECT", Projection(BGP(rest), needed))).solutions
            yield Join((BGP(kept), bottom_up(others, narrowed)))

    def narrowed(_: Pattern, node: Pattern) -> Pattern:
        return BGP(tuple(map(reasoned, node.atoms))) if isinstance(node, BGP) else node

    def reasoned(atom: Atom) -> Atom:
        if isinstance(atom, Member) or (concept := concept_of(atom)) is None or concept not in derived:
            return atom
        if isinstance(concept, Role):
            return replace(atom, predicate=Reasoned(concept.property))
        return Member(atom.subject, frozenset([concept]))

    solutions = bottom_up(query.solutions, completed)
    assert isinstance(solutions, Projection)
    return replace(query, solutions=solutions)
