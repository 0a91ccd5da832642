"""Rules that take a LIMIT to where the rows come from, so that the database can stop early."""

from collections.abc import Sequence

from vkg.algebra import references
from vkg.algebra.keys import Dependencies
from vkg.algebra.plan import (
    Block,
    Call,
    Col,
    Const,
    Derived,
    Expr,
    Plan,
    Select,
    SetUnion,
    SortKey,
    Source,
)
from vkg.algebra.premises import LOOSE, Premises
from vkg.algebra.scalar import uncollated
from vkg.optimizer.index_order import sorted_as
from vkg.optimizer.site import Site, has_volatile_head, is_plain
from vkg.terms.sqltypes import SqlType

# Equal values of these types can be told apart, as 0.0 and -0.0 can.
_INEXACT = (*LOOSE, SqlType.FLOAT, SqlType.DOUBLE)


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
    return plan.distinct or plan.group_by is not None or any(map(is_computed, plan.block.sources))


def is_computed(source: Source) -> bool:
    return isinstance(source, Derived) and _starts_late(source.query)


def sort_before_distinct(site: Site) -> Select | None:
    """Sorts distinct rows by keys that follow from them, where the plan ranks all rows to place them.

    Before: FROM (FROM (FROM emp e SELECT e.id, row_number(asc(e.name)) AS n) r GROUP BY (r.id)
                  SELECT r.id, min(r.n) AS n) s SELECT s.id ORDER BY s.n
    After:  FROM (FROM emp e SELECT e.id, e.name) s SELECT s.id ORDER BY s.name

    This is how DISTINCT comes with an ORDER BY on a variable that is not selected. It would be wrong if rows
    that are the same could have different keys.
    """
    select = site.select
    match select.order_by, site.block:
        case (SortKey(Col() as rank, False),), Block((Derived(alias, Select() as firsts),), (), ()):
            ranking = _ranking(firsts, rank.name)
        case _:
            return None
    if ranking is None or select.group_by is not None or rank.alias != alias:
        return None
    if rank in references.columns(expr for _, expr in select.outputs):
        return None
    rows, keys = ranking
    known = Dependencies(rows.block, Premises().within(rows.block), (expr for _, expr in rows.outputs))
    if not all(known.determines(key.expr) for key in keys):
        return None
    hidden = {f"?key{number}": uncollated(key.expr) for number, key in enumerate(keys, 1)}
    rows = rows._replace(outputs=(*rows.outputs, *hidden.items()), distinct=not known.fixes_row())
    order = tuple(
        SortKey(sorted_as(key.expr, Col(alias, name, key.expr.type)), key.descending)
        for name, key in zip(hidden, keys, strict=True)
    )
    return select._replace(block=Block((references.derived(alias, rows),)), order_by=order)


def _ranking(firsts: Select, name: str) -> tuple[Select, list[SortKey]] | None:
    """Returns the rows and their order, if `firsts` gives each distinct row with its least rank."""
    outputs = dict(firsts.outputs)
    match outputs.pop(name, None), firsts.block:
        case Call("min", (Col() as rank,)), Block((Derived(alias, Select() as ranked),), (), ()):
            cells = dict(ranked.outputs)
        case _:
            return None
    if not is_plain(ranked) or firsts != Select(firsts.block, firsts.outputs, group_by=firsts.group_by):
        return None
    if set(outputs.values()) != set(firsts.group_by or ()) or rank in references.columns(outputs.values()):
        return None
    window = cells.pop(rank.name, None)
    if not isinstance(window, Call) or window.op != "row_number" or rank.alias != alias:
        return None
    if any(map(references.is_volatile, (*cells.values(), *window.args))):
        return None

    def inlined(column: Col) -> Expr:
        return cells[column.name] if column.alias == alias else column

    shown = tuple((label, references.replace(expr, inlined)) for label, expr in outputs.items())
    keys = [SortKey(key.args[0], key.op == "desc") for key in window.args if isinstance(key, Call)]
    return Select(ranked.block, shown), keys
