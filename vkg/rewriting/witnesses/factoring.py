"""Tree witnesses to a pattern. Independent witnesses become a join of unions, never a product."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from vkg import limits
from vkg.algebra.components import connected_components
from vkg.algebra.patterns import BGP, Atom, Join, Member, Pattern, Union, Var
from vkg.errors import LimitError
from vkg.rewriting.atoms import concepts, implies, without_implied
from vkg.rewriting.generators import Generators
from vkg.rewriting.witnesses.search import SMALLER, TOO_LARGE

MAX_DEPTH = 50
_COMPARED = 64  # comparing every pair among more would cost more than it saves


class Folding(NamedTuple):
    """`pattern` may take the place of these atoms, when the `interior` variables have no name."""

    atoms: frozenset[int]
    interior: frozenset[Var]
    pattern: Pattern


class Factoring:
    def __init__(self, atoms: Sequence[Atom], generators: Generators) -> None:
        self.atoms = atoms
        self.generators = generators
        self.size = 0

    def rewriting(self, positions: frozenset[int], foldings: Sequence[Folding], depth: int = 0) -> Pattern:
        """Holds where the atoms at `positions` do, with any foldings that share no atom in their place."""
        plain = positions.difference(*(folding.atoms for folding in foldings))
        self.size += len(plain) + len(foldings)
        self.check(depth)
        parts: list[Pattern] = [BGP(tuple(self.atoms[position] for position in sorted(plain)))]
        parts += [self._choice(group, depth + 1) for group in _conflicting(foldings)]
        return self.join(parts)

    def check(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise LimitError(TOO_LARGE.format(MAX_DEPTH) + "nested unions", fix=SMALLER)
        limits.check("rewriting_size", self.size, TOO_LARGE + "atoms", SMALLER)

    def _choice(self, group: Sequence[Folding], depth: int) -> Pattern:
        """A pivot variable either has a name, or lies in exactly one of the witnesses that hold it."""
        positions = frozenset().union(*(folding.atoms for folding in group))
        pivot = _pivot(group)
        others = [folding for folding in group if pivot not in folding.interior]
        branches = [self.rewriting(positions, others, depth)]
        for folding in group:
            if pivot in folding.interior:
                compatible = [other for other in others if other.atoms.isdisjoint(folding.atoms)]
                rest = self.rewriting(positions - folding.atoms, compatible, depth)
                branches.append(self.join([rest, folding.pattern]))
        return self.union(branches)

    def join(self, patterns: Iterable[Pattern]) -> Pattern:
        flat = [part for p in patterns for part in (p.parts if isinstance(p, Join) else (p,))]
        atoms = [atom for part in flat if isinstance(part, BGP) for atom in part.atoms]
        parts: list[Pattern] = [part for part in flat if not isinstance(part, BGP)]
        if atoms or not parts:
            parts.insert(0, BGP(tuple(without_implied(atoms, self.generators.tbox))))
        return parts[0] if len(parts) == 1 else Join(tuple(parts))

    def union(self, patterns: Iterable[Pattern]) -> Pattern:
        """Tests of one term merge into one Member, and a branch that another subsumes goes."""
        branches: dict[object, Pattern] = {}
        for branch in (part for p in patterns for part in (p.parts if isinstance(p, Union) else (p,))):
            if isinstance(branch, BGP) and len(branch.atoms) == 1 and (tested := concepts(branch.atoms[0])):
                subject = branch.atoms[0].subject
                if isinstance(earlier := branches.get(subject), BGP):
                    tested = self.generators.most_general(tested.union(concepts(earlier.atoms[0]) or ()))
                    branch = BGP((Member(subject, tested),))
                branches[subject] = branch
            else:
                branches[id(branch)] = branch
        if len(branches) <= _COMPARED:
            for key, branch in list(branches.items()):
                if any(other is not branch and self._subsumes(other, branch) for other in branches.values()):
                    del branches[key]
        parts = tuple(branches.values())
        return parts[0] if len(parts) == 1 else Union(parts)

    def _subsumes(self, general: Pattern, special: Pattern) -> bool:
        special = special.parts[0] if isinstance(special, Join) else special
        if not isinstance(general, BGP) or not isinstance(special, BGP):
            return False
        tbox = self.generators.tbox
        return all(any(implies(known, atom, tbox) for known in special.atoms) for atom in general.atoms)


def _conflicting(foldings: Sequence[Folding]) -> list[list[Folding]]:
    """The connected components of the graph in which foldings that share an atom are adjacent."""
    components = connected_components(range(len(foldings)), lambda position: foldings[position].atoms)
    return [[foldings[position] for position in component] for component in sorted(components, key=max)]


def _pivot(group: Sequence[Folding]) -> Var:
    """The variable that best splits the group. Cutting a chain in the middle keeps the result polynomial."""
    uses = Counter(variable for folding in group for variable in folding.interior)
    candidates = sorted(uses, key=lambda variable: (-uses[variable], variable.name))
    if uses[candidates[0]] == len(group) or len(group) > 4 * _COMPARED:
        return candidates[0]

    def largest_rest(variable: Var) -> int:
        return max(map(len, _conflicting([f for f in group if variable not in f.interior])), default=0)

    return min(candidates, key=largest_rest)
