"""Browsing the ontology: an open predicate or class also matches the axioms of the terms that a query gives.

A term is given as a constant or by VALUES. So `:Pupil ?p ?o` lists axioms, and `?s ?p ?o` does not.
"""

from collections.abc import Iterable, Iterator, Mapping, Set

from vkg.algebra.patterns import (
    BGP,
    Group,
    LeftJoin,
    Minus,
    Node,
    Pattern,
    Projection,
    Query,
    Triple,
    Union,
    Values,
    Var,
)
from vkg.algebra.traversal import children, operands
from vkg.algebra.variables import in_scope
from vkg.limits import checkpoint
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import TYPE
from vkg.rewriting.combinators import variables_among
from vkg.rewriting.schema_atoms import KINDS, PREDICATES, is_open
from vkg.terms.rdf import IRI

# The IRIs that VALUES gives to each variable.
Given = Mapping[Var, Set[str]]
Axiom = tuple[IRI, IRI, IRI]

_ANY = Var("#any")


class Browser:
    def __init__(self, ontology: Ontology, reasoning: str, root: Pattern) -> None:
        self._ontology, self._reasoning = ontology, reasoning
        self._given = _given_to_patterns(root)

    def axioms(self, bgp: BGP) -> dict[Triple, list[Axiom]]:
        """Gives the axioms that each atom browses. `bgp` is a node of the root."""
        given, found = self._given[id(bgp)][1], {}
        for atom in bgp.atoms:
            if not isinstance(atom, Triple) or not is_open(atom):
                continue
            # Under the Direct Semantics, a variable predicate matches all axioms anyway.
            if self._reasoning == "direct" and isinstance(atom.predicate, Var):
                continue
            subjects = _names(atom.subject, given) & self._ontology.names
            kinds = _names(atom.object, given) & KINDS if atom.predicate == TYPE else set()
            axioms = self._declarations(subjects, kinds)
            if atom.predicate != TYPE:
                axioms += self._relations(subjects, atom.object)
            if axioms := [axiom for axiom in axioms if _matches(atom, axiom)]:
                found[atom] = axioms
        return found

    def descriptions(self, query: Query) -> list[Axiom]:
        """Gives the axioms of the terms that a DESCRIBE is given."""
        given = _offers(query.solutions)[id(query.solutions)]
        subjects = {name for node in query.described for name in _names(node, given)} & self._ontology.names
        return [*self._declarations(subjects, set()), *self._relations(subjects, _ANY)]

    def is_browsed(self) -> bool:
        return any(self.axioms(bgp) for bgp, _ in self._given.values())

    def _declarations(self, subjects: Set[str], kinds: Set[str]) -> list[Axiom]:
        return [
            (name, TYPE, IRI(kind))
            for kind in sorted(KINDS if subjects else kinds)
            for name in self._solutions(Triple(_ANY, TYPE, IRI(kind)), _ANY)
            if kind in kinds or name.value in subjects
        ]

    def _relations(self, subjects: Set[str], value: Node) -> list[Axiom]:
        value = _ANY if isinstance(value, Var) else value
        return [
            (subject, predicate, name)
            for subject in map(IRI, sorted(subjects))
            for predicate in map(IRI, sorted(PREDICATES))
            for name in self._solutions(Triple(subject, predicate, value), value)
        ]

    def _solutions(self, triple: Triple, wanted: Node) -> list[IRI]:
        """Answers as for a written predicate, so that the two ways of asking agree."""
        from vkg.rewriting.axioms.expressions import Reader
        from vkg.rewriting.axioms.schema import Schema
        from vkg.rewriting.axioms.search import bindings
        from vkg.rewriting.axioms.templates import templates

        schema = Schema.of(self._ontology, self._reasoning == "direct")
        rows = bindings(templates(schema, triple, Reader(()), infer=self._reasoning != "none"))
        if isinstance(wanted, Var):
            return [IRI(name) for name in sorted({row[wanted] for row in rows})]
        return [wanted] if rows and isinstance(wanted, IRI) else []


def table(atom: Triple, axioms: Iterable[Axiom]) -> Values:
    """Gives the bindings with which the atom is one of these axioms, all of which it matches."""
    nodes = (atom.subject, atom.predicate, atom.object)
    columns = variables_among(nodes)
    return Values(columns, tuple(tuple(axiom[nodes.index(each)] for each in columns) for axiom in axioms))


def _matches(atom: Triple, axiom: Axiom) -> bool:
    binding: dict[Var, IRI] = {}
    pairs = zip((atom.subject, atom.predicate, atom.object), axiom, strict=True)
    return all((binding.setdefault(n, name) if isinstance(n, Var) else n) == name for n, name in pairs)


def _names(node: Node, given: Given) -> set[str]:
    if isinstance(node, Var):
        return set(given.get(node, ()))
    return {node.value} if isinstance(node, IRI) else set()


def _given_to_patterns(root: Pattern) -> dict[int, tuple[BGP, Given]]:
    """Passes what VALUES gives to each basic graph pattern that it is joined or correlated with."""
    offers = _offers(root)
    found: dict[int, tuple[BGP, Given]] = {}
    pending: list[tuple[Pattern, Given]] = [(root, {})]
    while pending:
        node, given = pending.pop()
        if isinstance(node, BGP):
            found[id(node)] = node, _merged([given, found.get(id(node), (node, {}))[1]])
        else:
            pending += _passed_down(node, given, offers)
    return found


def _passed_down(node: Pattern, given: Given, offers: Mapping[int, Given]) -> Iterator[tuple[Pattern, Given]]:
    parts = operands(node)
    if isinstance(node, Projection | Group):
        given = _within(given, node)
    if not isinstance(node, Union):
        given = _merged([given, *(offers[id(part)] for part in _required(node))])
    for position, child in enumerate(children(node)):
        if isinstance(node, Minus) and position:
            yield child, _within(given, node)
        elif isinstance(node, LeftJoin) and position >= len(parts):
            yield child, _merged([given, offers[id(node.right)]])
        else:
            yield child, given


def _offers(root: Pattern) -> dict[int, Given]:
    """Finds for each node the variables that VALUES binds in its solutions."""
    order = [root]
    for node in order:
        order += children(node)
    offers: dict[int, Given] = {}
    for node in reversed(order):
        checkpoint()
        below = [offers[id(part)] for part in _required(node)]
        offer = _merged(below)
        if isinstance(node, Values):
            for place, variable in enumerate(node.variables):
                offer[variable] = {cell.value for row in node.rows if isinstance(cell := row[place], IRI)}
        elif isinstance(node, Union):
            offer = {
                variable: names for variable, names in offer.items() if all(variable in o for o in below)
            }
        offers[id(node)] = _within(offer, node) if isinstance(node, Projection | Group) else offer
    return offers


def _required(node: Pattern) -> tuple[Pattern, ...]:
    """Gives the operands from whose solutions each of the node's own is made."""
    if isinstance(node, LeftJoin | Minus):
        return (node.left,)
    return operands(node)


def _within(given: Given, node: Pattern) -> Given:
    return {variable: given[variable] for variable in in_scope(node) if variable in given} if given else given


def _merged(givens: Iterable[Given]) -> dict[Var, Set[str]]:
    merged: dict[Var, Set[str]] = {}
    for given in givens:
        for variable, names in given.items():
            merged[variable] = merged[variable] | names if variable in merged else names
    return merged
