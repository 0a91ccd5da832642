"""The values that literals denote, for the datatypes that SPARQL's operators know."""

from collections.abc import Iterable
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

from vkg.algebra import cast_days, scalar, terms
from vkg.algebra.conversions import date_behind, floating_behind, local_behind, printed_behind
from vkg.algebra.plan import FALSE, TRUE, Call, Col, Const, Expr
from vkg.algebra.terms import DYNAMIC, Binding, Term
from vkg.expressions import time_forms
from vkg.expressions.folding import apply
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD


class Family(IntEnum):
    """The numbers come first, in the order of promotion."""

    INTEGER = 0
    DECIMAL = 1
    FLOAT = 2
    DOUBLE = 3
    STRING = 4
    BOOLEAN = 5
    DATE_TIME = 6
    DATE = 7
    TIME = 8
    DURATION = 9
    G_YEAR = 10
    G_YEAR_MONTH = 11
    G_MONTH = 12
    G_MONTH_DAY = 13
    G_DAY = 14

    @property
    def datatype(self) -> str:
        first, *rest = self.name.lower().split("_")
        return XSD + first + "".join(map(str.title, rest))

    @property
    def comparable(self) -> "Family":
        """The same for all families whose values can be compared."""
        return max(self, Family.DOUBLE)


NUMERIC = (Family.INTEGER, Family.DECIMAL, Family.FLOAT, Family.DOUBLE)
TEMPORAL = (Family.DATE_TIME, Family.DATE, Family.TIME)
PARTS_OF_DATES = tuple(family for family in Family if family >= Family.G_YEAR)

NO_ZONE = scalar.null(SqlType.INTEGER)
UTC = scalar.integer(0)


class Value(NamedTuple):
    """A value is present where `when` is true and `expr` is not NULL.

    A date or time is local to its `zone`. A part of a date, such as a year, is the time at which it starts.
    A duration has `months`, and its seconds in `expr`.
    """

    family: Family
    expr: Expr
    when: Expr = TRUE
    zone: Expr = NO_ZONE  # minutes east of UTC
    months: Expr = time_forms.ZERO
    by_day: Expr = FALSE  # whether a date was cast from a dateTime

    @property
    def present(self) -> Expr:
        return scalar.and_(self.when, scalar.is_not_null(self.expr))


_RANGES: dict[str, tuple[int | None, int | None]] = {
    XSD + "nonPositiveInteger": (None, 0),
    XSD + "negativeInteger": (None, -1),
    XSD + "nonNegativeInteger": (0, None),
    XSD + "positiveInteger": (1, None),
}
for _name, _bits in (("byte", 8), ("short", 16), ("int", 32), ("long", 64)):
    _RANGES[XSD + _name] = (-(2 ** (_bits - 1)), 2 ** (_bits - 1) - 1)
    _RANGES[XSD + "unsigned" + _name.title()] = (0, 2**_bits - 1)

_DATE_TIME_STAMP = XSD + "dateTimeStamp"
FAMILIES = {family.datatype: family for family in Family}
FAMILIES |= {_DATE_TIME_STAMP: Family.DATE_TIME, **dict.fromkeys(_RANGES, Family.INTEGER)}
FAMILIES |= dict.fromkeys(time_forms.DURATIONS, Family.DURATION)

# The types of column whose values, ill-typed ones aside, are in the order of the family's.
STORAGE: dict[Family, tuple[SqlType, ...]] = {
    Family.INTEGER: scalar.EXACT,
    Family.DECIMAL: scalar.EXACT,
    Family.FLOAT: (SqlType.FLOAT,),
    Family.DOUBLE: (SqlType.DOUBLE, SqlType.FLOAT),
    Family.STRING: (SqlType.TEXT,),
    Family.BOOLEAN: (SqlType.BOOLEAN,),
    Family.DATE_TIME: (SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ),
    Family.DATE: (SqlType.DATE,),
    Family.TIME: (SqlType.TIME,),
    **dict.fromkeys((Family.DURATION, *PARTS_OF_DATES), ()),
}


def values(binding: Iterable[Term], families: Iterable[Family] = tuple(Family)) -> list[Value]:
    """The values of the well-typed literals in these families."""
    found: list[Value] = []
    for term in binding:
        datatype = term.shape.datatype
        if datatype == DYNAMIC:
            found += (_with_mark(_dynamic(term, family), term) for family in families)
        elif datatype in time_forms.DURATIONS and Family.DURATION in families:
            found.append(read_duration(term.args[0], datatype, term.when))
        elif datatype in FAMILIES and (family := FAMILIES[datatype]) in families:
            value = read(term.args[0], family, term.when, computed=True)
            if (facets := _facets(datatype, value)) != TRUE:
                value = value._replace(when=scalar.and_(value.when, facets))
            found.append(_with_mark(value, term))
    return [value for value in found if value.when != FALSE and not scalar.is_null_constant(value.expr)]


def _with_mark(value: Value, term: Term) -> Value:
    return value._replace(by_day=TRUE) if term.shape.cast_day and value.family == Family.DATE else value


def _dynamic(term: Term, family: Family) -> Value:
    def named(datatype: str) -> Expr:
        return scalar.equal(term.args[1], scalar.text(datatype))

    value = read(term.args[0], family, term.when)
    derived: Expr = FALSE
    if family == Family.DATE_TIME:
        derived = scalar.and_(named(_DATE_TIME_STAMP), _facets(_DATE_TIME_STAMP, value))
    elif family == Family.DURATION:
        subtypes = (time_forms.DAY_TIME, time_forms.YEAR_MONTH)
        derived = scalar.or_(*(read_duration(term.args[0], name, named(name)).when for name in subtypes))
    elif family == Family.INTEGER:
        tests = []
        for end, (op, open_end) in enumerate(((">=", "-Infinity"), ("<=", "Infinity"))):
            arms: list[Expr] = []
            for name, bounds in _RANGES.items():
                arms += (
                    named(name),
                    Const(Decimal(open_end if (bound := bounds[end]) is None else bound), SqlType.DECIMAL),
                )
            tests.append(scalar.compare(op, value.expr, scalar.case(*arms, scalar.null(SqlType.DECIMAL))))
        derived = scalar.and_(*tests)
    return value._replace(when=scalar.and_(value.when, scalar.or_(named(family.datatype), derived)))


def _facets(datatype: str, value: Value) -> Expr:
    if datatype not in _RANGES:
        return scalar.is_not_null(value.zone) if datatype == _DATE_TIME_STAMP else TRUE
    bounds = [
        scalar.compare(op, value.expr, exact(bound))
        for op, bound in zip((">=", "<="), _RANGES[datatype], strict=True)
        if bound is not None and (value.expr.type != SqlType.INTEGER or abs(bound) < 2**63 - 1)
    ]
    return scalar.and_(*bounds)


def exact(number: int | Decimal) -> Const:
    if -(2**63) <= number < 2**63 and number == int(number):
        return scalar.integer(int(number))
    return Const(Decimal(number), SqlType.DECIMAL)


def read(stored: Expr, family: Family, when: Expr = TRUE, *, computed: bool = False) -> Value:
    """The value in `family` whose lexical form is that of `stored`.

    With `computed`, the result of an operator on numbers is trusted to be in the family.
    """
    if family == Family.STRING:
        return Value(family, scalar.lexical(stored), when)
    if family == Family.DURATION:
        return read_duration(stored, time_forms.DURATION, when)
    if family in PARTS_OF_DATES:
        text = scalar.lexical(stored)
        zone = NO_ZONE if stored.type == SqlType.INTEGER else apply("zone_minutes", SqlType.INTEGER, text)
        return Value(family, time_forms.first_day(text, family.datatype), when, zone)
    if isinstance(stored, Call) and stored.op == "lexical":
        stored, computed = stored.args[0], False
    elif printed := printed_behind(stored, _DATATYPES[family]):
        stored, computed = printed, False
    type = stored.type
    if family in (Family.FLOAT, Family.DOUBLE) and type in (*scalar.EXACT, SqlType.FLOAT, SqlType.DOUBLE):
        if type == SqlType.DECIMAL:  # "NaN" is a double, but "Infinity" is not
            when = scalar.and_(when, scalar.or_(_finite(stored), scalar.not_(is_number(stored))))
        if type == SqlType.FLOAT and family == Family.DOUBLE:
            stored = apply("reread_as_double", SqlType.DOUBLE, stored)
        return Value(family, convert(stored, family), when)
    if type not in STORAGE[family]:
        return _unconverted(stored, family, when) or _parsed(scalar.lexical(stored), family, when)
    return _native(stored, family, when, computed)


def read_duration(stored: Expr, datatype: str, when: Expr) -> Value:
    months, seconds, valid = time_forms.duration_parts(scalar.lexical(stored), datatype)
    return Value(Family.DURATION, seconds, scalar.and_(when, valid), months=months)


def _native(stored: Expr, family: Family, when: Expr, computed: bool) -> Value:
    """Reads a value from the family's own SQL type, without those that XML Schema lacks."""
    type = stored.type
    if type == SqlType.DECIMAL and not (computed and _is_computed(stored)):
        when = scalar.and_(when, _finite(stored), _whole(stored) if family == Family.INTEGER else TRUE)
    elif family in (Family.DATE_TIME, Family.DATE):
        when = scalar.and_(when, _finite(stored))
    elif family == Family.TIME and (isinstance(stored, Col) or stored == Const("24:00:00", type)):
        stored = Call("add_minutes", (stored, UTC), type)  # 24:00:00 is 00:00:00
    return Value(family, stored, when, UTC if type == SqlType.TIMESTAMPTZ else NO_ZONE)


def _finite(stored: Expr) -> Expr:
    match stored:
        case Call("now" | "parameter" | "shift_seconds" | "shift_months"):
            return TRUE
        case Call("utc" | "to_date", (moment,)) | Call("add_minutes", (moment, Const())):
            return _finite(moment)
    return apply("is_finite", SqlType.BOOLEAN, stored)


def _whole(stored: Expr) -> Expr:
    return scalar.equal(apply("truncate", SqlType.DECIMAL, stored), stored)


def is_number(expr: Expr) -> Expr:
    if isinstance(expr, Call) and expr.op == "to_double" and expr.args[0].type == SqlType.INTEGER:
        return TRUE
    return apply("is_number", SqlType.BOOLEAN, expr)


def _is_computed(expr: Expr) -> bool:
    if not isinstance(expr, Call):
        return expr.type == SqlType.INTEGER or (isinstance(expr, Const) and not expr.value)
    if expr.op == "case":
        return all(map(_is_computed, (*expr.args[1::2], expr.args[-1])))
    if expr.op == "coalesce":
        return all(map(_is_computed, expr.args))
    return expr.op not in ("verbatim", "min", "max", "first")


def _unconverted(text: Expr, family: Family, when: Expr) -> Value | None:
    """The value of a form that the mapping made from a column, without the detour through its text."""
    if family == Family.DECIMAL and (number := floating_behind(text, "decimal_form")):
        return Value(family, apply("to_decimal", SqlType.DECIMAL, number), scalar.and_(when, _finite(number)))
    if family == Family.DATE_TIME and (date := date_behind(text)):
        return Value(family, apply("to_timestamp", SqlType.TIMESTAMP, date), when)
    if family in TEMPORAL and (local := local_behind(text)) and local.type in STORAGE[family]:
        return _native(local, family, when, True)._replace(zone=UTC)
    if (
        family in TEMPORAL
        and (parts := time_forms.zoned_behind(text))
        and parts[0].type == STORAGE[family][0]
    ):
        return _native(parts[0], family, when, True)._replace(
            zone=apply("zone_minutes", SqlType.INTEGER, parts[1])
        )
    return _respelt(text, family, when)


def _respelt(text: Expr, family: Family, when: Expr) -> Value | None:
    """The value of a timestamp's text that a query cut to its day, or of a day's text with midnight added."""
    match family, text:
        case _, Call("trim", (inner,)):
            return _respelt(inner, family, when)
        case Family.DATE, Call("before", (Call("lexical", (moment,)), Const("T"))) if _is_moment(moment):
            return _day(moment, when)
        case Family.DATE, Call("substring", (Call("lexical", (moment,)), Const(1), Const(10))):
            if moment.type == SqlType.DATE or _is_moment(moment):
                rest = {SqlType.TIMESTAMP: "T00:00:00", SqlType.TIMESTAMPTZ: "T00:00:00Z"}.get(
                    moment.type, ""
                )
                first, far = (Const(f"{year}-01-01{rest}", moment.type) for year in ("0000", "10000"))
                four_digits = (scalar.compare(">=", moment, first), scalar.compare("<", moment, far))
                return _day(moment, scalar.and_(when, *four_digits))
        case Family.DATE_TIME, Call(
            "concat", (Call("lexical", (day,)), Const("T00:00:00" | "T00:00:00Z" as rest))
        ):
            if day.type == SqlType.DATE:
                midnight = apply("to_timestamp", SqlType.TIMESTAMP, day)
                return Value(family, midnight, when, UTC if rest.endswith("Z") else NO_ZONE)
    return None


def _is_moment(expr: Expr) -> bool:
    return expr.type in STORAGE[Family.DATE_TIME]


def _day(moment: Expr, when: Expr) -> Value:
    day = moment
    if _is_moment(moment):
        day = apply("to_date", SqlType.DATE, local_time(Value(Family.DATE_TIME, moment)))
    return Value(Family.DATE, day, scalar.and_(when, _finite(moment)))


def _parsed(text: Expr, family: Family, when: Expr) -> Value:
    if family in (Family.INTEGER, Family.DECIMAL):
        return Value(family, apply(f"parse_{family.name.lower()}", SqlType.DECIMAL, text), when)
    if family in NUMERIC:
        return Value(family, convert(apply("parse_double", SqlType.DOUBLE, text), family), when)
    if family == Family.BOOLEAN:
        true, false = (
            scalar.or_(*(scalar.equal(text, scalar.text(form)) for form in forms))
            for forms in (("true", "1"), ("false", "0"))
        )
        return Value(family, scalar.case(true, TRUE, false, FALSE, scalar.UNKNOWN), when)
    if family == Family.TIME:
        on_a_day = apply(
            "parse_date_time", SqlType.TIMESTAMP, scalar.concat(scalar.text("1972-12-31T"), text)
        )
        local = apply("to_time", SqlType.TIME, on_a_day)
    else:
        local = apply("parse_date" if family == Family.DATE else "parse_date_time", SqlType.TIMESTAMP, text)
    return Value(family, local, when, apply("zone_minutes", SqlType.INTEGER, text))


def convert(number: Expr, family: Family) -> Expr:
    """Converts to xsd:float or xsd:double. An exact number stays as it is for the other families."""
    if family == Family.DOUBLE and number.type != SqlType.DOUBLE:
        if (source := floating_behind(number, "to_decimal")) and source.type == SqlType.DOUBLE:
            return source
        return apply("to_double", SqlType.DOUBLE, number)
    if family == Family.FLOAT and number.type != SqlType.FLOAT:
        return apply("to_float", SqlType.FLOAT, number)
    return number


def local_time(value: Value) -> Expr:
    """The TIMESTAMP on the value's own clock."""
    if value.expr.type == SqlType.TIMESTAMP:
        return value.expr
    return apply(
        "utc" if value.expr.type == SqlType.TIMESTAMPTZ else "to_timestamp", SqlType.TIMESTAMP, value.expr
    )


def instant(value: Value) -> Expr:
    """The TIMESTAMP in UTC, which is also the zone of a value that has none."""
    if value.zone in (NO_ZONE, UTC):
        return local_time(value)
    if isinstance(value.zone, Const):
        back: Expr = scalar.integer(-int(value.zone.value or 0))
    else:
        back = scalar.coalesce(apply("negate", SqlType.DECIMAL, value.zone), UTC)
    return apply("add_minutes", SqlType.TIMESTAMP, local_time(value), back)


def either(options: list[Value], family: Family) -> Value:
    """Merges several values into one. None may be of a family above `family`."""
    if len(options) == 1:
        return options[0]._replace(family=family, expr=convert(options[0].expr, family))
    if family == Family.DURATION:
        seconds = terms.choose([(value.when, value.expr) for value in options], SqlType.DECIMAL)
        if all(value.months == options[0].months for value in options):
            return Value(family, seconds, months=options[0].months)
        months = terms.choose([(value.present, value.months) for value in options], SqlType.DECIMAL)
        return Value(family, seconds, months=months)
    if family in (*TEMPORAL, *PARTS_OF_DATES):
        local = terms.choose([(value.when, local_time(value)) for value in options], SqlType.TIMESTAMP)
        zone = terms.choose([(value.present, value.zone) for value in options], SqlType.INTEGER)
        by_day = scalar.or_(*(scalar.and_(value.present, value.by_day) for value in options))
        return Value(family, local, TRUE, zone, by_day=by_day)
    choices = [(value.when, convert(value.expr, family)) for value in options]
    return Value(family, terms.choose(choices, choices[0][1].type))


def by_family(options: list[Value]) -> list[Value]:
    groups: dict[Family, list[Value]] = {}
    for value in options:
        groups.setdefault(value.family, []).append(value)
    return [either(group, family) for family, group in groups.items()]


def numbers(binding: Binding) -> list[Value]:
    """Returns at most one value for each numeric family."""
    return by_family(values(binding, NUMERIC))


def as_term(family: Family, expr: Expr, when: Expr = TRUE) -> Term:
    return terms.literal(expr, _DATATYPES[family], when=when)


def as_day(term: Term, by_day: bool) -> Term:
    """Marks a cast day. One that is held as an SQL date has no zone, so the mark would change nothing."""
    return cast_days.marked(term) if by_day and term.args[0].type == SqlType.TEXT else term


_DATATYPES = [family.datatype for family in Family]
