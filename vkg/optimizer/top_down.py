"""Applies the rules on order and LIMIT once to each query, from the top down, as a LIMIT travels."""

from collections.abc import Sequence

from vkg.algebra import references
from vkg.algebra.operators import AGGREGATES, VOLATILE
from vkg.algebra.plan import Block, Derived, Plan, Scan, Select, SetUnion, Source
from vkg.algebra.premises import Premises
from vkg.optimizer.context import Context
from vkg.optimizer.observer import Observer
from vkg.optimizer.rules import SelectRule
from vkg.optimizer.site import Role, Site


class TopDown:
    """What no rule changes keeps its identity. It leaves fixpoints and the blocks of EXISTS as they are."""

    def __init__(self, rules: Sequence[tuple[str, SelectRule]], context: Context, observer: Observer) -> None:
        self._rules = rules
        self._context = context
        self._observer = observer
        self._nothing = Premises()

    def plan(self, plan: Plan, as_set: bool) -> Plan:
        if isinstance(plan, SetUnion):
            branches = tuple([self.plan(branch, as_set or plan.distinct) for branch in plan.branches])
            return plan if _same(branches, plan.branches) else plan._replace(branches=branches)
        if not isinstance(plan, Select) or not plan.block.sources:
            return plan
        site = Site(plan, self._nothing, Role.QUERY, as_set, self._context)
        for name, rule in self._rules if _may_gain(plan, as_set) else ():
            if not _is_called_for(rule, site.select) or (changed := rule.apply(site)) is None:
                continue
            self._observer.rewrote(name, site.select, changed, site.outer)
            if not isinstance(changed, Select):
                return self.plan(changed, as_set)
            site = site.moved_to(changed)
        block = self._block(site.block, site)
        return site.select if block is site.block else site.select._replace(block=block)

    def _block(self, block: Block, site: Site) -> Block:
        sources = tuple([self._source(source, site) for source in block.sources])
        optionals = tuple([self._block(optional, site) for optional in block.optionals])
        if _same(sources, block.sources) and _same(optionals, block.optionals):
            return block
        return block._replace(sources=sources, optionals=optionals)

    def _source(self, source: Source, site: Site) -> Source:
        if not isinstance(source, Derived):
            return source
        query = self.plan(source.query, site.ignores_duplicates or _groups_a_set(site.select))
        return source if query is source.query else source._replace(query=query)


def _is_called_for(rule: SelectRule, select: Select) -> bool:
    return not rule.sorts_by or any(
        references.uses(key.expr, (rule.sorts_by,)) for key in select.order_by[:1]
    )


def _may_gain(select: Select, as_set: bool) -> bool:
    """A quick test, which the many branches of a large union mostly fail."""
    if select.limit is not None or select.order_by or select.group_by is not None:
        return True
    if any(references.uses(condition, ("<", "<=", ">", ">=")) for condition in select.block.where):
        return True
    if not (as_set or select.distinct):
        return False
    scanned = [source.table for source in select.block.sources if isinstance(source, Scan)]
    if len(set(scanned)) < len(scanned):
        return True  # A self-join may multiply duplicates.
    sources = {source.alias: source for source in select.block.sources}
    read = references.columns(expr for _, expr in select.outputs)
    tables = [(source.table, c.name) for c in read if isinstance(source := sources.get(c.alias), Scan)]
    # Only constants, or the few values of one column that is no key, can be found by reading less.
    return len(tables) < 2 and not any((name,) in table.keys for table, name in tables)


def _groups_a_set(select: Select) -> bool:
    """Whether it groups, and has no aggregate that counts a repeated row twice."""
    counting = AGGREGATES - {"min", "max", "any"}
    return select.group_by is not None and not any(
        references.uses(head, counting | VOLATILE) for head in references.heads(select)
    )


def _same(new: Sequence[object], old: Sequence[object]) -> bool:
    return all(a is b for a, b in zip(new, old, strict=True))
