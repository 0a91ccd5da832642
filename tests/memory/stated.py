"""Runs OMatch on a list of triples, with no database and no saturation."""

from vkg.algebra.patterns import DataSome, Member, Role
from vkg.memory.budget import Budget
from vkg.memory.conditions import Conditions
from vkg.memory.filters.evaluation import Evaluator
from vkg.memory.omatch import matches as omatch
from vkg.memory.relations import Relation
from vkg.memory.snapshot import Snapshot
from vkg.rewriting.atoms import TYPE, terms
from vkg.terms.rdf import IRI, Literal


def instances(concept, facts):
    if isinstance(concept, Role):
        return [o if concept.inverse else s for s, p, o in facts if p.value == concept.property]
    if isinstance(concept, DataSome):
        typed = (
            fact for fact in facts if isinstance(fact[2], Literal) and fact[2].datatype == concept.datatype
        )
        return instances(Role(concept.property), typed)
    return [s for s, p, o in facts if (p, o) == (TYPE, IRI(concept))]


def matches(pattern, variables, facts):
    """Gives the set of bindings of `variables`, with None for a vertex that is omitted."""
    snapshot, budget, facts = Snapshot(None, None, None), Budget(None, 1 << 30), list(dict.fromkeys(facts))
    cells = snapshot.ids(term for fact in facts for term in fact)
    triples = Relation(list(cells.reshape(-1, 3).T))

    def extent(atom, budget):
        if not isinstance(atom, Member):
            return snapshot.selection(terms(atom), triples)
        members = dict.fromkeys(term for concept in atom.concepts for term in instances(concept, facts))
        return snapshot.selection(terms(atom), Relation([snapshot.ids(members)]))

    conditions = Conditions(pattern, Evaluator(snapshot, budget, None), extent)
    rows = omatch([conditions.network()], variables, budget)
    dictionary = snapshot.dictionary
    named = {dictionary.find(term): term for term in (*conditions.constants, *(t for f in facts for t in f))}
    named[conditions.dummy] = None
    return {tuple(named[column[n]] for column in rows.columns) for n in range(rows.size)}
