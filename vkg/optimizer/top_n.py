"""Rules that take a LIMIT to where the rows come from, so that the database can stop early."""

from collections.abc import Sequence

from vkg.algebra import references
from vkg.algebra.keys import Dependencies
from vkg.algebra.plan import (
    Block,
    Col,
    Const,
    Derived,
    Exists,
    Expr,
    Plan,
    Scan,
    Select,
    SetUnion,
    SortKey,
    Source,
)
from vkg.algebra.premises import LOOSE
from vkg.optimizer.index_order import uncollated
from vkg.optimizer.site import Site, has_volatile_head
from vkg.terms.sqltypes import SqlType

# Equal values of these types can be told apart, as 0.0 and -0.0 can.
_INEXACT = (*LOOSE, SqlType.FLOAT, SqlType.DOUBLE)
# A page pays for a second look at its rows only if the block has this many times as many.
WORTHWHILE = 10


def limit_groups(site: Site) -> Select | None:
    """Sorts and cuts a subquery that removes duplicates or groups, or each branch of a union.

    Before: FROM (FROM visit v SELECT DISTINCT v.emp) s SELECT s.emp ORDER BY s.emp LIMIT 2
    After:  FROM (FROM visit v GROUP BY (v.emp) SELECT v.emp ORDER BY v.emp LIMIT 2) s SELECT s.emp
            ORDER BY s.emp LIMIT 2

    The database can then form the groups in the order of an index. It does so for GROUP BY even if the index
    has only the first key. It would be wrong past a filter or a join, and for a branch of a UNION that keeps
    its duplicates. With no order, the branches that give their first row at once come first.
    """
    select, block = site.select, site.block
    if select.limit is None or len(block.sources) != 1 or block.optionals or block.where:
        return None
    (source,) = block.sources
    if not isinstance(source, Derived) or select.distinct or select.group_by is not None:
        return None
    if has_volatile_head(select) or not site.context.target.ordered_scans:
        return None
    for key in select.order_by:
        if references.aliases_in(key.expr) - {source.alias} or references.holds_subquery(key.expr):
            return None
    query = _cut(source.query, select.order_by, select.limit + select.offset, distinct=False)
    if query == source.query:
        return None
    if isinstance(query, Select):
        query, select = query._replace(limit=select.limit, offset=select.offset), select._replace(offset=0)
    return select._replace(block=block._replace(sources=(source._replace(query=query),)))


def _cut(plan: Plan, order: Sequence[SortKey], limit: int, distinct: bool) -> Plan:
    """`order` reads the plan's columns. `distinct` says that duplicates are removed afterwards."""
    if isinstance(plan, SetUnion):
        branches = plan.branches if order else sorted(plan.branches, key=_starts_late)
        return plan._replace(
            branches=tuple(_cut(branch, order, limit, distinct or plan.distinct) for branch in branches)
        )
    if not isinstance(plan, Select) or plan.limit is not None or plan.offset or has_volatile_head(plan):
        return plan
    distinct = distinct or plan.distinct
    outputs = dict(plan.outputs)
    keys = [key._replace(expr=references.replace(key.expr, lambda c: outputs[c.name])) for key in order]
    cut = plan._replace(order_by=tuple(key for key in keys if not isinstance(key.expr, Const)), limit=limit)
    if plan.group_by is not None:
        return plan if distinct or not plan.group_by else _by_groups(cut, plan.group_by) or plan
    if not distinct:
        return cut if order or _starts_late(plan) else plan
    if not cut.order_by:
        return cut._replace(distinct=True)
    return _by_groups(cut._replace(distinct=False), tuple(outputs.values())) or plan


def _by_groups(select: Select, group_by: Sequence[Expr]) -> Select | None:
    """Puts the sort keys first among the group's keys. They follow from those, so the groups stay."""
    sort_keys = [key.expr for key in select.order_by]
    if any(map(references.holds_subquery, (*group_by, *sort_keys))):
        return None
    for key in sort_keys:
        if references.is_aggregate(key):
            return None
        if uncollated(key) not in group_by and any(c.type in _INEXACT for c in references.columns([key])):
            return None
    return select._replace(group_by=tuple(dict.fromkeys((*sort_keys, *group_by))))


def _starts_late(plan: Plan) -> bool:
    """Whether it may read all its input before it gives a row."""
    if isinstance(plan, SetUnion):
        return plan.distinct or any(map(_starts_late, plan.branches))
    if not isinstance(plan, Select):
        return False
    return plan.distinct or plan.group_by is not None or any(map(_is_computed, plan.block.sources))


def _is_computed(source: Source) -> bool:
    return isinstance(source, Derived) and _starts_late(source.query)


def take_page_first(site: Site) -> Select | None:
    """Sorts and cuts the sources that decide the order, and joins and counts for that page alone.

    Before: FROM emp e LEFT JOIN visit v ON v.emp = e.id GROUP BY (e.id) SELECT e.id, count(v.emp)
            ORDER BY e.id LIMIT 2
    After:  FROM (FROM emp e SELECT e.id ORDER BY e.id LIMIT 2) p LEFT JOIN visit v ON v.emp = p.id
            GROUP BY (p.id) SELECT p.id, count(v.emp) ORDER BY p.id LIMIT 2

    Each row of the page must give at least one result of its own. A left join sees to that, and an inner
    join is also tested by EXISTS. It would be wrong if a condition or a sort key read a left join, or if two
    rows of the page could fall into one group.
    """
    select, block = site.select, site.block
    if select.limit is None or select.distinct or has_volatile_head(select):
        return None
    paged = _paged_sources(site)
    own = references.aliases_of(block)
    later = own - {source.alias for source in paged}
    optional = own - {source.alias for source in block.sources}
    rest = tuple(source for source in block.sources if source.alias in later)
    if not paged or not (rest or block.optionals):
        return None
    needed = references.columns(key.expr for key in select.order_by) | references.block_columns(Block(paged))
    if any(c.alias in later for c in needed) or any(references.is_aggregate(k.expr) for k in select.order_by):
        return None
    if any(references.aliases_in(c) & optional or references.is_volatile(c) for c in block.where):
        return None
    joins = tuple(c for c in block.where if references.aliases_in(c) & later)
    where = tuple(c for c in block.where if c not in joins)
    if rest:
        if not all(isinstance(source, Scan) for source in rest) or not is_large(site):
            return None
        where += (Exists(Block(rest, (), joins)),)
    page = Select(Block(paged, (), where), (), order_by=select.order_by, limit=select.limit + select.offset)
    if select.offset and _is_one_to_one(site, paged):
        # The rows that are skipped then need no partners.
        page, select = page._replace(limit=select.limit, offset=select.offset), select._replace(offset=0)
    return _beside(page, select._replace(block=block._replace(sources=rest, where=joins)), site)


def _paged_sources(site: Site) -> tuple[Source, ...]:
    select, block = site.select, site.block
    if select.group_by is not None:
        known = Dependencies(block, site.premises, select.group_by)
        return tuple(filter(known.fixes, block.sources)) if select.group_by else ()
    is_costly = any(_is_computed(source) for optional in block.optionals for source in optional.sources)
    return block.sources if select.order_by or is_costly else ()


def _is_one_to_one(site: Site, paged: Sequence[Source]) -> bool:
    """Whether each row of these sources gives one result at most."""
    aliases = {source.alias for source in paged}
    if site.select.group_by:
        return all(column.alias in aliases for column in references.columns(site.select.group_by))
    return Dependencies(Block(optionals=site.block.optionals), site.premises, ()).fixes_row()


def _beside(page: Select, rest: Select, site: Site) -> Select:
    """Makes the page the first source of `rest`, which reads the columns of the page's sources."""
    alias, paged = next(site.context.aliases), references.aliases_of(page.block)
    columns: dict[Col, Col] = {}
    for column in sorted(c for c in references.used_columns(rest) if c.alias in paged):
        is_taken = any(other.name == column.name for other in columns.values())
        columns[column] = Col(
            alias, f"{column.name}?{len(columns)}" if is_taken else column.name, column.type
        )
    rest = references.replace_in_select(rest, lambda column: columns.get(column, column))
    source = references.derived(alias, page._replace(outputs=tuple((c.name, e) for e, c in columns.items())))
    return rest._replace(block=rest.block._replace(sources=(source, *rest.block.sources)))


def is_large(site: Site) -> bool:
    """Whether the block is expected to have many more rows than the LIMIT asks for."""
    wanted = (site.select.limit or 1) + site.select.offset
    return site.context.estimator.block(site.block).rows > WORTHWHILE * wanted
