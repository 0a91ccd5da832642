"""Filters with EXISTS over a large union.

Each branch normally gets subqueries of its own, which compare bare columns. If many branches each meet many
sources, as they do where columns hold whole IRIs, both sides become one union each instead.
"""

from collections.abc import Sequence

from vkg.algebra import references, scalar
from vkg.algebra.patterns import Expression, Pattern, Var
from vkg.algebra.plan import Call, Exists, Expr
from vkg.unfolding import evaluation, filters
from vkg.unfolding.branches import UNIT, Branch, compatibility, domains_of
from vkg.unfolding.demand import Demand, Translator, names_in

# Subqueries are too many if there would be more than this in all, and more than a few for each branch.
MOST_SUBQUERIES = 2_000
FEW = 8


def filtered(
    translator: Translator, branches: list[Branch], conditions: Sequence[Expression], demand: Demand
) -> list[Branch]:
    """Does what `evaluation.filtered` does."""
    if (
        len(branches) <= FEW
        or demand.graph
        or demand.outer.bindings
        or all(map(filters.is_movable, conditions))
    ):
        return evaluation.filtered(translator, branches, conditions, demand)
    kept: list[Branch] = []
    made = 0
    for done, branch in enumerate(branches, 1):
        for each in evaluation.filtered(translator, [branch], conditions, demand):
            kept.append(each)
            made += _count_subqueries(each.block.where) - _count_subqueries(branch.block.where)
        if made > FEW * max(done, FEW) and made * len(branches) > MOST_SUBQUERIES * done:
            whole = translator.packer.pack(branches, demand.needed | names_in(*conditions))
            return evaluation.filtered(translator, [whole], conditions, demand, _OneSubquery)
    return kept


def _count_subqueries(exprs: Sequence[Expr]) -> int:
    return sum(_count_subqueries(e.args) if isinstance(e, Call) else isinstance(e, Exists) for e in exprs)


class _OneSubquery(evaluation.BranchScope):
    def exists(self, pattern: Pattern) -> Expr:
        """A basic graph pattern gives the same whether it sees the outer solution or is joined with it."""
        if filters.as_bgp(pattern) is None:
            return super().exists(pattern)
        outer = UNIT
        for name in sorted(names_in(pattern)):
            outer = outer.bind(name, self.binding(Var(name)), self._branch.always_binds(name))
        demand = Demand(frozenset(outer.bindings), True, domains_of([outer]))
        inner = self._translator.packer.single(self._translator.translate(pattern, demand), demand.needed)
        return scalar.or_(*(references.exists(b.block) for b in inner.where(*compatibility(outer, inner))))
