"""XPath's operators on durations, and XML Schema's order of them."""

from collections.abc import Iterator

from vkg.algebra import moments, scalar, terms
from vkg.algebra.plan import FALSE, TRUE, Const, Expr
from vkg.algebra.terms import DYNAMIC, Binding, Term
from vkg.expressions import values
from vkg.expressions.folding import apply
from vkg.expressions.numbers import compute
from vkg.expressions.time_forms import DAY_TIME, DURATION, DURATIONS, YEAR_MONTH, ZERO, duration_text, is_zero
from vkg.expressions.values import Family, Value, as_term
from vkg.terms.sqltypes import SqlType
from vkg.terms.time_values import DAY

DECIMAL = SqlType.DECIMAL

# From these days, a number of months has its least and its greatest length (XML Schema 1.1, section 3.3.6.1).
_STARTS = [
    Const(f"{month}-01T00:00:00", SqlType.TIMESTAMP) for month in ("1696-09", "1697-02", "1903-03", "1903-07")
]
_MEAN_MONTH = scalar.integer(2629746)
# Each accessor reads one part, in a unit, up to the next unit.
_FIELDS = {"year": (12, 0), "month": (1, 12), "day": (DAY, 0)}
_FIELDS |= {"hours": (3600, DAY), "minutes": (60, 3600), "seconds": (0, 60)}


def durations(binding: Binding) -> Iterator[tuple[str, Value]]:
    """Yields the well-typed durations, each with its datatype."""
    for term in binding:
        options = [term]
        if term.shape.datatype == DYNAMIC:
            tests = {name: scalar.equal(term.args[1], scalar.text(name)) for name in DURATIONS}
            options = [
                terms.literal(term.args[0], n, when=scalar.and_(term.when, t)) for n, t in tests.items()
            ]
        for option in options:
            for value in values.values([option], [Family.DURATION]):
                yield option.shape.datatype or DURATION, value


def duration_term(months: Expr, seconds: Expr, datatype: str, when: Expr) -> Term:
    return terms.literal(duration_text(months, seconds, datatype), datatype, when=when)


def negated(number: Expr) -> Expr:
    return ZERO if is_zero(number) else apply("negate", DECIMAL, number)


def opposite(value: Value) -> Value:
    return value._replace(expr=negated(value.expr), months=negated(value.months))


def _plus(a: Expr, b: Expr) -> Expr:
    return b if is_zero(a) else a if is_zero(b) else apply("add", DECIMAL, a, b)


def added(a: Value, b: Value, datatypes: set[str]) -> Term:
    datatype = next(iter(datatypes)) if len(datatypes) == 1 else DURATION
    when = scalar.and_(a.when, b.when)
    return duration_term(_plus(a.months, b.months), _plus(a.expr, b.expr), datatype, when)


def scaled(op: str, value: Value, datatype: str, number: Value) -> Term:
    """Multiplies or divides. Months are rounded to whole ones, and seconds to the microsecond."""
    factor = values.convert(number.expr, Family.DOUBLE)
    family = Family.DECIMAL if number.family <= Family.DECIMAL else Family.DOUBLE
    usable = scalar.and_(
        is_below(factor, 1e100), scalar.not_(is_below(factor, 1e-100)) if op == "divide" else TRUE
    )

    def part(count: Expr) -> Expr:
        if is_zero(count):
            return ZERO
        # The estimate keeps the exact result within the decimals of every database.
        estimate = compute(op, Family.DOUBLE, count, scalar.guarded(usable, factor))
        fits = scalar.and_(
            is_below(estimate, 1e15), is_below(factor, 1e15) if family == Family.DECIMAL else TRUE
        )
        result = compute(op, family, count, scalar.guarded(fits, number.expr))
        return apply("round_seconds", DECIMAL, result)

    months = part(value.months)
    months = months if is_zero(months) else apply("round", DECIMAL, months)
    return duration_term(months, part(value.expr), datatype, scalar.and_(value.when, number.when, usable))


def is_below(double: Expr, limit: float) -> Expr:
    """Whether its size is below the limit, which that of NaN is not."""
    if isinstance(double, Const) and isinstance(double.value, float):
        return scalar.boolean(abs(double.value) < limit)
    return scalar.compare("<", apply("abs", SqlType.DOUBLE, double), Const(limit, SqlType.DOUBLE))


def ratio(a: Value, b: Value) -> Term:
    """Months and seconds have no common measure, so one of the two must be zero on both sides."""
    arms: list[Expr] = []
    for unused, used in (((a.months, b.months), (a.expr, b.expr)), ((a.expr, b.expr), (a.months, b.months))):
        arms += (scalar.and_(*(scalar.equal(n, ZERO) for n in unused)), apply("divide", DECIMAL, *used))
    return as_term(Family.DECIMAL, scalar.case(*arms, scalar.null(DECIMAL)), scalar.and_(a.when, b.when))


def compared(op: str, a: Value, b: Value) -> Expr:
    """It is NULL where the order depends on the length of the months, as for P1M and P30D."""
    same_months = scalar.equal(a.months, b.months)
    by_seconds = scalar.compare(op, a.expr, b.expr)
    if same_months == TRUE:
        return by_seconds
    if op == "=":
        return scalar.guarded(scalar.and_(a.present, b.present), scalar.and_(same_months, by_seconds))
    if is_zero(a.expr) and is_zero(b.expr):
        return scalar.compare(op, a.months, b.months)
    lengths = [(_length(start, a), _length(start, b)) for start in _STARTS]
    holds, fails = (
        scalar.and_(*(scalar.compare(strict, x, y) for x, y in lengths))
        for strict in (op[0], scalar.MIRRORED[op[0]])
    )
    # Beyond the database's years, months have their mean length.
    far = scalar.or_(*(scalar.is_null(moments.plus_months(_STARTS[0], value.months)) for value in (a, b)))
    roughly = scalar.guarded(far, scalar.compare(op, sort_key(a), sort_key(b)))
    return scalar.case(same_months, by_seconds, holds, TRUE, fails, FALSE, roughly)


def _length(start: Expr, value: Value) -> Expr:
    return _plus(moments.seconds_between(start, moments.plus_months(start, value.months)), value.expr)


def sort_key(value: Value) -> Expr:
    """With months of mean length, all durations are in one order."""
    return _plus(apply("multiply", DECIMAL, value.months, _MEAN_MONTH), value.expr)


def whole(count: Expr, unit: int) -> Expr:
    """How many units it holds, cut toward zero."""
    return apply(
        "truncate", DECIMAL, count if unit == 1 else apply("divide", DECIMAL, count, scalar.integer(unit))
    )


def field(name: str, value: Value) -> Term:
    """A component of the canonical form, with the duration's sign."""
    count = value.months if name in ("year", "month") else value.expr
    unit, next_unit = _FIELDS[name]
    if next_unit:
        larger = apply("multiply", DECIMAL, whole(count, next_unit), scalar.integer(next_unit))
        count = apply("subtract", DECIMAL, count, larger)
    if not unit:
        return as_term(Family.DECIMAL, count, value.present)
    return as_term(Family.INTEGER, whole(count, unit), value.present)


def cast(value: Value, datatype: str) -> Term:
    """A cast drops the part that its datatype lacks."""
    months = ZERO if datatype == DAY_TIME else value.months
    return duration_term(months, ZERO if datatype == YEAR_MONTH else value.expr, datatype, value.present)
