"""The minimised union of conjunctive queries over the saturated graph, as a baseline.

It is the tree-witness rewriting multiplied out. Each query is a core, and none contains another.
"""

from itertools import product
from typing import NamedTuple

from vkg.algebra.patterns import BGP, Extend, Join, Member, Triple, Union, Var
from vkg.rewriting.atoms import concepts, implies, terms, variables
from vkg.rewriting.certain import TreeWitnessRewriter
from vkg.rewriting.cores import core


class Conjunctive(NamedTuple):
    head: tuple
    body: list

    def atoms(self) -> list:
        return self.body


def minimal_union(atoms, head, spec) -> list[Conjunctive]:
    tbox = spec.ontology.tbox
    rewriting = TreeWitnessRewriter(spec.ontology, spec.inhabited).rewrite(atoms, set(head)) or BGP(atoms)
    kept = []
    for body, equalities in _multiplied(rewriting):
        if (names := _unifier(equalities)) is None:
            continue
        own, body = tuple(names.get(v, v) for v in head), list({_renamed(atom, names): None for atom in body})
        query = Conjunctive(own, core(body, {*variables(body)} - {*own}, tbox))
        if not any(_contains(other, query, tbox) for other in kept):
            kept = [*(other for other in kept if not _contains(query, other, tbox)), query]
    return kept


def _multiplied(pattern):
    match pattern:
        case BGP(atoms):
            return [(atoms, ())]
        case Union(parts):
            return [each for part in parts for each in _multiplied(part)]
        case Extend(inner, variable, value):
            return [(atoms, (*equal, (variable, value))) for atoms, equal in _multiplied(inner)]
        case Join(parts):
            choices = product(*map(_multiplied, parts))
            return [tuple(sum(side, ()) for side in zip(*choice, strict=True)) for choice in choices]
    raise NotImplementedError(f"a rewriting with {type(pattern).__name__}")


def _unifier(equalities):
    names = {}
    for pair in equalities:
        gone, kept = sorted((names.get(term, term) for term in pair), key=lambda t: not isinstance(t, Var))
        if gone != kept and not isinstance(gone, Var):
            return None
        names = {name: kept if term == gone else term for name, term in names.items()} | {gone: kept}
    return names


def _renamed(atom, names):
    own = [names.get(term, term) for term in terms(atom)]
    return Member(own[0], atom.concepts) if isinstance(atom, Member) else Triple(*own)


def _contains(general, special, tbox) -> bool:
    """Whether `general` maps into `special` so that each of its atoms is implied."""
    names = dict(zip(general.head, special.head, strict=True))
    if tuple(names[t] if isinstance(t, Var) else t for t in general.head) != special.head:
        return False
    targets = {term for atom in special.body for term in terms(atom)[:: 3 if concepts(atom) else 2]}

    def extends(names, rest):
        if not rest:
            return True
        atom = min(rest, key=lambda atom: len({*variables([atom])} - names.keys()))
        free = [variable for variable in variables([atom]) if variable not in names]
        wider = (names | dict(zip(free, row, strict=True)) for row in product(targets, repeat=len(free)))
        return any(
            any(implies(premise, _renamed(atom, each), tbox) for premise in special.body)
            and extends(each, [other for other in rest if other != atom])
            for each in wider
        )

    return extends(names, general.body)
