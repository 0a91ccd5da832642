"""XPath's arithmetic on dates, times and durations, and ADJUST."""

from collections.abc import Iterable, Iterator

from vkg.algebra import moments, scalar, terms
from vkg.algebra.plan import TRUE, Const, Expr
from vkg.algebra.terms import Binding, Term
from vkg.expressions import durations, time_forms, values
from vkg.expressions.alternatives import merged, possible, strings
from vkg.expressions.folding import apply
from vkg.expressions.time_forms import DAY_TIME, YEAR_MONTH, ZERO
from vkg.expressions.values import NO_ZONE, TEMPORAL, UTC, Family, Value, as_day, as_term
from vkg.terms.sqltypes import SqlType
from vkg.terms.time_values import DAY

DECIMAL, TEXT = SqlType.DECIMAL, SqlType.TEXT

_EMPTY = scalar.text("")
_MINUTE = scalar.integer(60)


def zoned(binding: Binding, families: Iterable[Family] = TEMPORAL) -> Iterator[tuple[Value, Expr]]:
    """Yields the dates and times, each with the canonical text of its zone."""
    for term in binding:
        for value in values.values([term], families):
            if isinstance(value.zone, Const):
                yield value, _EMPTY if value.zone == NO_ZONE else _zone_text(value.zone)
            else:
                behind = time_forms.zoned_behind(term.args[0])
                yield value, time_forms.canonical_zone(behind[1] if behind else terms.text_of(term))


def time_term(family: Family, local: Expr, zone: Expr, when: Expr) -> Term:
    """The dateTime, the date or the time of a local TIMESTAMP."""
    if family != Family.DATE_TIME:
        type = SqlType.DATE if family == Family.DATE else SqlType.TIME
        if isinstance(local, Const) and isinstance(local.value, str):
            local = Const(local.value.split("T")[family == Family.TIME], type)
        else:
            local = apply(f"to_{type}", type, local)
    if zone == scalar.text("Z") and isinstance(local, Const) and local.value and family == Family.DATE_TIME:
        return as_term(family, Const(f"{local.value}Z", SqlType.TIMESTAMPTZ), when)
    return as_term(family, local if zone == _EMPTY else scalar.concat(scalar.lexical(local), zone), when)


def arithmetic(sign: str, left: Binding, right: Binding | None = None) -> Binding:
    if right is None:
        signed = ((d, durations.opposite(v) if sign == "-" else v) for d, v in durations.durations(left))
        return possible(durations.duration_term(v.months, v.expr, datatype, v.when) for datatype, v in signed)
    results = _sums(sign, left, right) if sign in "+-" else _products(sign, left, right)
    return merged(possible(results))


def _sums(sign: str, left: Binding, right: Binding) -> Iterator[Term]:
    for datatype, step in durations.durations(right):
        step = durations.opposite(step) if sign == "-" else step
        yield from _moved(left, step, datatype)
        for other_datatype, other in durations.durations(left):
            yield durations.added(other, step, {datatype, other_datatype})
    if sign == "+":
        for datatype, step in durations.durations(left):
            yield from _moved(right, step, datatype)
    else:
        for seconds, when in elapsed(right, left, TEMPORAL):
            yield durations.duration_term(ZERO, seconds, DAY_TIME, when)


def elapsed(starts: Binding, ends: Binding, families: Iterable[Family]) -> Iterator[tuple[Expr, Expr]]:
    """Yields the seconds from a start to an end, with a `when`. A date counts from its midnight."""
    for start in values.values(starts, families):
        for end in values.values(ends, families):
            if (start.family == Family.TIME) == (end.family == Family.TIME):
                seconds = moments.seconds_between(values.instant(start), values.instant(end))
                yield seconds, scalar.and_(start.when, end.when)


def _moved(binding: Binding, step: Value, datatype: str) -> Iterator[Term]:
    for value, zone in zoned(binding):
        local, seconds = values.local_time(value), step.expr
        if value.family != Family.TIME:
            local = moments.plus_months(local, step.months)
        elif datatype == YEAR_MONTH:
            continue
        else:  # Whole days change no time, and could overflow.
            days = apply("multiply", DECIMAL, durations.whole(seconds, DAY), scalar.integer(DAY))
            seconds = apply("subtract", DECIMAL, seconds, days)
        moved = moments.plus_seconds(local, seconds)
        term = time_term(value.family, moved, zone, scalar.and_(value.when, step.when))
        yield as_day(term, value.by_day == TRUE)


def _products(sign: str, left: Binding, right: Binding) -> Iterator[Term]:
    op = "multiply" if sign == "*" else "divide"
    for lengths, factors in ((left, right), (right, left)) if sign == "*" else ((left, right),):
        for datatype, value in durations.durations(lengths):
            yield from (durations.scaled(op, value, datatype, number) for number in values.numbers(factors))
    if sign == "/":
        for _, a in durations.durations(left):
            yield from (durations.ratio(a, b) for _, b in durations.durations(right))


def _zone_text(minutes: Expr) -> Expr:
    if (count := moments.amount(minutes)) is not None:
        hours, rest = divmod(abs(int(count)), 60)
        return scalar.text(f"{'-' if count < 0 else '+'}{hours:02}:{rest:02}" if count else "Z")
    midnight = Const("2000-01-01T00:00:00", SqlType.TIMESTAMP)
    clock = scalar.lexical(apply("add_minutes", SqlType.TIMESTAMP, midnight, apply("abs", DECIMAL, minutes)))
    sign = scalar.case(scalar.compare("<", minutes, UTC), scalar.text("-"), scalar.text("+"))
    offset = scalar.concat(sign, apply("substring", TEXT, clock, scalar.integer(12), scalar.integer(5)))
    return scalar.case(scalar.equal(minutes, UTC), scalar.text("Z"), offset)


def _offsets(binding: Binding) -> Iterator[tuple[Expr, Expr]]:
    """Yields the minutes of the durations that are zones, each with a `when`."""
    for _, offset in durations.durations(binding):
        minutes = durations.whole(offset.expr, 60)
        valid = scalar.and_(
            scalar.equal(offset.months, ZERO),
            scalar.equal(apply("multiply", DECIMAL, minutes, _MINUTE), offset.expr),
            scalar.compare(">=", minutes, scalar.integer(-14 * 60)),
            scalar.compare("<=", minutes, scalar.integer(14 * 60)),
        )
        yield apply("to_integer", SqlType.INTEGER, scalar.guarded(valid, minutes)), offset.when


def adjust(argument: Binding, target: Binding) -> Binding:
    """The same instant in another zone. A value without a zone gets one, and an empty string removes it."""
    results = []
    for value in values.values(argument, TEMPORAL):
        local = values.local_time(value)
        for minutes, when in _offsets(target):
            shift = apply("subtract", DECIMAL, minutes, value.zone)
            seconds = scalar.coalesce(apply("multiply", DECIMAL, shift, _MINUTE), ZERO)
            moved = moments.plus_seconds(local, seconds)
            term = time_term(value.family, moved, _zone_text(minutes), scalar.and_(value.when, when))
            results.append(as_day(term, value.by_day == TRUE))
        for text in strings(target, tagged=False):
            when = scalar.and_(value.when, text.when, scalar.equal(text.args[0], _EMPTY))
            results.append(time_term(value.family, local, _EMPTY, when))
    return possible(results)
