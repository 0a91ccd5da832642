"""The core of a conjunctive query: what is left when no part of it folds onto the rest.

Copies of one branch double the tree witnesses with each copy, and add no answer.
"""

from collections.abc import Iterable, Iterator, Sequence, Set

from vkg.algebra.patterns import Atom, Node, Role, Triple, Var
from vkg.limits import checkpoint
from vkg.ontology.tbox import TBox
from vkg.rewriting.atoms import concepts, edges, reduce, terms

# Finding the core is NP-hard. A search that is given up leaves an equivalent query all the same.
STEPS_FOR_A_VARIABLE = 1_000
STEPS_IN_ALL = 20_000

Images = dict[Node, Node]


def minimised(
    atoms: Sequence[Atom], unneeded: Set[Var], existential: Set[Var], tbox: TBox
) -> tuple[list[Atom], list[Role]]:
    """The core of the reduced query, and the roles of the edges that have become a Member."""
    roles: list[Role] = []
    while True:
        reduced, folded = reduce(atoms, existential, tbox)
        roles += folded
        atoms = core(reduced, unneeded, tbox)
        if len(atoms) == len(reduced):
            return reduced, roles


def core(atoms: Sequence[Atom], movable: Set[Var], tbox: TBox) -> list[Atom]:
    """The atoms that are left. They have the same answers for the variables that are not `movable`."""
    search = _Retraction(atoms, movable, tbox)
    # Outwards from the terms that stay: a variable next to one has few places to go.
    pending = [term for term in search.about if term in movable]
    pending += (term for atom in atoms if not movable >= {*_ends(atom)} for term in _ends(atom))
    while pending and search.steps < STEPS_IN_ALL:
        checkpoint()
        if (term := pending.pop()) in search.movable and search.about[term]:
            search.fold(term)
            search.movable.remove(term)  # it is gone, or it stays for good
            pending += (end for atom in search.about[term] for end in _ends(atom))
    return [atom for atom in atoms if atom in search.about[atom.subject]]


def _ends(atom: Atom) -> tuple[Node, ...]:
    return (atom.subject,) if concepts(atom) else terms(atom)[::2]


class _Retraction:
    """Moves some variables onto terms that stay, so that each of their atoms follows from one that stays."""

    def __init__(self, atoms: Sequence[Atom], movable: Set[Var], tbox: TBox) -> None:
        self.movable = set[Node](movable)
        self.tbox = tbox
        self.steps = 0
        self.about: dict[Node, dict[Atom, None]] = {}
        for atom in atoms:
            for term in terms(atom):
                self.about.setdefault(term, {})[atom] = None
        self.atoms = dict.fromkeys(atoms)

    def fold(self, variable: Node) -> None:
        last = self.steps + STEPS_FOR_A_VARIABLE
        stack = [self._extensions({}, (min(self.about[variable], key=self._freedom),), variable)]
        while stack and self.steps < last:
            checkpoint()
            if (found := next(stack[-1], None)) is None:
                stack.pop()
            elif found[1]:
                stack.append(self._extensions(*found, variable))
            else:
                moved = [term for term, image in found[0].items() if term != image]
                for atom in {atom for term in moved for atom in self.about[term]}:
                    del self.atoms[atom]
                    for term in set(terms(atom)):
                        del self.about[term][atom]
                return

    def _freedom(self, atom: Atom) -> tuple[bool, int]:
        return concepts(atom) is not None, sum(term in self.movable for term in terms(atom))

    def _extensions(
        self, images: Images, pending: tuple[Atom, ...], variable: Node
    ) -> Iterator[tuple[Images, tuple[Atom, ...]]]:
        """The ways to map the first pending atom, each with the atoms that are pending then."""
        atom = pending[0]
        known = [images.get(end, end) for end in _ends(atom) if end in images or end not in self.movable]
        for target in min((self.about[term] for term in known), key=len, default=self.atoms):
            self.steps += 1
            if variable in terms(target) or (pairs := self._onto(atom, target)) is None:
                continue
            if (grown := self._grown(images, target, pairs)) is not None:
                moved = [term for term, image in pairs if term != image and term not in images]
                further = (other for term in moved for other in self.about[term] if other != atom)
                yield grown, tuple(dict.fromkeys([*pending[1:], *further]))

    def _grown(self, images: Images, target: Atom, pairs: Iterable[tuple[Node, Node]]) -> Images | None:
        """Adds the pairs to the images, and keeps the target's own terms in place. None is a conflict."""
        grown = dict(images)
        for term, image in (*((term, term) for term in terms(target)), *pairs):
            if (term != image and term not in self.movable) or grown.setdefault(term, image) != image:
                return None
        return grown

    def _onto(self, atom: Atom, target: Atom) -> list[tuple[Node, Node]] | None:
        """The images under which `atom` follows from `target`."""
        if (wanted := concepts(atom)) is not None:
            given = concepts(target)
            follows = given and all(not wanted.isdisjoint(self.tbox.superconcepts(c)) for c in given)
            return [(atom.subject, target.subject)] if follows else None
        if not isinstance(target, Triple):
            return None
        for start, role, end in edges(atom)[:1]:
            follows = any(role in self.tbox.superroles(own) for _, own, _ in edges(target)[:1])
            return [(start, target.subject), (end, target.object)] if follows else None
        return list(zip(terms(atom), terms(target), strict=True))
