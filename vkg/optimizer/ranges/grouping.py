"""The rule that groups by the day first, and takes the day apart or spells it afterwards."""

from collections.abc import Callable

from vkg.algebra import references, scalar
from vkg.algebra.intervals import DATED
from vkg.algebra.operators import AGGREGATES, SPREADS
from vkg.algebra.plan import Block, Call, Col, Const, Derived, Expr, Select
from vkg.optimizer.ranges.times import DATE, FIELDS, TIMESTAMP, TIMESTAMPTZ
from vkg.optimizer.site import Site, has_volatile_head
from vkg.terms.sqltypes import SqlType

# The aggregates that cannot be computed from those of a group's parts.
_WHOLE = (*SPREADS, "first", "join")
# A column of timestamps is taken to span no more days than this.
_MOST_DAYS = 3650
# With other keys, the first grouping must be expected to merge so many rows into one.
_LEAST_GAIN = 3


def group_days_first(site: Site) -> Select | None:
    """Aggregates the rows of each day, so that a key made from the day is computed once for each.

    Before: FROM event e GROUP BY (year(e.day)) SELECT year(e.day), count()
    After:  FROM (FROM event e GROUP BY (e.day) SELECT e.day, count() AS n) s
            GROUP BY (year(s.day)) SELECT year(s.day), sum(s.n)

    DISTINCT is treated in the same way. It would be wrong for a key that tells the times of one day apart,
    and for an aggregate that needs all the rows of its group at once.
    """
    select, types = site.select, site.context.target.value_types
    keys = select.group_by or [
        expr for _, expr in select.outputs if select.distinct and select.group_by is None
    ]
    costly = [key for key in keys if references.uses(key, (*FIELDS, "lexical")) and _by_day(key, lambda d: d)]
    if not costly or not types.regular_dates or "narrow" not in types.operators or not _can_split(site):
        return None
    if not _pays(site, costly, [key for key in keys if key not in costly]):
        return None
    alias = next(site.context.aliases)
    passed: dict[Expr, Col] = {}

    def passed_on(expr: Expr) -> Col:
        name = expr.op if isinstance(expr, Call) and expr.op in AGGREGATES else "key"
        return passed.setdefault(expr, Col(alias, f"{name}.{len(passed) + 1}", expr.type))

    def above(expr: Expr) -> Expr:
        if expr in keys and not isinstance(expr, Const):
            return (expr in costly and _by_day(expr, passed_on)) or passed_on(expr)
        if not isinstance(expr, Call):
            return expr
        if expr.op in AGGREGATES:
            return _combined(expr, passed_on(expr))
        return expr._replace(args=tuple(map(above, expr.args)))

    outer = references.map_heads(select, above)
    inner_keys = tuple(expr for expr in passed if not references.is_aggregate(expr))
    inner = Select(
        site.block, tuple((column.name, expr) for expr, column in passed.items()), False, inner_keys
    )
    return outer._replace(block=Block((Derived(alias, inner),)))


def _can_split(site: Site) -> bool:
    heads = list(references.heads(site.select))
    if any(references.uses(head, _WHOLE) or references.holds_subquery(head) for head in heads):
        return False
    return not has_volatile_head(site.select) and not references.free_columns(site.select)


def _pays(site: Site, costly: list[Expr], others: list[Expr]) -> bool:
    """One column alone never has many days. A condition on it leaves out rows and days alike."""
    dates = references.columns(costly)
    if len(dates) == 1 and not references.columns(others):
        return True
    estimator, block = site.context.estimator, site.block
    selectivity = estimator.selectivity(block)
    groups = selectivity.distinct(others)
    for column in dates:
        groups *= min(selectivity.distinct([column]), _MOST_DAYS)
    where = tuple(each for each in block.where if not references.columns([each]) <= dates)
    return groups * _LEAST_GAIN <= estimator.block(block._replace(where=where)).rows


def _combined(aggregate: Call, part: Col) -> Expr:
    match aggregate:
        case Call("count"):
            return Call("narrow", (Call("sum", (part,), SqlType.DECIMAL),), SqlType.INTEGER)
        case Call(_, (Call("codepoints") as ordered,)):
            return aggregate._replace(args=(ordered._replace(args=(part,)),))
    return aggregate._replace(args=(part,))


def _by_day(key: Expr, read: Callable[[Expr], Expr]) -> Expr | None:
    """The key as a function of days, each of which is given to `read`. None if it depends on more."""
    match key:
        case Const():
            return key
        case Col(type=SqlType.DATE):
            return read(key)
        case Call("to_date", (moment,)) if day := _day_of(moment):
            return read(day)
        case Call("year" | "month" | "day" | "is_finite" | "is_not_null", (moment,)) if day := _day_of(
            moment
        ):
            return key._replace(args=(read(day),))
        case Call("substring", (Call("lexical", (moment,)), Const(int() as start), Const(int() as count))):
            # The shortest text of a day has ten characters, and that of a timestamp starts with it.
            if start + count <= 11 and (day := _day_of(moment)):
                return key._replace(args=(scalar.lexical(read(day)), *key.args[1:]))
    if not isinstance(key, Call) or key.op == "verbatim":
        return None
    args = [_by_day(arg, read) for arg in key.args]
    return None if None in args else key._replace(args=tuple(filter(None, args)))


def _day_of(moment: Expr) -> Expr | None:
    if isinstance(moment, Call) and moment.op == "utc":
        moment = moment.args[0]
    if not isinstance(moment, Col) or moment.type not in DATED:
        return None
    local = Call("utc", (moment,), TIMESTAMP) if moment.type == TIMESTAMPTZ else moment
    return moment if moment.type == DATE else Call("to_date", (local,), DATE)
