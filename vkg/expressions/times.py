"""The functions on dates and times (section 17.4.5)."""

from functools import partial

from vkg.algebra import scalar, terms
from vkg.algebra.plan import Call, Const, Expr
from vkg.algebra.terms import Binding
from vkg.expressions import durations, values
from vkg.expressions.alternatives import Functions, possible
from vkg.expressions.folding import apply
from vkg.expressions.time_forms import written_zone
from vkg.expressions.values import NO_ZONE, PARTS_OF_DATES, TEMPORAL, UTC, Family, Value, as_term
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD

_EMPTY = scalar.text("")
_ALSO_IN = {
    "year": (Family.G_YEAR, Family.G_YEAR_MONTH),
    "month": (Family.G_YEAR_MONTH, Family.G_MONTH, Family.G_MONTH_DAY),
    "day": (Family.G_MONTH_DAY, Family.G_DAY),
}


def _field(op: str, also: Family, argument: Binding) -> Binding:
    family, type = (Family.DECIMAL, SqlType.DECIMAL) if op == "seconds" else (Family.INTEGER, SqlType.INTEGER)
    results = [durations.field(op, value) for value in values.values(argument, [Family.DURATION])]
    for value in values.values(argument, (Family.DATE_TIME, also, *_ALSO_IN.get(op, ()))):
        local = values.local_time(value) if value.expr.type == SqlType.TIMESTAMPTZ else value.expr
        results.append(as_term(family, apply(op, type, local), value.when))
    return possible(results)


def _tz(argument: Binding) -> Binding:
    results = []
    for term in argument:
        for value in values.values([term], (*TEMPORAL, *PARTS_OF_DATES)):
            zone = _EMPTY if value.zone == NO_ZONE else written_zone(terms.text_of(term))
            in_utc = term.args[0].type == SqlType.TIMESTAMPTZ
            results.append(terms.literal(scalar.text("Z") if in_utc else zone, when=value.present))
    return possible(results)


def _duration(value: Value) -> Expr:
    if value.zone in (UTC, NO_ZONE):
        return scalar.text("PT0S") if value.zone == UTC else scalar.null(SqlType.TEXT)
    midnight = values.local_time(Value(Family.TIME, Const("00:00:00", SqlType.TIME)))
    clock = apply("add_minutes", SqlType.TIMESTAMP, midnight, apply("abs", SqlType.DECIMAL, value.zone))
    hours, minutes = (scalar.lexical(apply(op, SqlType.INTEGER, clock)) for op in ("hours", "minutes"))
    sign = scalar.case(scalar.compare("<", value.zone, UTC), scalar.text("-PT"), scalar.text("PT"))
    full = scalar.concat(sign, hours, scalar.text("H"), minutes, scalar.text("M"))
    shortened = apply("replace_matches", SqlType.TEXT, full, scalar.text("([TH])0[HM]"), scalar.text(r"\1"))
    return scalar.case(scalar.equal(value.zone, UTC), scalar.text("PT0S"), shortened)


def _timezone(argument: Binding) -> Binding:
    return possible(
        terms.literal(_duration(value), XSD + "dayTimeDuration", when=value.present)
        for value in values.values(argument, (*TEMPORAL, *PARTS_OF_DATES))
    )


FUNCTIONS: Functions = {
    "NOW": lambda: (as_term(Family.DATE_TIME, Call("now", (), SqlType.TIMESTAMPTZ)),),
    **{op.upper(): partial(_field, op, Family.DATE) for op in ("year", "month", "day")},
    **{op.upper(): partial(_field, op, Family.TIME) for op in ("hours", "minutes", "seconds")},
    "TIMEZONE": _timezone,
    "TZ": _tz,
}
