"""Applies the rules bottom-up until they change nothing, and spreads emptiness."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TypeVar

from vkg.algebra import blocking, references, scalar
from vkg.algebra.estimates import Estimator
from vkg.algebra.plan import (
    FALSE,
    Block,
    Call,
    Col,
    Const,
    Derived,
    Exists,
    Expr,
    Fixpoint,
    Plan,
    Rows,
    Scan,
    Select,
    SetUnion,
    columns_of,
    is_empty,
    nothing,
)
from vkg.algebra.premises import Premises
from vkg.algebra.references import holds_subquery
from vkg.catalog.statistics import Statistics
from vkg.optimizer import rules
from vkg.optimizer.context import Allowance, Context, Target
from vkg.optimizer.finishing import Finisher
from vkg.optimizer.join_graph import holds_indirect_join
from vkg.optimizer.left_joins import replace_outside, used_outside, with_optional
from vkg.optimizer.observer import Observer
from vkg.optimizer.site import Role, Site, is_plain
from vkg.optimizer.top_down import TopDown
from vkg.optimizer.unions import UnionSite

# Every pass leaves a right plan, so the bound can only cost speed.
MOST_PASSES = 24
_INNER_BLOCKS = "inner blocks"  # the step that optimizes left joins and EXISTS

_log = logging.getLogger(__name__)

Rule = TypeVar("Rule")


class Optimizer:
    def __init__(
        self,
        aliases: Iterator[int],
        disabled: Collection[str] = (),
        observer: Observer | None = None,
        statistics: Statistics | None = None,
        target: Target | None = None,
    ) -> None:
        def enabled(named: Mapping[str, Rule]) -> list[tuple[str, Rule]]:
            return [(name, rule) for name, rule in named.items() if name not in disabled]

        self._observer = observer or Observer()
        self._aliases = aliases
        self._context = Context(
            aliases, Estimator(statistics), target or Target(), self._subquery, Allowance()
        )
        self._early = enabled(rules.EARLY_RULES)
        self._late = enabled(rules.LATE_RULES)
        self._last = enabled(rules.LAST_RULES)
        self._union_rules = enabled(rules.UNION_RULES)
        self._plan_rules = enabled(rules.PLAN_RULES)
        self._top_down = TopDown(enabled(rules.TOP_DOWN_RULES), self._context, self._observer)
        finishing = enabled(rules.FINISHING_RULES)
        self._finisher = Finisher(finishing, self._context, self._observer)
        self._refinisher = Finisher(
            [each for each in finishing if each[1].repeats], self._context, self._observer
        )
        self._joins = Finisher(enabled(rules.JOIN_RULES), self._context, self._observer)
        every = (*self._early, *self._late, *self._last)
        self._after_union = [(name, rule) for name, rule in every if rule.waits_for_union]
        self._on_left_join = [(name, rule.on_left_join) for name, rule in every if rule.on_left_join]
        # It holds each plan, so that its id stays its own.
        self._finished: dict[tuple[int, bool, bool], Plan] = {}

    def optimize(self, plan: Plan, as_set: bool = False, final: bool = True) -> Plan:
        """`as_set` says that duplicates do not count, and `final` that nothing is joined with the plan."""
        result = self._plan(plan, as_set, final)
        if final and holds_indirect_join(result):
            result = self._joins.plan(result)
        if final:
            result = self._finisher.plan(self._top_down.plan(result, as_set))
        for name, rule in self._plan_rules if final and blocking.joins_blocking(result) else ():
            if (changed := rule(result, self._context)) is not None:
                self._observer.rewrote(name, result, changed, Premises())
                result = self._refinisher.plan(changed)
        self._observer.finished(plan, result)
        return result

    def _subquery(self, plan: Plan) -> Plan:
        return self._plan(plan, False, False)

    def _plan(self, plan: Plan, as_set: bool, final: bool, in_union: bool = False) -> Plan:
        if (id(plan), as_set, final) in self._finished:
            return plan
        match plan:
            case Select():
                plan = self._select(
                    Site(plan, Premises(), Role.QUERY, as_set, self._context), in_union, final
                )
                if isinstance(plan, SetUnion):
                    plan = self._union(plan, as_set, final)
            case SetUnion():
                plan = self._union(plan, as_set, final)
            case Fixpoint():
                base, step = self._plan(plan.base, True, False), self._plan(plan.step, True, False)
                grows = not is_empty(base) and not is_empty(step)
                plan = Fixpoint(base, step) if grows else self._union(SetUnion((base,), True), as_set, False)
        for key in ((as_set, final), (as_set, False), (False, final), (False, False)):
            self._finished[id(plan), *key] = plan
        return plan

    def _union(self, union: SetUnion, as_set: bool, final: bool) -> Plan:
        for _ in range(MOST_PASSES):
            inner_set = as_set or union.distinct
            branches: list[Plan] = []
            for branch in union.branches:
                branch = self._plan(branch, inner_set, final, in_union=True)
                if isinstance(branch, SetUnion) and (union.distinct or not branch.distinct):
                    branches += branch.branches
                elif not is_empty(branch):
                    branches.append(branch)
            if len(branches) < 2:
                return self._lone_branch(branches[0], union.distinct, as_set) if branches else nothing(union)
            union = SetUnion(tuple(branches), union.distinct)
            changed = self._rewrite_union(UnionSite(union, inner_set, final, next(self._aliases)))
            if changed is None:
                return union
            union = changed
        self._give_up(union)
        return union

    def _rewrite_union(self, site: UnionSite) -> SetUnion | None:
        """Applies the first rule on unions that fits, or else the rules that waited for those."""
        union = site.union
        for name, rule in self._union_rules:
            if (changed := rule(site)) is not None:
                self._observer.rewrote(name, union, changed, Premises())
                return changed
        branches = tuple(self._after_union_rules(branch, site.as_set) for branch in union.branches)
        return None if branches == union.branches else union._replace(branches=branches)

    def _after_union_rules(self, branch: Plan, as_set: bool) -> Plan:
        if not isinstance(branch, Select):
            return branch
        site = Site(branch, Premises(), Role.QUERY, as_set, self._context)
        return self._apply(self._after_union, site).select

    def _give_up(self, plan: Plan) -> None:
        _log.warning(
            "the optimizer stopped after %d passes; the answer is right, but the SQL may be slow", MOST_PASSES
        )
        self._observer.gave_up(plan)

    def _lone_branch(self, branch: Plan, distinct: bool, as_set: bool) -> Plan:
        if not distinct or isinstance(branch, Fixpoint):
            return self._plan(branch._replace(), as_set, False) if as_set else branch
        if isinstance(branch, Rows):
            return Rows(branch.columns, tuple(dict.fromkeys(branch.rows)))
        if not isinstance(branch, Select) or not is_plain(branch._replace(distinct=False)):
            source = references.derived(next(self._aliases), branch)
            outputs = tuple((name, Col(source.alias, name, type)) for name, type in columns_of(branch))
            branch = Select(Block((source,)), outputs)
        return self._plan(branch._replace(distinct=True), as_set, False)

    def _select(self, site: Site, in_union: bool = False, final: bool = False) -> Plan:
        """A Select stays one unless its role is QUERY."""
        for _ in range(MOST_PASSES):
            start = site
            site = self._subqueries(site, final)
            site = self._apply(self._early, site)
            if FALSE in site.block.where:
                return _emptied(site)
            if _INNER_BLOCKS not in site.tried:
                site.tried.add(_INNER_BLOCKS)
                site = self._exists(self._optionals(site))
            site = self._apply(self._late, site)
            if site is not start:
                continue
            plan, goes_on = self._last_rules(site, in_union)
            if not goes_on or not isinstance(plan, Select):
                return plan
            site = site.moved_to(plan)
        self._give_up(site.select)
        return site.select

    def _last_rules(self, site: Site, in_union: bool) -> tuple[Plan, bool]:
        """Returns the plan, and whether the other rules should see it again."""
        for name, rule in self._last:
            changed = None if in_union and rule.waits_for_union else rule.apply(site)
            if changed is None:
                continue
            self._observer.rewrote(name, site.select, changed, site.outer)
            if rule.helps_others or not isinstance(changed, Select):
                return changed, True
            site = site.moved_to(changed)
        return site.select, False

    def _apply(self, named: Sequence[tuple[str, rules.SelectRule]], site: Site) -> Site:
        """Tries each rule in turn, but none twice on the same Select."""
        for name, rule in named:
            if name in site.tried:
                continue
            site.tried.add(name)
            if (changed := rule.apply(site)) is not None:
                assert isinstance(changed, Select)
                self._observer.rewrote(name, site.select, changed, site.outer)
                site = site.moved_to(changed)
        return site

    def _subqueries(self, site: Site, final: bool) -> Site:
        block = site.block
        final = final and len(block.sources) == 1 and not block.optionals and not block.where
        sources = list(block.sources)
        changed = False
        for i, source in enumerate(sources):
            if isinstance(source, Derived):
                query = self._plan(source.query, site.ignores_duplicates, final)
                if is_empty(query) and block.where != (FALSE,):
                    block, changed = block._replace(where=(FALSE,)), True
                if query is not source.query:
                    changed = changed or query != source.query
                    sources[i] = source._replace(query=query)
        if not changed and all(a is b for a, b in zip(sources, block.sources, strict=True)):
            return site
        select = site.select._replace(block=block._replace(sources=tuple(sources)))
        if changed:
            return site.moved_to(select)
        site.select, site.block = select, select.block  # equal, but known to be finished
        return site

    def _optionals(self, site: Site) -> Site:
        """Takes each optional by itself, and rewrites the rest of the Select once for all of them."""
        if not site.block.optionals:
            return site
        # What an earlier optional is replaced by never uses a later one, so this stays true.
        used_of = used_outside(site.select)
        premises = site.before(0)
        values: dict[Col, Expr] = {}
        kept: list[Block] = []

        def substitution(column: Col) -> Expr:
            return values.get(column, column)

        for optional in site.block.optionals:
            used = used_of[optional.alias]
            block = Block(optionals=(references.replace_in_block(optional, substitution),))
            alone = self._optional(Select(block, tuple(("", column) for column in used)), premises, site)
            values.update((c, value) for c, (_, value) in zip(used, alone.outputs, strict=True) if value != c)
            kept += alone.block.optionals
            premises = premises.within(alone.block)
        if not values and tuple(kept) == site.block.optionals:
            return site
        rest = site.select._replace(block=site.block._replace(optionals=()))
        rest = references.replace_in_select(rest, substitution)
        return site.moved_to(rest._replace(block=rest.block._replace(optionals=tuple(kept))))

    def _optional(self, alone: Select, premises: Premises, site: Site) -> Select:
        """`alone` has one optional, and gives those of its columns that are used outside it."""
        (optional,) = alone.block.optionals
        used = [c for _, c in alone.outputs if isinstance(c, Col) and c.alias != optional.alias]
        inner = Select(optional, tuple(("", column) for column in used))
        result = self._select(Site(inner, premises, Role.OPTIONAL, site.ignores_duplicates, self._context))
        assert isinstance(result, Select)
        if FALSE in result.block.where:
            return _never_matching(alone)
        if result != inner:
            alone = _with_optimized(alone, 0, used, result)
        # At once, so that the next optional sees the columns that this one's stand for.
        for name, removal in self._on_left_join:
            if gone := removal(alone, 0):
                self._observer.rewrote(name, alone, gone, premises)
                return gone
        return alone

    def _exists(self, site: Site) -> Site:
        select, block = site.select, site.block
        if not any(map(holds_subquery, (*block.where, *references.heads(select)))):
            return site
        plain = tuple(condition for condition in block.where if not holds_subquery(condition))
        premises = site.outer.within(block._replace(where=plain))

        def optimized(expr: Expr) -> Expr:
            if isinstance(expr, Exists):
                result = self._select(
                    Site(Select(expr.block, ()), premises, Role.EXISTS, True, self._context)
                )
                assert isinstance(result, Select)
                return references.exists(result.block)
            if isinstance(expr, Call) and holds_subquery(expr):
                return scalar.call(expr.op, map(optimized, expr.args), expr.type)
            return expr

        where = references.conjunction(map(optimized, block.where))
        select = references.map_heads(select, optimized, block._replace(where=where))
        return site if select == site.select else site.moved_to(select)


def _emptied(site: Site) -> Plan:
    select = site.select
    if site.role is Role.QUERY and select.group_by != ():
        return nothing(select)
    own = references.aliases_of(site.block)

    def gone(column: Col) -> Expr:
        return Const(None, column.type) if column.alias in own else column

    block = Block(where=(FALSE,), alias=site.block.alias)
    return references.map_heads(select, lambda expr: references.replace(expr, gone), block)


def _never_matching(alone: Select) -> Select:
    return references.replace_in_select(with_optional(alone, 0, ()), lambda c: Const(None, c.type))


def _with_optimized(select: Select, position: int, used: list[Col], result: Select) -> Select:
    """What now stands for a column of the optional must be NULL where it finds no partner."""
    optional = result.block
    own = references.aliases_of(optional)
    tables = {source.alias for source in optional.sources if isinstance(source, Scan)}
    values = {
        column: value
        if references.is_null_without(value, own)
        else scalar.guarded(references.matched(optional), value)
        for column, (_, value) in zip(used, result.outputs, strict=True)
        if column.alias not in tables and value != column
    }
    select = with_optional(select, position, [optional])
    return replace_outside(select, position, lambda column: values.get(column, column)) if values else select
