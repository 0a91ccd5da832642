"""Unfolding of a basic graph pattern."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from vkg.algebra.patterns import Atom, Dataset, Expression, Member
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.unfolding import joining, scope
from vkg.unfolding.atoms import Sourced, make_consistent, without_implied
from vkg.unfolding.branches import UNIT, Branch
from vkg.unfolding.demand import Demand, Translator, names_in


class DeadEnd(NamedTuple):
    """Why a pattern has no solution, whatever the data."""

    atoms: tuple[Atom, ...]
    cause: str  # "unmapped", "constant", "filter" or "clash"
    variable: str | None = None


class Match(NamedTuple):
    """What an atom was unfolded to."""

    atom: Atom
    assertions: list[Assertion]
    implied: bool  # by other atoms, and so left out


class Fragment(NamedTuple):
    """Atoms that are unfolded together, as a union of joins."""

    branches: list[Branch]
    variables: frozenset[str]
    selective: bool  # by a constant or a filter
    is_test: bool  # of class membership
    is_open: bool  # in its class or property


class BgpUnfolder:
    def __init__(
        self, translator: Translator, spec: Specification, dataset: Dataset | None, cover: str
    ) -> None:
        self._translator = translator
        self._packer = translator.packer
        self._spec = spec
        self._dataset = dataset
        self._cover = cover
        self.matches: list[Match] = []
        self.dead_ends: list[DeadEnd] = []

    def unfold(self, atoms: Sequence[Atom], conditions: Sequence[Expression], demand: Demand) -> list[Branch]:
        """The conditions use only the atoms' variables."""
        sourced = self._sourced(atoms, demand)
        if sourced is None:
            return []
        pending = [(condition, names_in(condition)) for condition in conditions]
        fragments = []
        for atom in sourced:
            own = [condition for condition, names in pending if names <= atom.variables.keys()]
            pending = [entry for entry in pending if entry[0] not in own]
            branches = scope.filtered(self._translator, atom.branches(self._packer.aliases), own, demand)
            if not branches:
                self.dead_ends.append(DeadEnd((atom.atom,), "filter" if own else "constant"))
                return []
            selective = bool(own) or not atom.is_unrestricted
            is_test = isinstance(atom.atom, Member)
            fragments.append(Fragment(branches, frozenset(atom.variables), selective, is_test, atom.is_open))
        everything = {name for atom in sourced for name in atom.variables}
        kept = everything if not demand.as_set else demand.needed.union(*(names for _, names in pending))
        branches = self._joined(_connected_order(fragments), {*kept})
        branches = scope.filtered(self._translator, branches, [condition for condition, _ in pending], demand)
        return branches if demand.as_set else self._packer.distinct(branches, everything, demand.joined)

    def _sourced(self, atoms: Sequence[Atom], demand: Demand) -> list[Sourced] | None:
        sourced = [Sourced(atom, demand.graph, self._dataset, self._spec) for atom in dict.fromkeys(atoms)]
        if barren := [atom for atom in sourced if not atom.assertions]:
            self.dead_ends += (DeadEnd((a.atom,), "constant" if a.mapped else "unmapped") for a in barren)
            return None
        if clash := make_consistent(sourced, demand.domains):
            involved = tuple(atom.atom for atom in sourced if clash.variable in atom.variables)
            self.dead_ends.append(DeadEnd(involved, "clash", clash.variable))
            return None
        needed = without_implied(sourced, self._spec) if len(sourced) > 1 else sourced
        self.matches += (Match(atom.atom, atom.assertions, atom not in needed) for atom in sourced)
        return needed

    def _joined(self, fragments: list[Fragment], kept: set[str]) -> list[Branch]:
        if len(fragments) < 2:
            return fragments[0].branches if fragments else [UNIT]
        ahead = Counter(name for fragment in fragments for name in fragment.variables)
        branches: list[Branch] = []
        for i, fragment in enumerate(fragments):
            ahead.subtract(fragment.variables)
            linking = {name for name, count in ahead.items() if count}
            if i == 0:
                branches = fragment.branches
                if self._cover != "ucq":
                    branches = joining.gather(self._packer, branches, kept | linking, linking)
            elif self._cover == "ucq" or (
                fragment.is_open and not linking and _grows_little(branches, fragment)
            ):
                branches = joining.distribute(branches, fragment.branches)
            else:
                branches = joining.join(self._packer, branches, fragment.branches, kept | linking, linking)
        return branches


def _grows_little(branches: list[Branch], fragment: Fragment) -> bool:
    """Then each source of a variable property can merge with the scan that gives its subject."""
    shared = [name for name in fragment.variables if branches and name in branches[0].bindings]
    simple = len(branches) <= joining.BRANCHES_WANTED and all(len(b.block.sources) <= 3 for b in branches)
    return simple and len(joining.matching(branches, fragment.branches, shared)) <= len(fragment.branches)


def _connected_order(fragments: list[Fragment]) -> list[Fragment]:
    """Each after one that it shares a variable with. Tests come last, when their variable is bound."""
    ordered: list[Fragment] = []
    bound: set[str] = set()
    rest = list(fragments)

    def rank(fragment: Fragment) -> tuple[bool, ...]:
        connected = not bound.isdisjoint(fragment.variables)
        return not connected, fragment.is_open, fragment.is_test, not fragment.selective

    while rest:
        ordered.append(rest.pop(min(range(len(rest)), key=lambda i: rank(rest[i]))))
        bound |= ordered[-1].variables
    return ordered
