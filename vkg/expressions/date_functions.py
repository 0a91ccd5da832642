"""The functions on dates that Ontop knows by the prefixes `ofn:` and `obdaf:`, and XPath's on durations."""

from collections.abc import Callable
from functools import partial

from vkg.algebra import moments, scalar, terms
from vkg.algebra.plan import Const, Expr
from vkg.algebra.terms import Binding
from vkg.errors import QueryError, UnsupportedError
from vkg.expressions import durations, values
from vkg.expressions.alternatives import Functions, possible, strings
from vkg.expressions.folding import apply, known
from vkg.expressions.time_arithmetic import elapsed, time_term, zoned
from vkg.expressions.values import Family, as_term
from vkg.terms.sqltypes import SqlType
from vkg.terms.time_values import DAY
from vkg.terms.vocabulary import XSD

_OFN = "http://www.ontotext.com/sparql/functions/"
_OBDAF = "https://w3id.org/obda/functions#"
_FN = "http://www.w3.org/2005/xpath-functions#"

_DATED = (Family.DATE_TIME, Family.DATE)
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": DAY, "week": 7 * DAY}
_MONTHS = {"month": 1, "quarter": 3, "year": 12, "decade": 120, "century": 1200, "millennium": 12000}
_UNITS = ("microsecond", "millisecond", *_SECONDS, *_MONTHS)
# This day is a Monday, and starts a millennium.
_ORIGIN = Const("2001-01-01T00:00:00", SqlType.TIMESTAMP)


def _exact(op: str, *args: Expr | int) -> Expr:
    return apply(op, SqlType.DECIMAL, *(scalar.integer(a) if isinstance(a, int) else a for a in args))


def _down_to(count: Expr, unit: int) -> Expr:
    if unit == 1:
        return _exact("floor", count)
    return _exact("multiply", _exact("floor", _exact("divide", count, unit)), unit)


def _field(name: str, local: Expr) -> Expr:
    return apply(name, SqlType.DECIMAL if name == "seconds" else SqlType.INTEGER, local)


def _start(unit: str, local: Expr) -> Expr:
    """The TIMESTAMP at which the unit of time around `local` starts."""
    if unit in _MONTHS:
        # Decades count from a year that ends in 0, and longer units from one that ends in 1.
        origin = moments.plus_months(_ORIGIN, scalar.integer(-12 if unit == "decade" else 0))
        years = _exact("subtract", _field("year", local), 2000 if unit == "decade" else 2001)
        months = _exact("add", _exact("multiply", years, 12), _exact("subtract", _field("month", local), 1))
        return moments.plus_months(origin, _down_to(months, _MONTHS[unit]))
    midnight = apply("to_timestamp", SqlType.TIMESTAMP, apply("to_date", SqlType.DATE, local))
    if unit in ("microsecond", "day"):
        return midnight if unit == "day" else local
    if unit == "week":
        return moments.plus_seconds(_ORIGIN, _down_to(moments.seconds_between(_ORIGIN, midnight), 7 * DAY))
    seconds = moments.seconds_between(midnight, local)
    if unit == "millisecond":
        return moments.plus_seconds(
            midnight, _exact("divide", _down_to(_exact("multiply", seconds, 1000), 1), 1000)
        )
    return moments.plus_seconds(midnight, _down_to(seconds, _SECONDS[unit]))


def _truncated(argument: Binding, units: Binding) -> Binding:
    results = []
    for term in strings(units, tagged=False):
        written = known(term.args[0])
        unit = (written or "").lower().replace("seconds", "second")
        if unit not in _UNITS:
            needed = "needs a unit of time that is known at compile time"
            raise UnsupportedError(
                f"obdaf:dateTrunc {needed if written is None else f'has no unit {written!r}'}.",
                fix=f"Write one of these as a constant: {', '.join(_UNITS)}.",
            )
        for value, zone in zoned(argument, _DATED):
            start = _start(unit, values.local_time(value))
            results.append(time_term(Family.DATE_TIME, start, zone, scalar.and_(value.when, term.when)))
    return possible(results)


def _between(unit: str, start: Binding, end: Binding) -> Binding:
    """Whole units are cut toward zero, but milliseconds are rounded up."""

    def count(seconds: Expr) -> Expr:
        if unit == "milli":
            return _exact("ceil", _exact("multiply", seconds, 1000))
        return durations.whole(seconds, _SECONDS[unit])

    found = elapsed(start, end, _DATED)
    return possible(terms.literal(count(seconds), XSD + "long", when=when) for seconds, when in found)


def _week(local: Expr) -> Expr:
    """An ISO week belongs to the year of its Thursday."""
    thursday = moments.plus_seconds(_start("week", local), scalar.integer(3 * DAY))
    months = _exact("multiply", _exact("subtract", _field("year", thursday), 2001), 12)
    since_new_year = moments.seconds_between(moments.plus_months(_ORIGIN, months), thursday)
    return _exact("add", durations.whole(since_new_year, 7 * DAY), 1)


def _counted(rounding: str, field: str, unit: int, local: Expr) -> Expr:
    return _exact(rounding, _exact("divide", _field(field, local), unit))


def _subseconds(per_second: int, local: Expr) -> Expr:
    return _exact("multiply", _field("seconds", local), per_second)


def _part(family: Family, compute: Callable[[Expr], Expr], argument: Binding) -> Binding:
    found = values.values(argument, _DATED)
    return possible(as_term(family, compute(values.local_time(value)), value.when) for value in found)


def _of_duration(name: str, argument: Binding) -> Binding:
    return possible(durations.field(name, value) for value in values.values(argument, [Family.DURATION]))


_PARTS: dict[str, tuple[Family, Callable[[Expr], Expr]]] = {
    "week": (Family.INTEGER, _week),
    "quarter": (Family.INTEGER, partial(_counted, "ceil", "month", 3)),
    "decade": (Family.INTEGER, partial(_counted, "floor", "year", 10)),
    "century": (Family.INTEGER, partial(_counted, "ceil", "year", 100)),
    "millennium": (Family.INTEGER, partial(_counted, "ceil", "year", 1000)),
    "milliseconds": (Family.DECIMAL, partial(_subseconds, 1000)),
    "microseconds": (Family.DECIMAL, partial(_subseconds, 1000000)),
}
_BINARY: Functions = {
    **{f"{_OFN}{unit}sBetween": partial(_between, unit) for unit in (*_SECONDS, "milli")},
    f"{_OBDAF}dateTrunc": _truncated,
}
FUNCTIONS: Functions = {
    **_BINARY,
    **{f"{_OBDAF}{name}-from-dateTime": partial(_part, *part) for name, part in _PARTS.items()},
    **{
        f"{_FN}{name.removesuffix('s')}s-from-duration": partial(_of_duration, name)
        for name in ("year", "month", "day", "hours", "minutes", "seconds")
    },
}


def call(name: str, args: list[Binding]) -> Binding:
    count, words = (2, "two arguments") if name in _BINARY else (1, "one argument")
    if len(args) != count:
        raise QueryError(f"The function <{name}> takes {words}, not {len(args)}.")
    return FUNCTIONS[name](*args)
