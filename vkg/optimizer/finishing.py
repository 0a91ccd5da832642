"""Applies the rules that tune a finished plan's expressions: each once, to every block.

They come last because they hide what the other rules compare. A filter that has become a range is no longer
seen to be the one that was pushed down.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from vkg.algebra import references
from vkg.algebra.plan import Block, Call, Derived, Exists, Expr, Fixpoint, Plan, Rows, Scan, Select, SetUnion
from vkg.algebra.premises import Premises
from vkg.optimizer.context import Context
from vkg.optimizer.observer import Observer
from vkg.optimizer.site import Role, Site
from vkg.optimizer.triggers import ARRAY, CASE_INDEX, LEFT_JOIN, ROWS, SUBQUERY


class FinishingRule(NamedTuple):
    apply: Callable[[Site], Select | None]
    operators: frozenset[str]  # It is tried only where one of these occurs.
    of_conditions: bool = False  # The operators of the outputs and keys do not count.
    repeats: bool = False  # It also sees the conditions that a rule on the whole plan has added.


class Finisher:
    def __init__(self, rules: Sequence[tuple[str, FinishingRule]], context: Context, observer: Observer):
        self._rules = rules
        self._context = context
        self._observer = observer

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
        tested, operators = _operators(select)
        select = self._parts(select, (*around, select.block), SUBQUERY in operators)
        site = None
        for name, rule in self._rules:
            if rule.operators.isdisjoint(tested if rule.of_conditions else operators):
                continue
            site = site or Site(select, _sources_of(around), role, False, self._context)
            if (changed := rule.apply(site)) is not None:
                self._observer.rewrote(name, select, changed, site.outer)
                select, site = changed, site.moved_to(changed)
                tested, operators = _operators(select)
        return select

    def _parts(self, select: Select, around: tuple[Block, ...], has_subquery: bool) -> Select:
        def tuned(expr: Expr) -> Expr:
            if isinstance(expr, Exists):
                return Exists(self._select(Select(expr.block, ()), Role.EXISTS, around).block)
            return expr._replace(args=tuple(map(tuned, expr.args))) if isinstance(expr, Call) else expr

        block = select.block
        if not (has_subquery or block.optionals or Derived in map(type, block.sources)):
            return select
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


def _sources_of(blocks: Sequence[Block]) -> Premises:
    premises = Premises()
    for block in blocks:
        premises = premises.within(Block(block.sources, block.optionals))
    return premises


def _operators(select: Select) -> tuple[set[str], set[str]]:
    """Returns those of the block, and those of the whole Select."""
    found = set()
    for source in select.block.sources:
        if isinstance(source, Scan):
            if source.table.has_case_index:
                found.add(CASE_INDEX)
            if source.table.array_searches:
                found.add(ARRAY)
        elif isinstance(source.query, Rows):
            found.add(ROWS)
    if select.block.optionals:
        found.add(LEFT_JOIN)
    found |= _operators_in(select.block.where)
    return found, found | _operators_in(references.heads(select))


def _operators_in(exprs: Iterable[Expr]) -> set[str]:
    found, pending = set(), list(exprs)
    for expr in pending:
        if type(expr) is Call:
            found.add(expr.op)
            pending += expr.args
        elif type(expr) is Exists:
            found.add(SUBQUERY)
    return found
