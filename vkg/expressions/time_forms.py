"""The lexical forms of durations, of zones and of the parts of dates, and the values behind them."""

import re

from vkg.algebra import scalar
from vkg.algebra.plan import TRUE, Call, Const, Expr
from vkg.expressions.folding import apply, known
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD

TEXT, BOOLEAN, DECIMAL = SqlType.TEXT, SqlType.BOOLEAN, SqlType.DECIMAL

DURATION, DAY_TIME, YEAR_MONTH = (XSD + name for name in ("duration", "dayTimeDuration", "yearMonthDuration"))
DURATIONS = (DURATION, DAY_TIME, YEAR_MONTH)
ZERO = scalar.integer(0)

# How each lexical form starts, and what completes the rest to the first day that it stands for.
PARTS_OF_DATES = {
    XSD + "gYear": ("", "", "-01-01"),
    XSD + "gYearMonth": ("", "", "-01"),
    XSD + "gMonth": ("--", "1972-", "-01"),
    XSD + "gMonthDay": ("--", "1972-", ""),
    XSD + "gDay": ("---", "1972-12-", ""),
}

_EMPTY = scalar.text("")
_ZONE = scalar.text("(?:Z|[+-][0-9][0-9]:[0-9][0-9])$")
_VALID_ZONE = "(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))$"


def written_zone(text: Expr) -> Expr:
    """The zone at the end of a lexical form; empty if there is none."""
    return scalar.coalesce(apply("first_match", TEXT, text, _ZONE), _EMPTY)


def zoned_behind(text: Expr) -> tuple[Expr, Expr] | None:
    """The computed date or time, and the text of its zone, that were joined to this lexical form."""
    match text:
        case Call("concat", (Call("lexical", (Call() as local,)), Const(str() as zone) as written)):
            return (local, written) if re.fullmatch(_VALID_ZONE, zone) else None
        case Call("concat", (Call("lexical", (Call() as local,)), Call("coalesce", (found, _)) as written)):
            is_zone = isinstance(found, Call) and written == written_zone(found.args[0])
            return (local, written) if is_zone else None
    return None


def first_day(text: Expr, datatype: str) -> Expr:
    """The local TIMESTAMP at which a gYear or one of its kin starts. NULL if the text is ill-typed."""
    start, before, after = PARTS_OF_DATES[datatype]
    rest = apply("substring", TEXT, text, scalar.integer(len(start) + 1)) if start else text
    if after and _integer_behind(text) is None:
        rest = apply("replace_matches", TEXT, rest, scalar.text(_VALID_ZONE), _EMPTY)
    day = scalar.concat(scalar.text(before), rest, scalar.text(after))
    starts = apply("starts_with", BOOLEAN, text, scalar.text(start)) if start else TRUE
    return scalar.guarded(starts, apply("parse_date", SqlType.TIMESTAMP, day))


def _integer_behind(text: Expr) -> Expr | None:
    match text:
        case Call("lexical", (number,)) if number.type == SqlType.INTEGER:
            return number
    return None


def year_behind(start: Expr) -> Expr | None:
    """The integer that gives the gYear with this `first_day`."""
    match start:
        case Call("parse_date", (Call("concat", (text, Const("-01-01"))),)):
            return _integer_behind(text)
        case Const(str() as text) if text.endswith("-01-01T00:00:00"):
            return scalar.integer(int(text.removesuffix("-01-01T00:00:00")))
    return None


def duration_parts(text: Expr, datatype: str) -> tuple[Expr, Expr, Expr]:
    """The months, the seconds, and what else must hold if the text is to be a duration of this datatype."""
    match text:
        case Call("seconds_form", (seconds,)) if datatype != YEAR_MONTH:
            return ZERO, seconds, TRUE
        case Call("months_form", (months,)) if datatype != DAY_TIME:
            return months, ZERO, scalar.is_not_null(months)
        case Call("duration_form", (months, seconds)) if datatype == DURATION:
            signs = (
                scalar.and_(*(scalar.compare(op, n, ZERO) for n in (months, seconds))) for op in (">=", "<=")
            )
            return months, seconds, scalar.or_(*signs)
        case Call("stored_duration", (_, months, seconds)):
            # Its form has no field that is zero.
            fits = {DAY_TIME: scalar.equal(months, ZERO), YEAR_MONTH: scalar.equal(seconds, ZERO)}.get(
                datatype
            )
        case _:
            months, seconds = (apply(f"duration_{part}", DECIMAL, text) for part in ("months", "seconds"))
            foreign = {DAY_TIME: "^[^T]*[YM]", YEAR_MONTH: "[DT]"}.get(datatype)
            fits = scalar.not_(apply("matches", BOOLEAN, text, scalar.text(foreign))) if foreign else None
    if datatype == YEAR_MONTH:
        return months, ZERO, scalar.and_(fits or TRUE, scalar.is_not_null(months))
    return ZERO if datatype == DAY_TIME or is_zero(months) else months, seconds, fits or TRUE


def is_zero(number: Expr) -> bool:
    return isinstance(number, Const) and number.value == 0


def duration_text(months: Expr, seconds: Expr, datatype: str) -> Expr:
    """The canonical form. It is NULL if the two parts have opposite signs."""
    if datatype == YEAR_MONTH:
        return apply("months_form", TEXT, months)
    if datatype == DAY_TIME or is_zero(months):
        return apply("seconds_form", TEXT, seconds)
    return apply("duration_form", TEXT, months, seconds)


def canonical_zone(text: Expr) -> Expr:
    """The zone of a lexical form, with Z for no offset."""
    for offset in ("+00:00", "-00:00"):
        text = apply("replace", TEXT, text, scalar.text(offset), scalar.text("Z"))
    if (constant := known(text)) is not None:
        found = re.search(_VALID_ZONE, constant)
        return scalar.text(found[0] if found else "")
    return written_zone(text)
