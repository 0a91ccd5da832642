"""Dates and times on DuckDB, whatever the session's TimeZone and Calendar."""

from vkg.backends.duckdb.sql.numbers import EXACT
from vkg.sql import durations
from vkg.sql.spellings import OPERATOR, SUM, Rules, Spelling
from vkg.terms.sqltypes import SqlType


def _iso(value: str) -> str:
    """DuckDB's text counts the years BC from 1."""
    text = f"replace(replace({value}::VARCHAR, ' (BC)', ''), ' ', 'T')"
    year = f"CASE WHEN year({value}) < 0 THEN '-' ELSE '' END || printf('%04d', -year({value}))"
    return f"CASE WHEN year({value}) < 1 THEN {year} || regexp_extract({text}, '-.*') ELSE {text} END"


def _regex(pattern: str) -> str:
    return "'" + pattern.replace("d", "[0-9]").replace("{", "{{").replace("}", "}}") + "'"


_TIME = "T(([01]d|2[0-3]):[0-5]d:[0-5]d([.]d+)?|24:00:00([.]0+)?)"
_ZONE = "(Z|[+-]((0d|1[0-3]):[0-5]d|14:00))?"


def _parser(time: str) -> Spelling:
    """The cast checks the day of the month."""
    valid, local = (
        _regex(f"([1-9]?d{{4}}|-[0-3]d{{3}})-dd-dd{time}{_ZONE}"),
        _regex("^-?d+-dd-dd(T[0-9:.]*)?"),
    )
    return Spelling(
        f"CASE WHEN regexp_full_match({{0}}, {valid})"
        f" THEN TRY_CAST(regexp_extract({{0}}, {local}) AS TIMESTAMP) END"
    )


# timezone() would count the years by the session's Calendar.
_UTC = "CASE WHEN isfinite({0}) THEN make_timestamp(epoch_us({0})) ELSE {0:atom}::VARCHAR::TIMESTAMP END"


def _shifted(seconds: int, interval: str) -> Spelling:
    """An overflow would stop the statement. The result stays within about the years -4700 to 290000."""
    estimate = f"epoch({{0}}) + {{1:atom}}::DOUBLE * {seconds}"
    return Spelling(
        f"CASE WHEN abs({{1}}) < {9 * 10**12 // seconds} AND {estimate} BETWEEN -2.105e11 AND 9.1e12"
        f" THEN {{0:sum}} + {interval} END"
    )


_DURATIONS = durations.Words(
    is_all=lambda text, pattern: f"regexp_full_match({text}, '{pattern}')",
    field=lambda before, number, after: (
        f"coalesce(TRY_CAST(regexp_extract({{0}}, '{before}({number}){after}', 1) AS DECIMAL(28,6)), 0)"
    ),
    quotient=lambda number, unit: f"(floor({number})::HUGEINT // {unit})",
    text=lambda number: f"{number}::VARCHAR",
    concat=" || ".join,
)

RULES: Rules = {
    **durations.rules(_DURATIONS),
    "shift_seconds": _shifted(1, "to_microseconds(TRY_CAST({1:atom}::DECIMAL(28,6) * 1000000 AS BIGINT))"),
    "shift_months": _shifted(2629746, "to_months(TRY_CAST({1} AS INTEGER))"),
    "seconds_between": Spelling(
        f"((epoch_us({{1}})::DECIMAL(20,0) - epoch_us({{0}})::DECIMAL(20,0)) * 0.000001)::{EXACT}"
    ),
    "round_seconds": Spelling(f"TRY_CAST({{0}} AS DECIMAL(21,6))::{EXACT}"),
    "instant": Spelling(
        "CASE WHEN isfinite({0}) THEN make_timestamptz(epoch_us({0})) ELSE {0:atom}::VARCHAR::TIMESTAMPTZ END"
    ),
    ("lexical", SqlType.DATE): Spelling(_iso("{0:atom}")),
    ("lexical", SqlType.TIMESTAMP): Spelling(_iso("{0:atom}")),
    ("lexical", SqlType.TIMESTAMPTZ): Spelling(
        _iso(f"({_UTC})") + " || CASE WHEN isfinite({0}) THEN 'Z' ELSE '' END", OPERATOR
    ),
    "now": Spelling("now()"),
    "utc": Spelling(_UTC),
    "add_minutes": Spelling("{0:sum} + to_minutes({1:atom}::BIGINT)", SUM),
    "add_months": Spelling("{0:sum} + to_months({1:atom}::INTEGER)", SUM),
    "to_date": Spelling("{0:atom}::DATE"),
    "to_time": Spelling("TRY_CAST({0} AS TIME)"),
    "to_timestamp": Spelling("CASE WHEN isfinite({0}) THEN TRY_CAST({0} AS TIMESTAMP) END"),
    ("to_timestamp", SqlType.TIME): Spelling("'1972-12-31'::DATE + {0:product}", SUM),
    "parse_date": _parser(""),
    "parse_date_time": _parser(_TIME),
    "zone_minutes": Spelling(
        "CASE WHEN ends_with({0}, 'Z') THEN 0 WHEN regexp_matches({0}, '[+-][01][0-9]:[0-5][0-9]$')"
        " THEN {0:atom}[-6:-4]::INTEGER * 60 + ({0:atom}[-6] || {0:atom}[-2:])::INTEGER END"
    ),
    **{op: Spelling(op.removesuffix("s") + "({0})") for op in ("year", "month", "day", "hours", "minutes")},
    "seconds": Spelling("microsecond({0})::DECIMAL(8,0) * 0.000001", SUM),
}
