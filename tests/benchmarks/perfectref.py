"""PerfectRef (Calvanese et al.): the plain rewriting into a union of conjunctive queries, as a baseline.

An atom is (concept, term) or (property, subject, object), with None for an unbound variable. A qualified
existential becomes a fresh subproperty with a range, and queries over fresh names are dropped at the end.
"""

import time
from collections import Counter
from itertools import combinations
from typing import NamedTuple

from vkg.algebra.patterns import DataSome, Member, Role, Triple, Var
from vkg.ontology.tbox import Some, TBox, inverse
from vkg.rewriting.atoms import TYPE
from vkg.terms.rdf import IRI


class Conjunctive(NamedTuple):
    head: tuple
    body: frozenset

    def atoms(self) -> list:
        """In vkg's algebra."""

        def term(value, place):
            return Var(f"#unbound{place}") if value is None else value

        return [
            Member(term(atom[1], n), frozenset([atom[0]]))
            if len(atom) == 2
            else Triple(term(atom[1], n), IRI(atom[0]), term(atom[2], f"{n}o"))
            for n, atom in enumerate(self.body)
        ]


class Rewriting(NamedTuple):
    queries: list[Conjunctive]
    complete: bool  # else time ran out


class PerfectRef:
    def __init__(self, tbox: TBox) -> None:
        self.subconcepts, self.subroles = {}, {}
        for sub, supers in tbox.edges.items():
            for sup in supers:
                index = self.subroles if isinstance(sub, Role) and isinstance(sup, Role) else self.subconcepts
                index.setdefault(_basic(sup), []).append(_basic(sub))
        for some in tbox.existentials:
            if some.filler is not None:
                self.subroles.setdefault(some.role, []).append(_basic(some))
                self.subroles.setdefault(inverse(some.role), []).append(inverse(_basic(some)))
                self.subconcepts.setdefault(some.filler, []).append(inverse(_basic(some)))

    def rewrite(self, triples, head, seconds: float) -> Rewriting:
        deadline = time.process_time() + seconds
        body = [
            (t.object.value, t.subject) if t.predicate == TYPE else (t.predicate.value, t.subject, t.object)
            for t in triples
        ]
        queue = [_normal(tuple(head), body)]
        seen, complete = set(queue), True
        for query in queue:
            if time.process_time() > deadline:
                complete = False
                break
            for successor in self._successors(query):
                if successor not in seen:
                    seen.add(successor)
                    queue.append(successor)
        plain = [query for query in queue if all(isinstance(atom[0], str | DataSome) for atom in query.body)]
        return Rewriting(plain, complete)

    def _successors(self, query):
        for atom in query.body:
            rest = query.body - {atom}
            for replacement in self._deductions(atom):
                yield _normal(query.head, rest | {replacement})
        for one, other in combinations(query.body, 2):
            if one[0] == other[0] and (reduced := _reduction(query, one, other)):
                yield reduced

    def _deductions(self, atom):
        if len(atom) == 2:
            yield from (_atom(sub, atom[1]) for sub in self.subconcepts.get(atom[0], ()))
            return
        name, subject, value = atom
        yield from (_atom(sub, subject, value) for sub in self.subroles.get(Role(name), ()))
        if value is None:
            yield from (_atom(sub, subject) for sub in self.subconcepts.get(Role(name), ()))
        if subject is None:
            yield from (_atom(sub, value) for sub in self.subconcepts.get(Role(name, True), ()))


def _basic(vertex):
    if isinstance(vertex, Some):
        return vertex.role if vertex.filler is None else Role(vertex)
    return vertex


def _atom(concept, term, other=None):
    if not isinstance(concept, Role):
        return concept, term
    return (concept.property, other, term) if concept.inverse else (concept.property, term, other)


def _normal(head, body) -> Conjunctive:
    uses = Counter(term for atom in body for term in atom[1:])
    unbound = {term for term, n in uses.items() if n == 1 and isinstance(term, Var) and term not in head}
    if unbound:
        body = [(atom[0], *(None if term in unbound else term for term in atom[1:])) for atom in body]
    return Conjunctive(head, frozenset(body))


def _reduction(query, one, other) -> Conjunctive | None:
    """With the most general unifier of two atoms applied."""
    head, body = query.head, [one, other, *(query.body - {one, other})]
    for place in range(1, len(one)):
        pair = {body[0][place], body[1][place]} - {None}
        if len(pair) == 2:
            kept, gone = sorted(pair, key=lambda term: (isinstance(term, Var), term not in head, repr(term)))
            if not isinstance(gone, Var):
                return None
            head = tuple(kept if term == gone else term for term in head)
            body = [(atom[0], *(kept if term == gone else term for term in atom[1:])) for atom in body]
    merged = tuple(b if a is None else a for a, b in zip(*body[:2], strict=True))
    return _normal(head, {merged, *body[2:]})
