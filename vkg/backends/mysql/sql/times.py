"""Dates and times on MySQL and MariaDB. A TIMESTAMPTZ is a DATETIME in UTC.

A date with a zero month or day, or one like February 31, is like PostgreSQL's infinite ones:
an ill-typed literal with no value.
"""

from vkg.backends.mysql.sql.numbers import is_all, refusal
from vkg.sql import durations
from vkg.sql.lexical_forms import DATE_PATTERN, DATE_TIME_PATTERN
from vkg.sql.spellings import AND, COMPARISON, SUM, Rules, Spelling
from vkg.terms.sqltypes import SqlType

FAR_YEAR = "A year outside 1 to 9999"
DATED = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)


def _parser(pattern: str, time: str) -> Spelling:
    near = "{0:atom} REGEXP '^(?!0000)[0-9][0-9][0-9][0-9]-'"
    day = f"CASE WHEN {near} THEN left({{0}}, 10) ELSE {refusal(FAR_YEAR)} END"
    return Spelling(f"CASE WHEN {is_all('{0:atom}', pattern)} THEN CAST({day} AS DATETIME(6)){time} END")


def _trimmed(text: str) -> str:
    return f"trim(TRAILING '.' FROM trim(TRAILING '0' FROM {text}))"


def in_utc(timestamp: str) -> str:
    """A TIMESTAMP shows in the session's zone, but keeps its seconds since 1970. The zero one has none."""
    seconds = f"unix_timestamp({timestamp})"
    moment = f"CAST('1970-01-01' AS DATETIME(6)) + INTERVAL {seconds} * 1000000 MICROSECOND"
    return f"CASE WHEN {seconds} > 0 THEN {moment} ELSE {timestamp} END"


# A cast would give the point too, but under some modes it makes NULL of a zero date.
_MOMENT = _trimmed("replace(substring_index(concat({0}, '.'), '.', 2), ' ', 'T')")
_REAL_DAY = "month({0}) > 0 AND day({0}) BETWEEN 1 AND day(last_day({0}))"
# Without CONCAT, MySQL casts the match by way of an integer.
_SECONDS = "CAST(concat(regexp_substr(substr({0}, 18, 9), '^[0-9.]++')) AS DECIMAL(8,6))"
_OF_THE_DAY = (
    f"CAST(substr({{0}}, 12, 2) AS SIGNED) * 3600 + CAST(substr({{0}}, 15, 2) AS SIGNED) * 60 + {_SECONDS}"
)
_ON_THE_CLOCK = "{0:operator} BETWEEN TIME '00:00:00' AND TIME '24:00:00'"
_ON_A_DAY = "addtime(CAST('1972-12-31' AS DATETIME(6)), {0})"
_REAL_END = _REAL_DAY.replace("{0}", "{1}")
_SINCE_YEAR_1 = "timestampdiff(MICROSECOND, CAST('0001-01-01' AS DATETIME(6)), {0}) * 0.000001"

_DURATIONS = durations.Words(
    is_all=is_all,
    field=lambda before, number, after: (
        f"CAST(concat('0', coalesce(regexp_substr({{0}}, '(?<={before}){number}(?={after})'), '0'))"
        " AS DECIMAL(18,6))"
    ),
    quotient=lambda number, unit: f"{number} DIV {unit}",
    text=lambda number: f"concat({number})",
    concat=lambda parts: f"concat({', '.join(parts)})",
    empty="space(0)",
)

RULES: Rules = {
    **durations.rules(_DURATIONS),
    # An overflow would give a warning, and the year 0 is not in the calendar.
    "shift_seconds": Spelling(
        f"CASE WHEN {_REAL_DAY} AND {_SINCE_YEAR_1} + {{1:product}} BETWEEN 0 AND 315537897599.999999"
        " THEN CAST({0} AS DATETIME(6)) + INTERVAL CAST({1:product} * 1000000 AS SIGNED) MICROSECOND END"
    ),
    "shift_months": Spelling(
        f"CASE WHEN {_REAL_DAY} AND year({{0}}) * 12 + month({{0}}) + {{1:product}} BETWEEN 13 AND 120000"
        " THEN CAST({0} AS DATETIME(6)) + INTERVAL CAST({1} AS SIGNED) MONTH END"
    ),
    "seconds_between": Spelling(
        f"CASE WHEN {_REAL_DAY} AND {_REAL_END} THEN timestampdiff(MICROSECOND, {{0}}, {{1}}) * 0.000001 END"
    ),
    "round_seconds": Spelling("CASE WHEN abs({0}) < 1e15 THEN CAST({0} AS DECIMAL(22,6)) END"),
    ("lexical", SqlType.TIME): Spelling(_trimmed("concat(CAST({0} AS TIME(6)))")),
    ("lexical", SqlType.TIMESTAMP): Spelling(_MOMENT),
    ("lexical", SqlType.TIMESTAMPTZ): Spelling(f"concat({_MOMENT}, 'Z')"),
    **{("is_finite", type): Spelling(_REAL_DAY, AND) for type in DATED},
    # IS NULL also finds the zero dates of a NOT NULL column.
    **{("is_null", type): Spelling("{0:operator} <=> NULL", COMPARISON) for type in DATED},
    "now": Spelling("utc_timestamp(6)"),
    "utc": Spelling("{0:atom}"),
    "add_minutes": Spelling("timestampadd(MINUTE, {1}, {0})"),
    # A TIME may be a duration of up to 838 hours, which is no time of day.
    ("add_minutes", SqlType.TIME): Spelling(
        f"CASE WHEN {_ON_THE_CLOCK} THEN CAST(timestampadd(MINUTE, {{1}}, {_ON_A_DAY}) AS TIME(6)) END"
    ),
    "add_months": Spelling("timestampadd(MONTH, {1}, {0})"),
    "instant": Spelling("{0:atom}"),
    "to_date": Spelling("CAST({0} AS DATE)"),
    "to_time": Spelling("CAST({0} AS TIME(6))"),
    "to_timestamp": Spelling(f"CASE WHEN {_REAL_DAY} THEN CAST({{0}} AS DATETIME(6)) END"),
    ("to_timestamp", SqlType.TIME): Spelling(_ON_A_DAY),
    "parse_date": _parser(DATE_PATTERN, ""),
    "parse_date_time": _parser(DATE_TIME_PATTERN, f" + INTERVAL ({_OF_THE_DAY}) * 1000000 MICROSECOND"),
    "zone_minutes": Spelling(
        f"CASE WHEN right({{0}}, 1) = 'Z' THEN 0 WHEN {is_all('right({0}, 6)', '[+-][01][0-9]:[0-5][0-9]')}"
        " THEN time_to_sec(CAST(concat(trim(LEADING '+' FROM right({0}, 6)), ':00') AS TIME)) DIV 60 END"
    ),
    **{op: Spelling(op + "({0})") for op in ("year", "month", "day")},
    "hours": Spelling("hour({0})"),
    "minutes": Spelling("minute({0})"),
    "seconds": Spelling("second({0}) + microsecond({0}) * 0.000001", SUM),
}
