"""Applies the rules on order and LIMIT once to each query, from the top down, as a LIMIT travels."""

from collections.abc import Sequence

from vkg.algebra import references
from vkg.algebra.operators import AGGREGATES, VOLATILE
from vkg.algebra.plan import Block, Derived, Plan, Select, SetUnion, Source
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
        for name, rule in self._rules:
            if (changed := rule.apply(site)) is None:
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


def _groups_a_set(select: Select) -> bool:
    """Whether it groups, and has no aggregate that counts a repeated row twice."""
    counting = AGGREGATES - {"min", "max", "any"}
    return select.group_by is not None and not any(
        references.uses(head, counting | VOLATILE) for head in references.heads(select)
    )


def _same(new: Sequence[object], old: Sequence[object]) -> bool:
    return all(a is b for a, b in zip(new, old, strict=True))
