"""Rules that remove subqueries and their needless columns."""

from collections.abc import Sequence
from itertools import chain

from vkg.algebra import references
from vkg.algebra.plan import (
    Block,
    Col,
    Const,
    Derived,
    Expr,
    Plan,
    Rows,
    Select,
    SetUnion,
    Source,
    columns_of,
)
from vkg.optimizer.site import Role, Site, has_volatile_head, is_plain


def flatten_subqueries(site: Site) -> Select | None:
    """Merges a subquery that only filters and projects into the block that reads it.

    Before: FROM (FROM emp e WHERE e.pay > 0 SELECT e.id) s SELECT s.id
    After:  FROM emp e WHERE e.pay > 0 SELECT e.id

    A left join inside it can follow the block's other joins, since its condition does not see them. It
    would be wrong past DISTINCT, GROUP BY, LIMIT or OFFSET, and for a volatile expression, which would be
    evaluated anew at each use and for each joined row.
    """
    block = site.block
    lateral = any(isinstance(source, Derived) and source.correlated for source in block.sources[1:])
    sources: list[Source] = []
    optionals: list[Block] = []
    where: list[Expr] = []
    outputs: dict[int, dict[str, Expr]] = {}

    def inlined(column: Col) -> Expr:
        if column.alias not in outputs:
            return column
        value = outputs[column.alias][column.name]
        return references.replace(value, inlined) if lateral else value

    for source in block.sources:
        inner = _mergeable(source)
        if inner is None or (lateral and inner.block.optionals):
            sources.append(source)
            continue
        sources += inner.block.sources
        optionals += inner.block.optionals
        where += inner.block.where
        outputs[source.alias] = dict(inner.outputs)
    if not outputs:
        return None
    merged = Block(
        tuple(sources),
        (*optionals, *block.optionals),
        references.conjunction((*where, *block.where)),
        block.alias,
    )
    return references.replace_in_select(site.select._replace(block=merged), inlined)


def _mergeable(source: Source) -> Select | None:
    if not isinstance(source, Derived):
        return None
    query = source.query
    if isinstance(query, Rows) and len(query.rows) == 1:
        cells = zip(query.columns, query.rows[0], strict=True)
        return Select(Block(), tuple((name, Const(value, type)) for (name, type), value in cells))
    if not isinstance(query, Select) or not is_plain(query) or has_volatile_head(query):
        return None
    return None if any(map(references.is_volatile, query.block.where)) else query


def prune_columns(site: Site) -> Select | None:
    """Takes from a subquery the outputs that nothing reads, and those that are a constant or a copy.

    Before: FROM (FROM emp e SELECT e.id, e.name, 1 AS n LIMIT 5) s SELECT s.id, s.n
    After:  FROM (FROM emp e SELECT e.id LIMIT 5) s SELECT s.id, 1

    Under DISTINCT an unread column still decides how many rows there are, so taking it would be wrong where
    duplicates count or a LIMIT follows. Two volatile outputs that look alike are no copies.
    """
    block = site.block
    sources = list(block.sources)
    constants: dict[Col, Expr] = {}
    for i, source in enumerate(sources):
        if not isinstance(source, Derived):
            continue
        query = source.query
        all_columns = [Col(source.alias, name, type) for name, type in columns_of(query)]
        fixed = _redundant(all_columns, query)
        varying = [column for column in all_columns if column not in fixed]
        wanted = {fixed.get(column, column) for column in all_columns if column in site.used}
        read = [column for column in varying if column in wanted]
        for kept in (read, varying):
            if len(kept) == len(all_columns):
                break
            free = site.ignores_duplicates or len(kept) == len(varying)
            if (narrow := projected(query, [(c.name, c) for c in kept], free)) is not None:
                sources[i] = source._replace(query=narrow)
                constants |= fixed
                break
    if sources == list(block.sources):
        return None
    select = site.select._replace(block=block._replace(sources=tuple(sources)))
    return references.replace_in_select(select, lambda c: constants.get(c, c)) if constants else select


def _redundant(columns: list[Col], plan: Plan) -> dict[Col, Expr]:
    """The columns that hold one constant, or the same as an earlier column, with what can stand for each."""
    first: dict[Sequence[Expr], Col] = {}
    redundant: dict[Col, Expr] = {}
    for column, values in zip(columns, _origins(plan), strict=False):
        if isinstance(values[0], Const) and len(set(values)) == 1:
            redundant[column] = values[0]
        elif first.setdefault(values, column) != column and not any(map(references.is_volatile, values)):
            redundant[column] = first[values]
    return redundant


def _origins(plan: Plan) -> list[tuple[Expr, ...]]:
    """For each column, what it is in each branch or row. Empty where that is not known."""
    match plan:
        case Select():
            return [(expr,) for _, expr in plan.outputs]
        case SetUnion():
            return [tuple(chain(*parts)) for parts in zip(*map(_origins, plan.branches), strict=False)]
        case Rows():
            cells = zip(plan.columns, zip(*plan.rows, strict=True), strict=False)
            return [tuple(Const(value, type) for value in values) for (_, type), values in cells]
    return []


def projected(plan: Plan, outputs: Sequence[tuple[str, Col | Const]], past_distinct: bool) -> Plan | None:
    """`plan` with these of its columns, and constants, as its outputs."""
    match plan:
        case Select() if past_distinct or not plan.distinct:
            return _projected_select(plan, outputs)
        case SetUnion() if past_distinct or not plan.distinct:
            branches = [projected(branch, outputs, past_distinct) for branch in plan.branches]
            kept = tuple(branch for branch in branches if branch is not None)
            return plan._replace(branches=kept) if len(kept) == len(branches) else None
        case Rows():
            position = {name: i for i, (name, _) in enumerate(plan.columns)}
            rows = tuple(
                tuple(row[position[e.name]] if isinstance(e, Col) else e.value for _, e in outputs)
                for row in plan.rows
            )
            return Rows(tuple((name, expr.type) for name, expr in outputs), rows)
    return None


def _projected_select(plan: Select, outputs: Sequence[tuple[str, Col | Const]]) -> Select | None:
    if plan.distinct and (plan.limit is not None or plan.offset or plan.order_by):
        return None
    own = dict(plan.outputs)
    read = [expr.name for _, expr in outputs if isinstance(expr, Col)]
    if len(set(read)) < len(read) and has_volatile_head(plan):
        return None
    return plan._replace(outputs=tuple((n, own[e.name] if isinstance(e, Col) else e) for n, e in outputs))


def remove_wrapper(site: Site) -> Plan | None:
    """Replaces a Select that only renames the columns of a subquery by that subquery.

    Before: FROM (A UNION ALL B) s SELECT DISTINCT s.id
    After:  A UNION B, each with the one output id

    It would be wrong if the Select hid a column that the subquery's DISTINCT compares, or showed a volatile
    column twice.
    """
    select, block = site.select, site.block
    if site.role is not Role.QUERY or len(block.sources) != 1 or block.optionals or block.where:
        return None
    (source,) = block.sources
    if not isinstance(source, Derived) or isinstance(source.query, Rows) or select.order_by:
        return None
    outputs = [
        (name, expr)
        for name, expr in select.outputs
        if isinstance(expr, Const) or (isinstance(expr, Col) and expr.alias == source.alias)
    ]
    if len(outputs) < len(select.outputs) or not is_plain(select._replace(distinct=False)):
        return None
    return _renamed(source.query, outputs, select.distinct)


def _renamed(inner: Plan, outputs: Sequence[tuple[str, Col | Const]], distinct: bool) -> Plan | None:
    """Gives the subquery the wrapper's outputs, and its DISTINCT if it has one."""
    shown = {expr.name for _, expr in outputs if isinstance(expr, Col)}
    whole = len(shown) == len(columns_of(inner))
    if distinct and not isinstance(inner, SetUnion):
        return None
    query = projected(inner, outputs, whole or distinct)
    return query._replace(distinct=True) if distinct and isinstance(query, SetUnion) else query


def push_limit(site: Site) -> Select | None:
    """Sorts and cuts each branch of a UNION ALL: the first n rows overall are among the first n of theirs.

    Before: FROM (A UNION ALL B) s ORDER BY s.id LIMIT 2
    After:  FROM (A ORDER BY id LIMIT 2 UNION ALL B ORDER BY id LIMIT 2) s ORDER BY s.id LIMIT 2

    It would be wrong if a filter, a join, DISTINCT, GROUP BY or a window function stood between the union
    and the limit, because those need rows beyond the first n.
    """
    select, block = site.select, site.block
    if select.limit is None or not select.order_by or len(block.sources) != 1 or block.optionals:
        return None
    (source,) = block.sources
    if block.where or select.distinct or select.group_by is not None or has_volatile_head(select):
        return None
    if not isinstance(source, Derived) or not isinstance(union := source.query, SetUnion) or union.distinct:
        return None
    if any(references.aliases_in(key.expr) - {source.alias} for key in select.order_by):
        return None
    limit = select.limit + select.offset

    def cut(branch: Plan) -> Plan:
        if not isinstance(branch, Select) or not is_plain(branch) or has_volatile_head(branch):
            return branch
        own = dict(branch.outputs)
        order = (
            key._replace(expr=references.replace(key.expr, lambda c: own[c.name])) for key in select.order_by
        )
        return branch._replace(order_by=tuple(order), limit=limit)

    limited = SetUnion(tuple(map(cut, union.branches)))
    if limited == union:
        return None
    return select._replace(block=block._replace(sources=(source._replace(query=limited),)))
