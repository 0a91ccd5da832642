"""The cost of a cover, after Bursztyn, Goasdoué, Manolescu and Roatis: a join of unions of joins.

It adds evaluation, materialisation, joins and duplicate removal as the paper does. It also knows what
the paper's triple table did not show: index look-ups, joins that keys remove, and the cost of planning.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from math import inf, prod
from typing import NamedTuple

from vkg.catalog.statistics import DEFAULT_COSTS, Costs
from vkg.limits import checkpoint
from vkg.unfolding.covers.estimates import Profile

# Atoms, by position.
Fragment = frozenset[int]
Cover = frozenset[Fragment]


class Estimate(NamedTuple):
    """A fragment, unfolded as a union of joins."""

    branches: float
    rows: float
    cost: float
    planning: float


class CostModel:
    def __init__(self, atoms: Sequence[Profile], costs: Costs = DEFAULT_COSTS) -> None:
        self.atoms, self.costs = atoms, costs
        self.rows = cache(self._rows)
        self.fragment = cache(self._fragment)
        self.variables = cache(self._variables)

    def _variables(self, atoms: Fragment) -> frozenset[str]:
        return frozenset(name for i in atoms for name in self.atoms[i].access)

    def _rows(self, atoms: Fragment) -> float:
        """Values are taken to be uniform, and the fewer to be among the more."""
        distinct: dict[str, list[float]] = {}
        for i in atoms:
            for name, access in self.atoms[i].access.items():
                distinct.setdefault(name, []).append(access.distinct)
        rows = prod(self.atoms[i].rows for i in atoms)
        return (
            max(rows / prod(prod(counts) / min(counts) for counts in distinct.values()), 1)
            if rows < inf
            else inf
        )

    def _in_join_order(self, fragments: Iterable[Fragment]) -> list[Fragment]:
        """The smallest first, then always a connected one that gives the fewest rows."""
        rest = sorted(fragments, key=lambda each: (self.rows(each), sorted(each)))
        ordered, joined = [rest[0]], rest.pop(0)
        while rest:
            checkpoint()
            bound = self.variables(joined)
            best = min(
                rest, key=lambda each: (bound.isdisjoint(self.variables(each)), self.rows(joined | each))
            )
            rest.remove(best)
            ordered.append(best)
            joined |= best
        return ordered

    def _fragment(self, atoms: Fragment) -> Estimate:
        first, *others = self._in_join_order(frozenset([i]) for i in atoms)
        start = self.atoms[min(first)]
        joined, branches, cost, tables = first, float(start.sources), start.scan, start.tables
        for each in others:
            atom = self.atoms[min(each)]
            name = self._link(joined, atom)
            choices = self._partners(joined, atom, name)
            paid = 1 - self._merged_share(joined, atom, name)
            rows = self.rows(joined)
            # Each branch so far is done again for every source that it meets.
            hashed = (
                branches * atom.scan * choices / atom.sources + (rows * choices + atom.rows) * self.costs.join
            )
            cost = cost * choices + paid * min(hashed, rows * atom.access[name].probe if name else inf)
            branches *= choices
            tables += atom.tables
            joined |= each
        return Estimate(branches, self.rows(atoms), cost, branches * tables * self.costs.table)

    def _link(self, joined: Fragment, atom: Profile) -> str | None:
        shared = [name for name in atom.access if name in self.variables(joined)]
        return min(shared, key=lambda name: atom.access[name].probe, default=None)

    def _partners(self, joined: Fragment, atom: Profile, name: str | None) -> float:
        """How many of the atom's sources a branch meets, on average."""
        if name is None:
            return atom.sources
        own = atom.access[name].shapes
        means = (
            sum(count * own.get(shape, 0) for shape, count in other.shapes.items()) / self.atoms[i].sources
            for i in joined
            if (other := self.atoms[i].access.get(name))
        )
        # Shapes that differ may still overlap.
        return min(means) or atom.sources / len(own)

    def _merged_share(self, joined: Fragment, atom: Profile, name: str | None) -> float:
        """Estimates the pairs of a branch and a source that read one row of one table."""
        if name is None:
            return 0
        own = atom.access[name]
        shares = (
            sum(share * other.keyed.get(table, 0) for table, share in own.keyed.items()) * len(other.shapes)
            for i in joined
            if (other := self.atoms[i].access.get(name))
        )
        return min(max(shares, default=0), 1)

    def is_union(self, fragment: Fragment) -> bool:
        return any(self.atoms[i].is_union for i in fragment)

    def cost(self, cover: Cover) -> float:
        # Fragments that are no unions dissolve into plain joins.
        unions = [fragment for fragment in cover if self.is_union(fragment)]
        plain = {i for fragment in cover for i in fragment if fragment not in unions}
        first, *others = self._in_join_order({*unions, *(frozenset([i]) for i in plain)})
        total = self._standalone(first) + sum(self.fragment(each).planning for each in (first, *others))
        joined = first
        for fragment in others:
            rows = self.rows(joined)
            step = self._standalone(fragment) + (rows + self.rows(fragment)) * self.costs.join
            atom = self.atoms[min(fragment)]
            # The database can look into a union only where each branch is one table.
            if (
                len(fragment) == 1
                and (fragment <= plain or atom.tables <= 1)
                and (name := self._link(joined, atom))
            ):
                probed = min(step, rows * atom.access[name].probe)
                if joined | fragment <= plain:
                    step = probed * (1 - self._merged_share(joined, atom, name))
                else:
                    step = probed + self.costs.risk_of_scan * (step - probed)
            joined |= fragment
            total += step
        return total + self.rows(joined) * self.costs.unique

    def _standalone(self, fragment: Fragment) -> float:
        estimate = self.fragment(fragment)
        return estimate.cost + estimate.rows * self.costs.materialize * self.is_union(fragment)

    def is_read_in_full(self, fragment: Fragment) -> bool:
        """Whether making it a set costs less than looking up in it the rows of even the smallest atom."""
        others = frozenset(range(len(self.atoms))) - fragment
        atom = self.atoms[min(fragment)]
        if len(fragment) > 1 or not (name := self._link(others, atom)):
            return True
        probing = min(self.atoms[i].rows for i in others) * atom.access[name].probe
        return atom.scan + atom.rows * self.costs.unique < probing
