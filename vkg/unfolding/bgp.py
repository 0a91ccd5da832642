"""Unfolding of a basic graph pattern."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from vkg.algebra.patterns import Atom, Dataset, Expression, Member
from vkg.algebra.plan import Scan
from vkg.errors import LimitError
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.unfolding import evaluation, joining, languages
from vkg.unfolding.atoms import Sourced, make_consistent, without_implied
from vkg.unfolding.branches import UNIT, Branch
from vkg.unfolding.covers.costs import Fragment
from vkg.unfolding.covers.search import Choice, Chooser, finest
from vkg.unfolding.demand import Demand, Translator, names_in
from vkg.unfolding.packing import disjoint_groups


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


class Covering(NamedTuple):
    """How the atoms of one pattern were grouped."""

    atoms: list[Atom]
    sources: list[list[Branch]]
    choice: Choice
    fragments: dict[Fragment, list[Branch]]


class _Operand(NamedTuple):
    """An atom, or a fragment of the cover."""

    branches: list[Branch]
    variables: frozenset[str]
    selective: bool  # by a constant or a filter
    is_test: bool  # of class membership
    is_open: bool  # in its class or property
    in_full: bool | None = None  # whether a union is better read than probed, if there are estimates


class BgpUnfolder:
    def __init__(
        self, translator: Translator, spec: Specification, dataset: Dataset | None, choose: Chooser
    ) -> None:
        self._translator = translator
        self._packer = translator.packer
        self._spec = spec
        self._dataset = dataset
        self._choose = choose
        self.coverings: list[Covering] = []
        self.matches: list[Match] = []
        self.dead_ends: list[DeadEnd] = []

    def unfold(self, atoms: Sequence[Atom], conditions: Sequence[Expression], demand: Demand) -> list[Branch]:
        """The conditions use only the atoms' variables."""
        sourced = self._sourced(atoms, demand)
        if sourced is None:
            return []
        filters, pending = _placed(conditions, sourced)

        def operand(i: int) -> _Operand:
            """Unfolds an atom with new aliases each time, since it may stand in several fragments."""
            atom, own = sourced[i], filters[i]
            branches = atom.branches(self._packer.aliases, languages.ranges(own))
            branches = evaluation.filtered(self._translator, branches, own, demand)
            selective = bool(own) or not atom.is_unrestricted
            return _Operand(
                branches, frozenset(atom.variables), selective, isinstance(atom.atom, Member), atom.is_open
            )

        operands = []
        for i, atom in enumerate(sourced):
            operands.append(operand(i))
            if not operands[i].branches:
                self.dead_ends.append(DeadEnd((atom.atom,), "filter" if filters[i] else "constant"))
                return []
        if len(operands) > 1:
            operands = self._fragments([atom.atom for atom in sourced], operands, operand)
        everything = {name for atom in sourced for name in atom.variables}
        return self._solutions(operands, everything, pending, demand)

    def _solutions(
        self, operands: list[_Operand], everything: set[str], conditions: list[Expression], demand: Demand
    ) -> list[Branch]:
        """Joins and filters the operands, and removes duplicates unless the demand ignores them."""
        kept = {*demand.needed, *names_in(*conditions)} if demand.as_set else everything
        apart = not demand.as_set and _are_better_as_sets(operands)
        if apart:
            operands = [
                each._replace(branches=self._packer.distinct(each.branches, everything)) for each in operands
            ]
        else:
            operands = [self._as_filter(each, operands, kept) for each in operands]
        branches = self._joined(_connected_order(operands), kept)
        branches = evaluation.filtered(self._translator, branches, conditions, demand)
        if demand.as_set or apart:
            return branches
        return self._packer.distinct(branches, everything, demand.joined)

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

    def _fragments(
        self, atoms: list[Atom], operands: list[_Operand], anew: Callable[[int], _Operand]
    ) -> list[_Operand]:
        sources = [operand.branches for operand in operands]
        choice = self._choose(sources)
        try:
            fragments = self._unfolded(choice, operands, anew)
        except LimitError:
            if choice.model is None:
                raise
            choice = Choice(finest(len(atoms)), "a join of unions, since a cheaper cover proved too large")
            fragments = self._unfolded(choice, operands, anew)
        self.coverings.append(Covering(atoms, sources, choice, {k: v.branches for k, v in fragments.items()}))
        return list(fragments.values())

    def _unfolded(
        self, choice: Choice, operands: list[_Operand], anew: Callable[[int], _Operand]
    ) -> dict[Fragment, _Operand]:
        model, unused = choice.model, dict(enumerate(operands))
        fragments: dict[Fragment, _Operand] = {}
        for fragment in sorted(choice.cover, key=sorted):
            parts = _connected_order([unused.pop(i) if i in unused else anew(i) for i in sorted(fragment)])
            fragments[fragment] = _Operand(
                joining.union_of_joins([part.branches for part in parts]),
                frozenset().union(*(part.variables for part in parts)),
                any(part.selective for part in parts),
                all(part.is_test for part in parts),
                any(part.is_open for part in parts),
                model.is_read_in_full(fragment) if model and model.is_union(fragment) else None,
            )
        return fragments

    def _as_filter(self, operand: _Operand, operands: list[_Operand], kept: set[str]) -> _Operand:
        """A union that only filters another operand becomes a set, if it is read in full anyway.

        As a semi-join PostgreSQL would take it for 200 rows, and look all else up from it.
        """
        if not operand.in_full:
            return operand
        others = [other.variables for other in operands if other is not operand]
        names = sorted(operand.variables & kept.union(*others))
        if not names or not any(variables > {*names} for variables in others):
            return operand
        groups = disjoint_groups(operand.branches, names)
        return operand._replace(
            branches=[self._packer.pack(group, names, True) if group[1:] else group[0] for group in groups]
        )

    def _joined(self, fragments: list[_Operand], kept: set[str]) -> list[Branch]:
        if len(fragments) < 2:
            return fragments[0].branches if fragments else [UNIT]
        ahead = Counter(name for fragment in fragments for name in fragment.variables)
        branches: list[Branch] = []
        for i, fragment in enumerate(fragments):
            ahead.subtract(fragment.variables)
            linking = {name for name, count in ahead.items() if count}
            if i == 0:
                branches = joining.gather(self._packer, fragment.branches, kept | linking, linking)
            elif fragment.is_open and not linking and _grows_little(branches, fragment):
                branches = joining.distribute(branches, fragment.branches)
            else:
                right = fragment.branches
                if any(each.in_full for each in fragments[:i]):
                    # Or those unions would be read again for each template of a variable that joins nothing.
                    joined = linking.union(*(each.variables for each in fragments[:i]))
                    right = joining.gather_on(self._packer, right, kept | joined, joined)
                branches = joining.join(self._packer, branches, right, kept | linking, linking)
        return branches


def _placed(
    conditions: Sequence[Expression], atoms: list[Sourced]
) -> tuple[list[list[Expression]], list[Expression]]:
    """Gives each condition to the first atom that binds all its variables, and returns the others too."""
    placed: list[list[Expression]] = []
    pending = [(condition, names_in(condition)) for condition in conditions]
    for atom in atoms:
        own = [condition for condition, names in pending if names <= atom.variables.keys()]
        pending = [(condition, names) for condition, names in pending if not names <= atom.variables.keys()]
        placed.append(own)
    return placed, [condition for condition, _ in pending]


def _are_better_as_sets(operands: list[_Operand]) -> bool:
    """The sources of a variable property are many, and keys prove most of them free of duplicates.

    So with several such atoms each is made a set, and then their join is one without further ado.
    But no index reaches into a set.
    """
    opened = [each for each in operands if each.is_open]
    return len(opened) > 1 and not any(each.in_full is False for each in opened)


def _grows_little(branches: list[Branch], fragment: _Operand) -> bool:
    """If the join grows little, each source of a variable property can merge with the scan that gives its
    subject.
    """
    shared = [name for name in fragment.variables if branches and name in branches[0].bindings]
    plain = all(isinstance(source, Scan) for branch in branches for source in branch.block.sources)
    few = plain and len(branches) <= joining.BRANCHES_WANTED
    return few and len(joining.matching(branches, fragment.branches, shared)) <= len(fragment.branches)


def _connected_order(fragments: list[_Operand]) -> list[_Operand]:
    """Puts each after one that it shares a variable with, and tests last, when their variable is bound."""
    ordered: list[_Operand] = []
    bound: set[str] = set()
    rest = list(fragments)

    def rank(fragment: _Operand) -> tuple[bool, ...]:
        connected = not bound.isdisjoint(fragment.variables)
        return not connected, fragment.is_open, fragment.is_test, not fragment.selective

    while rest:
        ordered.append(rest.pop(min(range(len(rest)), key=lambda i: rank(rest[i]))))
        bound |= ordered[-1].variables
    return ordered
