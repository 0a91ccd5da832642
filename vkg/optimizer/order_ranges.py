"""Rules that cut an order into ranges, each of which is one stretch of an index."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from vkg.algebra import references, scalar
from vkg.algebra.plan import Block, Call, Col, Const, Expr, Select, SetUnion, SortKey
from vkg.algebra.scalar import uncollated
from vkg.optimizer.index_order import is_pinned, serving, sorted_as
from vkg.optimizer.pages import is_large
from vkg.optimizer.site import Site, has_volatile_head
from vkg.optimizer.sort_keys import behind
from vkg.terms.sqltypes import SqlType, Value

# Skipping fewer rows than this costs less than planning a second branch.
_TIES = 50
_ENDS: dict[SqlType, tuple[Value, Value]] = {
    SqlType.DECIMAL: (Decimal("-Infinity"), Decimal("Infinity")),
    **dict.fromkeys((SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ), ("-infinity", "infinity")),
}


def split_nulls(site: Site) -> Select | None:
    """Reads the rows whose first sort key is NULL apart, if an index has them at the other end.

    Before: FROM emp e SELECT e.mail ORDER BY e.mail DESC LIMIT 2
    After:  FROM (FROM emp e WHERE e.mail IS NOT NULL SELECT e.mail ORDER BY e.mail DESC LIMIT 2
                  UNION ALL FROM emp e WHERE e.mail IS NULL SELECT e.mail LIMIT 2) s
            SELECT s.mail ORDER BY s.mail DESC LIMIT 2

    It would be wrong for a window function, which has to see all rows, and for a volatile condition.
    """
    select = site.select
    if not _can_be_split(site):
        return None
    first, *others = select.order_by
    value = uncollated(first.expr)
    guard = scalar.as_guarded(value) if select.group_by is None else None
    if site.premises.not_null(value):
        return None
    known = scalar.is_not_null(value)
    if guard:
        known = scalar.and_(guard[0], scalar.is_not_null(guard[1]))
        first = first._replace(expr=sorted_as(first.expr, guard[1]))
    present = restricted(select, known)._replace(order_by=(first, *others))
    key = behind(site.moved_to(present), first, not others)[0].expr
    indexes = serving(site, key)
    is_placed = site.context.target.nulls_least or any(k.nulls_first != k.descending for k, *_ in indexes)
    if not indexes or (is_placed and not guard) or not is_large(site):
        return None
    is_finite = Call("is_finite", (key,), scalar.BOOLEAN)
    unknown = (
        _infinite(key) if guard and guard[0] == is_finite and _has_ends(site, key) else scalar.is_null(value)
    )
    return merged(site, [present, restricted(select, unknown)._replace(order_by=tuple(others))])


def _has_ends(site: Site, column: Expr) -> bool:
    return site.context.target.infinities and column.type in _ENDS


def _infinite(column: Expr) -> Expr:
    """An index can find these rows. NaN is the greatest number."""
    least, greatest = (Const(end, column.type) for end in _ENDS[column.type])
    ends = scalar.compare("<=", column, least), scalar.compare(">=", column, greatest)
    return scalar.or_(scalar.is_null(column), *ends)


def _can_be_split(site: Site) -> bool:
    select = site.select
    if select.limit is None or not select.order_by or select.distinct or has_volatile_head(select):
        return False
    return not any(map(references.is_volatile, site.block.where))


def restricted(select: Select, condition: Expr) -> Select:
    where = references.conjunction((*select.block.where, condition))
    return select._replace(block=select.block._replace(where=where))


def merged(site: Site, parts: Sequence[Select]) -> Select:
    """Takes the first rows of each part, and then the first of those. The parts share no row or group."""
    select, alias = site.select, next(site.context.aliases)
    assert select.limit is not None
    outputs = dict(select.outputs)
    order = []
    for number, key in enumerate(select.order_by, 1):
        value = uncollated(key.expr)
        name = next((name for name, expr in outputs.items() if expr == value), f"?key{alias}.{number}")
        outputs[name] = value
        column: Expr = Col(alias, name, value.type)
        is_text = value.type == SqlType.TEXT
        order.append(
            SortKey(Call("codepoints", (column,), value.type) if is_text else column, key.descending)
        )
    limit = select.limit + select.offset
    union = SetUnion(tuple(p._replace(outputs=tuple(outputs.items()), limit=limit, offset=0) for p in parts))
    shown = tuple((name, Col(alias, name, expr.type)) for name, expr in select.outputs)
    block = Block((references.derived(alias, union),))
    return Select(block, shown, order_by=tuple(order), limit=select.limit, offset=select.offset)


class _Keyset(NamedTuple):
    """A disjunction in which each choice has a value beyond a bound, or else equal to it."""

    condition: Expr
    beyond: Call  # the comparison with `<` or `>`
    later: list[Expr]  # the choices that have it
    tied: list[Expr]  # the others


def bound_keysets(site: Site) -> Select | None:
    """Gives an index a place to start, where a condition asks for the rows after a given one.

    Before: FROM slot s WHERE s.a > 1 OR s.a = 1 AND s.b > 1 SELECT s.who
    After:  FROM slot s WHERE (s.a > 1 OR s.a = 1 AND s.b > 1) AND s.a >= 1 SELECT s.who

    If many rows tie on the first key, the ties and the later rows are read apart, so that the second key
    has a place to start too. It would be wrong if one of the choices did not imply the bound.
    """
    select = site.select
    for condition in site.block.where:
        if not isinstance(condition, Call) or condition.op != "or" or not (keyset := _keyset(condition)):
            continue
        if _has_many_ties(site, keyset):
            others = tuple(c for c in site.block.where if c != condition)
            rest = select._replace(block=site.block._replace(where=others))
            tied = restricted(rest, _factored(keyset.tied))._replace(order_by=select.order_by[1:])
            return merged(site, [tied, restricted(rest, scalar.or_(*keyset.later))])
        bound = keyset.beyond._replace(op=keyset.beyond.op + "=")
        if bound not in select.block.where:
            select = restricted(select, bound)
    return None if select is site.select else select


def _keyset(condition: Call) -> _Keyset | None:
    choices = {choice: scalar.conjuncts(choice) for choice in condition.args}
    for beyond in (part for parts in choices.values() for part in parts):
        if not isinstance(beyond, Call) or beyond.op not in ("<", ">") or references.is_volatile(beyond):
            continue
        tie = Call("=", tuple(map(uncollated, beyond.args)), scalar.BOOLEAN)
        later = [choice for choice, parts in choices.items() if beyond in parts]
        tied = [choice for choice, parts in choices.items() if choice not in later and tie in parts]
        if tied and len(later) + len(tied) == len(choices):
            return _Keyset(condition, beyond, later, tied)
    return None


def _factored(choices: Sequence[Expr]) -> Expr:
    """Returns their disjunction, with what all have in common in front of it."""
    parts = [scalar.conjuncts(choice) for choice in choices]
    common = [part for part in parts[0] if all(part in each for each in parts)]
    rests = (scalar.and_(*(part for part in each if part not in common)) for each in parts)
    return scalar.and_(*common, scalar.or_(*rests))


def _has_many_ties(site: Site, keyset: _Keyset) -> bool:
    key, bound = keyset.beyond.args
    if not _can_be_split(site) or site.select.order_by[0].expr != key or not is_pinned(site, bound):
        return False
    if not any(len(keys) > 1 for keys in serving(site, key)):
        return False
    estimator = site.context.estimator
    column = uncollated(key)
    assert isinstance(column, Col)
    rows = estimator.source(site.premises.sources[column.alias]).rows
    return rows > _TIES * estimator.selectivity(site.block).distinct([column])
