"""Applies the rules that tune a finished plan's expressions: each once, to every block.

They come last because they hide what the other rules compare. A filter that has become a range is no longer
seen to be the one that was pushed down.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from vkg.algebra import references
from vkg.algebra.plan import Block, Call, Derived, Exists, Expr, Fixpoint, Plan, Scan, Select, SetUnion
from vkg.algebra.premises import Premises
from vkg.optimizer.context import Context
from vkg.optimizer.observer import Observer
from vkg.optimizer.site import Role, Site

# These count as operators of a block that has such a part.
SUBQUERY = "exists"
LEFT_JOIN = "left join"
# It counts as an operator of a block that reads a table with an index on lower() or upper().
CASE_INDEX = "case index"


class FinishingRule(NamedTuple):
    apply: Callable[[Site], Select | None]
    operators: frozenset[str]  # It is tried only where one of these occurs.
    repeats: bool = False  # It also sees the conditions that a rule on the whole plan has added.


class Finisher:
    def __init__(self, rules: Sequence[tuple[str, FinishingRule]], context: Context, observer: Observer):
        self._rules = rules
        self._context = context
        self._observer = observer
        self._triggers = frozenset().union(*(rule.operators for _, rule in rules))

    def plan(self, plan: Plan, around: tuple[Block, ...] = ()) -> Plan:
        """`around` are the blocks whose columns the plan may use. What is unchanged keeps its identity."""
        match plan:
            case Select():
                return self._select(plan, Role.QUERY, around)
            case SetUnion():
                branches = tuple([self.plan(branch, around) for branch in plan.branches])
                return plan if branches == plan.branches else plan._replace(branches=branches)
            case Fixpoint():
                return Fixpoint(self.plan(plan.base, around), self.plan(plan.step, around))
        return plan

    def _select(self, select: Select, role: Role, around: tuple[Block, ...]) -> Select:
        operators = _operators(select)
        select = self._parts(select, (*around, select.block), SUBQUERY in operators)
        if operators.isdisjoint(self._triggers):
            return select
        outer = Premises()
        for block in around:
            outer = outer.within(Block(block.sources, block.optionals))
        for name, rule in self._rules:
            if operators.isdisjoint(rule.operators):
                continue
            if (changed := rule.apply(Site(select, outer, role, False, self._context))) is not None:
                self._observer.rewrote(name, select, changed, outer)
                select = changed
                operators = _operators(select)
        return select

    def _parts(self, select: Select, around: tuple[Block, ...], has_subquery: bool) -> Select:
        def tuned(expr: Expr) -> Expr:
            if isinstance(expr, Exists):
                return Exists(self._select(Select(expr.block, ()), Role.EXISTS, around).block)
            return expr._replace(args=tuple(map(tuned, expr.args))) if isinstance(expr, Call) else expr

        block = select.block
        sources = [
            source._replace(query=self.plan(source.query, around if source.correlated else ()))
            if isinstance(source, Derived)
            else source
            for source in block.sources
        ]
        optionals = [self._select(Select(each, ()), Role.OPTIONAL, around).block for each in block.optionals]
        where = tuple(map(tuned, block.where)) if has_subquery else block.where
        block = Block(tuple(sources), tuple(optionals), where, block.alias)
        result = references.map_heads(select, tuned, block) if has_subquery else select._replace(block=block)
        return select if result == select else result


def _operators(select: Select) -> set[str]:
    found = {
        CASE_INDEX for each in select.block.sources if isinstance(each, Scan) and each.table.has_case_index
    }
    if select.block.optionals:
        found.add(LEFT_JOIN)
    pending = [*select.block.where, *references.heads(select)]
    while pending:
        if isinstance(expr := pending.pop(), Call):
            found.add(expr.op)
            pending += expr.args
        elif isinstance(expr, Exists):
            found.add(SUBQUERY)
    return found
