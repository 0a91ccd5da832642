"""What atoms say about their terms, and the removal of atoms that others imply."""

from collections import Counter
from collections.abc import Iterable, Sequence, Set

from vkg.algebra.patterns import Atom, Concept, Member, Node, Role, Triple, Var
from vkg.limits import checkpoint
from vkg.ontology.tbox import TBox
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import RDF_TYPE

TYPE = IRI(RDF_TYPE)


def terms(atom: Atom) -> tuple[Node, ...]:
    return (atom.subject,) if isinstance(atom, Member) else (atom.subject, atom.predicate, atom.object)


def variables(atoms: Iterable[Atom]) -> list[Var]:
    return list(dict.fromkeys(term for atom in atoms for term in terms(atom) if isinstance(term, Var)))


def concepts(atom: Atom) -> frozenset[Concept] | None:
    """Returns, for an atom that only tests its subject, the concepts of which one must hold."""
    if isinstance(atom, Member):
        return atom.concepts
    if atom.predicate == TYPE and isinstance(atom.object, IRI):
        return frozenset((atom.object.value,))
    return None


def edges(atom: Atom) -> tuple[tuple[Node, Role, Node], ...]:
    """An atom with a written property, read from each end."""
    if isinstance(atom, Member) or not isinstance(atom.predicate, IRI) or atom.predicate == TYPE:
        return ()
    name = atom.predicate.value
    return (atom.subject, Role(name), atom.object), (atom.object, Role(name, True), atom.subject)


def triple_along(start: Node, role: Role, end: Node) -> Triple:
    name = IRI(role.property)
    return Triple(end, name, start) if role.inverse else Triple(start, name, end)


def vocabulary_terms(atoms: Iterable[Atom]) -> set[Node]:
    """Whatever stands for a class or a property, and so has a name."""
    triples = [atom for atom in atoms if isinstance(atom, Triple)]
    return {triple.object if triple.predicate == TYPE else triple.predicate for triple in triples}


def memberships(atom: Atom) -> list[tuple[Node, frozenset[Concept]]]:
    """Returns each term that `atom` puts in one of some concepts."""
    if (tested := concepts(atom)) is not None:
        return [(atom.subject, tested)]
    return [(start, frozenset((role,))) for start, role, _ in edges(atom)]


def implies(premise: Atom, conclusion: Atom, tbox: TBox) -> bool:
    if (wanted := concepts(conclusion)) is not None:
        return any(
            term == conclusion.subject and all(not wanted.isdisjoint(tbox.superconcepts(c)) for c in known)
            for term, known in memberships(premise)
        )
    for start, role, end in edges(conclusion)[:1]:
        return any(s == start and e == end and role in tbox.superroles(r) for s, r, e in edges(premise))
    return premise == conclusion


def without_implied(atoms: Sequence[Atom], tbox: TBox) -> list[Atom]:
    """An implied atom has no term that its premise lacks, so every variable stays bound."""
    kept = dict.fromkeys(atoms)
    about: dict[Node, list[Atom]] = {}
    for atom in kept:
        for term in set(terms(atom)[::2]):
            about.setdefault(term, []).append(atom)
    for atom in list(kept):
        others = about[atom.subject]
        if isinstance(atom, Triple) and edges(atom):
            others = min(others, about[atom.object], key=len)
        if any(other is not atom and other in kept and implies(other, atom, tbox) for other in others):
            del kept[atom]
    return list(kept)


def reduce(atoms: Sequence[Atom], existential: Set[Var], tbox: TBox) -> tuple[list[Atom], list[Role]]:
    """An equivalent query without implied atoms, in which an edge to an otherwise free variable is a Member.

    Also gives the roles of those edges, along which a successor may now be unnamed.
    """
    folded: list[Role] = []
    while True:
        checkpoint()
        remaining = without_implied(atoms, tbox)
        uses = Counter(term for atom in remaining for term in terms(atom))
        leaves = {variable for variable in existential if uses[variable] == 1}
        result: list[Atom] = []
        # Of two edges that could stand in for each other, the second must see that the first is gone.
        live = Counter((start, role) for atom in remaining for start, role, _ in edges(atom))
        changed = False
        for atom in remaining:
            edge = next((edge for edge in edges(atom) if edge[2] in leaves), None)
            if edge is None:
                result.append(atom)
                continue
            start, role, _ = edge
            live.subtract((term, along) for term, along, _ in edges(atom))
            changed = True
            if not any(live[start, sub] for sub in tbox.subroles(role)):
                result.append(Member(start, frozenset((role,))))
                folded.append(role)
        if not changed:
            return result, folded
        atoms = result
