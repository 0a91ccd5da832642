"""Dates and times on PostgreSQL, whatever the session's DateStyle and TimeZone."""

from vkg.algebra.moments import amount
from vkg.algebra.plan import Call
from vkg.sql import durations
from vkg.sql.spellings import OPERATOR, SUM, Rules, Spelling
from vkg.terms.sqltypes import SqlType

# Not by the name UTC, which PostgreSQL 18 takes for the session's zone if that is spelled like 'UTC+3'.
_UTC = "timezone(interval '0', {0})"


def _iso(value: str) -> str:
    """JSON is the one output that is always ISO 8601, except that it counts years BC from 1."""
    return (
        f"CASE WHEN {value} < '0001-01-01' AND isfinite({value})"
        f" THEN to_char(extract(year FROM {value}) + 1, 'FM0000')"
        f" || substring(to_json({value})::text FROM '-[^ ]*')"
        f""" ELSE btrim(to_json({value})::text, '"') END"""
    )


def _in_utc(zone: str) -> Spelling:
    return Spelling(_iso(_UTC) + f" || CASE WHEN isfinite({{0}}) THEN '{zone}' ELSE '' END", OPERATOR)


def _regex(pattern: str) -> str:
    return "'" + pattern.replace("d", "[0-9]").replace("{", "{{").replace("}", "}}") + "'"


_YEAR = "([1-9]?d{4}|-[0-3]d{3})"
_MONTH_AND_DAY = "((0[1-9]|1[0-2])-(0[1-9]|[12]d)|(0[13-9]|1[0-2])-30|(0[13578]|1[02])-31)"
_FOURTH = "(0[48]|[2468][048]|[13579][26])"
_NOT_A_FALSE_LEAP_DAY = f"(?!-?d*(?<!{_FOURTH}|{_FOURTH}00|0000)-02-29)"
_TIME = "T(([01]d|2[0-3]):[0-5]d:[0-5]d([.]d+)?|24:00:00([.]0+)?)"
_ZONE = "(Z|[+-]((0d|1[0-3]):[0-5]d|14:00))?"


def _parser(time: str) -> Spelling:
    valid = _regex(f"^{_NOT_A_FALSE_LEAP_DAY}{_YEAR}-{_MONTH_AND_DAY}{time}{_ZONE}$")
    rest = "-dd-dd(?:Tdd:dd:dd(?:[.]d{1,6})?)?"
    year_bc = f"to_char(1 - substring({{0}} FROM {_regex('^-?d{4}')})::int, 'FM0000')"
    return Spelling(
        f"CASE WHEN {{0:sum}} !~ {valid} THEN NULL WHEN {{0:sum}} ~ '^(-|0000)'"
        f" THEN ({year_bc} || substring({{0}} FROM {_regex(rest)}) || ' BC')::timestamp"
        f" ELSE substring({{0}} FROM {_regex('^d+' + rest)})::timestamp END"
    )


def _field(name: str) -> Spelling:
    return Spelling(f"extract({name} FROM {{0}})::int")


def _shifted(seconds: int, interval: str) -> Spelling:
    """An overflow would stop the statement. The result stays within about the years -4700 to 290000."""
    estimate = f"date_part('epoch', {{0}}) + {{1:atom}}::float8 * {seconds}"
    return Spelling(
        f"CASE WHEN abs({{1}}) < {10**13 // seconds} AND {estimate} BETWEEN -2.105e11 AND 9.1e12"
        f" THEN {{0:sum}} + {interval} END"
    )


def _shift_seconds(call: Call) -> Spelling:
    """A factor of an interval is a double, which holds every microsecond only for some centuries."""
    if (seconds := amount(call.args[1])) is not None and abs(seconds) < 10**9:
        return _shifted(1, "{1:product} * interval '1 second'")
    return _shifted(1, "(div({1}, 86400) * interval '1 day' + mod({1}, 86400) * interval '1 second')")


_DURATIONS = durations.Words(
    is_all=lambda text, pattern: f"{text} ~ '^{pattern}$'",
    field=lambda before, number, after: (
        f"coalesce(substring({{0}} FROM '{before}({number}){after}')::numeric, 0)"
    ),
    quotient=lambda number, unit: f"div({number}, {unit})",
    text=lambda number: f"{number}::text",
    concat=" || ".join,
)

RULES: Rules = {
    **durations.rules(_DURATIONS),
    "stored_duration": Spelling("{0:atom}"),
    "shift_seconds": _shift_seconds,
    "shift_months": _shifted(2629746, "{1:product} * interval '1 month'"),
    # The difference of two timestamps may overflow an interval.
    "seconds_between": Spelling(
        "CASE WHEN isfinite({0}) AND isfinite({1}) THEN extract(epoch FROM {1}) - extract(epoch FROM {0}) END"
    ),
    "round_seconds": Spelling("CASE WHEN abs({0}) < 1e15 THEN round({0:atom}::text::numeric, 6) END"),
    ("lexical", SqlType.DATE): Spelling(_iso("{0:operator}")),
    ("lexical", SqlType.TIMESTAMP): Spelling(_iso("{0:operator}")),
    ("lexical", SqlType.TIMESTAMPTZ): _in_utc("Z"),
    "offset_form": _in_utc("+00:00"),
    **{
        ("is_finite", type): Spelling("isfinite({0})")
        for type in (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)
    },
    "now": Spelling("now()"),
    "utc": Spelling(_UTC),
    "add_minutes": Spelling("{0:sum} + {1:product} * interval '1 minute'", SUM),
    "add_months": Spelling("{0:sum} + {1:product} * interval '1 month'", SUM),
    "instant": Spelling(_UTC),
    "to_date": Spelling("{0:atom}::date"),
    "to_time": Spelling("{0:atom}::time"),
    "to_timestamp": Spelling(
        "CASE WHEN {0:operator} BETWEEN '4713-01-01 BC' AND '294275-12-31' THEN {0:atom}::timestamp END"
    ),
    ("to_timestamp", SqlType.TIME): Spelling("'1972-12-31'::date + {0:product}", SUM),
    "parse_date": _parser(""),
    "parse_date_time": _parser(_TIME),
    "zone_minutes": Spelling(
        "CASE WHEN right({0}, 1) = 'Z' THEN 0"
        " ELSE extract(epoch FROM substring({0} FROM '[+-][01][0-9]:[0-5][0-9]$')::interval)::int / 60 END"
    ),
    "year": Spelling(
        "CASE WHEN isfinite({0}) THEN extract(year FROM {0})::int + ({0:operator} < '0001-01-01')::int END"
    ),
    ("year", SqlType.TIMESTAMP): Spelling(
        "CASE WHEN isfinite({0}) THEN date_part('year', {0})::int + ({0:operator} < '0001-01-01')::int END"
    ),
    **{op: _field(op) for op in ("month", "day")},
    # Unlike EXTRACT, this does not go by way of a numeric. It would fail on a date beyond all timestamps.
    **{
        (op, SqlType.TIMESTAMP): Spelling(f"date_part('{op.removesuffix('s')}', {{0}})::int")
        for op in ("month", "day", "hours", "minutes")
    },
    "hours": _field("hour"),
    "minutes": _field("minute"),
    "seconds": Spelling("extract(second FROM {0})"),
}
