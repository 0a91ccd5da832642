"""The omission conditions of a pattern of GenOGP, as a list of the parts that are omitted together.

Joins need such a list, because each way to omit a part binds other variables. It spells the conditions out
in disjunctive normal form, so it can be exponentially longer than they are.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

from vkg import limits
from vkg.algebra.patterns import Atom, Concept, Member, Node, Triple, Var
from vkg.rewriting.atoms import terms
from vkg.rewriting.ogp.conditions import NEVER, And, Condition, Inhabited, Or, Same, conjuncts, disjuncts
from vkg.rewriting.ogp.patterns import Ogp
from vkg.rewriting.witnesses.foldings import Omission, tabulated
from vkg.rewriting.witnesses.search import SMALLER, TOO_LARGE, Witness
from vkg.terms.rdf import IRI

_Equalities = frozenset[Same]


class Listing(NamedTuple):
    """A folded pattern as joins need it: its atoms, and the omissions that may stand in for some of them."""

    pattern: Ogp
    atoms: tuple[Atom, ...]
    omissions: tuple[Omission, ...] = ()

    @staticmethod
    def of(atoms: Iterable[Atom]) -> "Listing":
        """The listing of a conjunctive query, in which nothing is omitted."""
        pattern = Ogp.of(atoms)
        return Listing(pattern, tuple(atoms_of(pattern)))

    def joined(self, atoms: Iterable[Atom]) -> "Listing":
        """Adds atoms that have no omissible variable."""
        added = Listing.of(atoms)
        own = {vertex.term for vertex in self.pattern.vertices}
        vertices = (*self.pattern.vertices, *(v for v in added.pattern.vertices if v.term not in own))
        pattern = Ogp(vertices, self.pattern.edges + added.pattern.edges)
        return Listing(pattern, self.atoms + added.atoms, self.omissions)


def listing(pattern: Ogp) -> Listing:
    atoms = atoms_of(pattern)
    return Listing(pattern, tuple(atoms), tuple(tabulated(witnesses(pattern, atoms))))


def atoms_of(pattern: Ogp) -> list[Atom]:
    """What must hold where nothing is omitted. An edge is given by the query's own triple."""
    edges = (disjuncts(edge.matching)[0] for edge in pattern.edges)
    labels = (label for vertex in pattern.vertices for label in conjuncts(vertex.matching))
    return [atom for atom in (*edges, *labels) if isinstance(atom, Triple | Member)]


def witnesses(pattern: Ogp, atoms: Sequence[Atom], merging: bool = True) -> dict[Witness, frozenset[Concept]]:
    """Gives each part with the concepts of its anchor. Without `merging`, skips those with equalities."""
    if all(vertex.omission is NEVER for vertex in pattern.vertices):
        return {}
    reader = _Reader(atoms)
    found: dict[Witness, frozenset[Concept]] = {}
    seen: set[int] = set()
    for vertex in pattern.vertices:
        for way in disjuncts(vertex.omission):
            label, *rest = conjuncts(way)
            if not isinstance(label, Member | Inhabited) or id(way) in seen:
                continue
            seen.add(id(way))  # The vertices that are omitted together share one condition.
            if not merging and any(isinstance(part, Same | Or) for part in rest):
                continue
            anchor = label.subject if isinstance(label, Member) else None
            for equalities in reader.cases(And(tuple(rest))):
                witness = reader.witness(vertex.term, anchor, equalities)
                found[witness] = found[witness] | label.concepts if witness in found else label.concepts
    return found


class _Reader:
    def __init__(self, atoms: Sequence[Atom]) -> None:
        self._steps = 0
        self._cases: dict[Condition, list[_Equalities]] = {}
        self._about: dict[Node, list[int]] = {}
        self._neighbours: dict[Node, set[Var]] = {}
        for position, atom in enumerate(atoms):
            ends = {end for end in terms(atom)[::2] if isinstance(end, Var)}
            for end in ends:
                self._about.setdefault(end, []).append(position)
                self._neighbours.setdefault(end, set()).update(ends)

    def cases(self, condition: Condition) -> list[_Equalities]:
        if not isinstance(condition, And | Or):
            return [frozenset((condition,) if isinstance(condition, Same) else ())]
        if condition not in self._cases:
            parts = [self.cases(part) for part in condition.parts]
            if isinstance(condition, Or):
                cases = [case for part in parts for case in part]
            else:
                self._count(prod(map(len, parts)))
                cases = [frozenset[Same]().union(*choice) for choice in product(*parts)]
            self._cases[condition] = list(dict.fromkeys(cases))
        return self._cases[condition]

    def witness(self, vertex: Node, anchor: Node | None, equalities: _Equalities) -> Witness:
        """The omitted part reaches from `vertex` up to the vertices that the condition wants matched."""
        roots = frozenset((anchor, *(e.left for e in equalities if e.right == anchor)) if anchor else ())
        names = frozenset(
            (e.left, e.right)
            for e in equalities
            if e.right != anchor and isinstance(e.left, Var) and isinstance(e.right, IRI)
        )
        assert isinstance(vertex, Var)
        matched = roots.union(variable for variable, _ in names)
        interior, frontier = {vertex}, {vertex}
        while frontier:
            frontier = set().union(*(self._neighbours.get(v, ()) for v in frontier)) - interior - matched
            interior |= frontier
        atoms = frozenset().union(*(self._about[variable] for variable in interior))
        return Witness(atoms, frozenset(interior), roots, names)

    def _count(self, steps: int) -> None:
        self._steps += steps
        limits.check("rewriting_steps", self._steps, TOO_LARGE + "steps", SMALLER)
