"""Takes a join on the text of an IRI into the branches of a union, where the key columns are in reach."""

from vkg.algebra import references, scalar
from vkg.algebra.copying import copy_of
from vkg.algebra.estimates import PROBE
from vkg.algebra.lazy import lazy
from vkg.algebra.plan import Block, Call, Col, Derived, Expr, Plan, Rows, Select, SetUnion
from vkg.algebra.premises import Premises
from vkg.optimizer.disjunctions import is_repeatable, split_disjunctions
from vkg.optimizer.join_graph import is_built
from vkg.optimizer.probes import driver_of, probe_keys
from vkg.optimizer.site import Role, Site, has_volatile_head, is_plain


def push_iri_joins(site: Site) -> Select | None:
    """Joins each branch that builds IRIs with the few texts that the query around it wants.

    Before: FROM link l, (FROM page p SELECT column_iri(p.iri) UNION ...) s WHERE l.id = 1 AND s.x = l.about
    After:  the same, with FROM page p, (SELECT DISTINCT about FROM link WHERE id = 1) m in the branch

    It would be wrong below LIMIT or GROUP BY, and if the copy could give other texts, as with RAND.
    """
    block = site.block
    pushed = _with_texts(block, site)._replace(optionals=tuple(_with_texts(o, site) for o in block.optionals))
    return None if pushed == block else site.select._replace(block=pushed)


def _with_texts(holder: Block, site: Site) -> Block:
    """`holder` is the site's block, or one of its left joins."""
    sources = list(holder.sources)
    for i, source in enumerate(sources):
        if not isinstance(source, Derived):
            continue
        for condition in holder.where:
            sides = condition.args if isinstance(condition, Call) and condition.op == "=" else ()
            for column, text in zip(sides, sides[::-1], strict=True):
                if isinstance(column, Col) and column.alias == source.alias:
                    wanted = _Wanted(text, column.alias, site)
                    sources[i] = source = source._replace(query=_restricted(source.query, column, wanted))
    return holder._replace(sources=tuple(sources))


class _Wanted:
    """The texts that a join wants. They are found and costed once, for all the branches of a union."""

    def __init__(self, text: Expr, target: int, site: Site) -> None:
        self.text, self.context = text, site.context
        self._target, self._site = target, site

    @lazy
    def plan(self) -> Plan | None:
        return _texts(self.text, self._target, self._site)

    @lazy
    def cost(self) -> float:
        assert self.plan is not None
        rows, cost = self.context.estimator.plan(self.plan)
        return rows * PROBE + cost


def _restricted(plan: Plan, column: Col, wanted: _Wanted) -> Plan:
    if isinstance(plan, SetUnion):
        return plan._replace(branches=tuple(_restricted(each, column, wanted) for each in plan.branches))
    if not isinstance(plan, Select) or not is_plain(plan._replace(distinct=False)) or has_volatile_head(plan):
        return plan
    built, context = dict(plan.outputs)[column.name], wanted.context
    if not is_built(built) or (texts := wanted.plan) is None:
        return plan
    if wanted.cost >= context.estimator.block(plan.block).cost or not context.copies.grants(texts):
        return plan
    copy = copy_of(texts, context.aliases)
    source = Derived(next(context.aliases), copy)
    link = scalar.equal(built, Col(source.alias, "text", wanted.text.type))
    block = plan.block._replace(sources=(*plan.block.sources, source), where=(*plan.block.where, link))
    result = context.optimized(plan._replace(block=block))
    for rule in (probe_keys, split_disjunctions):
        if isinstance(result, Select):
            result = rule(Site(result, Premises(), Role.QUERY, False, context)) or result
    return result


def _texts(text: Expr, target: int, site: Site) -> Plan | None:
    """Returns a set that holds each value of the text, made without the source `target`."""
    driver = driver_of(text, target, site.block)
    select = Select(driver, (("text", text),), distinct=True)
    if not driver.sources or driver.optionals or references.free_columns(select) or not is_repeatable(select):
        return None
    match driver.sources, text:
        case (Derived(query=Rows(columns, rows)),), Col(name=name):
            position = [each for each, _ in columns].index(name)
            return Rows((("text", text.type),), tuple(dict.fromkeys((row[position],) for row in rows)))
    return select
