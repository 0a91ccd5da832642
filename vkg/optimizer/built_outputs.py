"""Takes a join on the text of an IRI into the branches of a union, where the key columns are in reach."""

from vkg.algebra import references, scalar
from vkg.algebra.estimates import PROBE, Estimator
from vkg.algebra.plan import Block, Call, Col, Derived, Expr, Plan, Rows, Select, SetUnion
from vkg.algebra.premises import Premises
from vkg.optimizer.disjunctions import is_repeatable, split_disjunctions
from vkg.optimizer.gates import with_new_aliases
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
                    sources[i] = source = source._replace(query=_restricted(source.query, column, text, site))
    return holder._replace(sources=tuple(sources))


def _restricted(plan: Plan, column: Col, text: Expr, site: Site) -> Plan:
    if isinstance(plan, SetUnion):
        return plan._replace(branches=tuple(_restricted(each, column, text, site) for each in plan.branches))
    if not isinstance(plan, Select) or not is_plain(plan._replace(distinct=False)) or has_volatile_head(plan):
        return plan
    built, context = dict(plan.outputs)[column.name], site.context
    if not is_built(built) or (wanted := _texts(text, column.alias, site)) is None:
        return plan
    if not _pays(wanted, plan, context.estimator):
        return plan
    source = Derived(next(context.aliases), wanted)
    link = scalar.equal(built, Col(source.alias, "text", text.type))
    block = plan.block._replace(sources=(*plan.block.sources, source), where=(*plan.block.where, link))
    result = context.optimized(plan._replace(block=block))
    for rule in (probe_keys, split_disjunctions):
        if isinstance(result, Select):
            result = rule(Site(result, Premises(), Role.QUERY, False, context)) or result
    return result


def _pays(texts: Plan, branch: Select, estimator: Estimator) -> bool:
    rows, cost = estimator.plan(texts)
    return rows * PROBE + cost < estimator.block(branch.block).cost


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
    return with_new_aliases(select, site.context.aliases)
