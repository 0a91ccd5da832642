"""Dates and times on Spark, whatever the session's zone. A TIME is a TIMESTAMP_NTZ on one fixed day."""

from vkg.backends.spark.sql.numbers import EXACT, is_all
from vkg.sql import durations
from vkg.sql.lexical_forms import DATE_PATTERN, DATE_TIME_PATTERN
from vkg.sql.spellings import Rules, Spelling
from vkg.terms.sqltypes import SqlType

THE_DAY = "1972-12-31"

_UTC = "timestampadd(MICROSECOND, unix_micros({0}), TIMESTAMP_NTZ '1970-01-01 00:00:00')"


def _iso(value: str) -> str:
    """A year above 9999 is printed with a sign."""
    return f"translate(CAST({value} AS STRING), ' +', 'T')"


def _on_the_day(moment: str) -> str:
    return f"CAST(concat('{THE_DAY} ', substring_index(CAST({moment} AS STRING), ' ', -1)) AS TIMESTAMP_NTZ)"


def _parser(pattern: str) -> Spelling:
    local = "regexp_extract(replace({0}, 'T24', 'T00'), '^-?[0-9]+-..-..(T[0-9:.]+)?', 0)"
    moment = f"timestampadd(DAY, CAST(contains({{0}}, 'T24') AS INT), try_cast({local} AS TIMESTAMP_NTZ))"
    return Spelling(f"CASE WHEN {is_all('{0}', pattern)} THEN {moment} END")


_ZONE_MINUTES = (
    "try_cast(substr({0}, -6, 3) AS INT) * 60 + try_cast(concat(substr({0}, -6, 1), right({0}, 2)) AS INT)"
)
_LATER = "timestampadd(MINUTE, CAST({1} AS INT), {0})"


def _since_1970(moment: str) -> str:
    """`timestampdiff` would go by way of the session's zone."""
    days = f"CAST(unix_date(CAST({moment} AS DATE)) AS BIGINT)"
    minutes = f"{days} * 1440 + hour({moment}) * 60 + minute({moment})"
    return f"(({minutes}) * 60 + extract(SECOND FROM {moment}))"


def _shifted(seconds: int, moved: str) -> Spelling:
    """An overflow would stop the statement. The result stays within about the years -4700 to 290000."""
    estimate = f"{_since_1970('{0}')} + CAST({{1}} AS DOUBLE) * {seconds}"
    return Spelling(f"CASE WHEN {estimate} BETWEEN -2.105e11 AND 9.1e12 THEN {moved} END")


_STEP = "try_cast({1} AS DECIMAL(24,6))"
_DAYS_LATER = f"timestampadd(DAY, try_cast({_STEP} DIV 86400 AS INT), {{0}})"

_DURATIONS = durations.Words(
    is_all=is_all,
    field=lambda before, number, after: (
        f"coalesce(try_cast(regexp_extract({{0}}, '{before}({number}){after}', 1) AS DECIMAL(18,6)), 0)"
    ),
    quotient=lambda number, unit: f"{number} DIV {unit}",
    text=lambda number: f"CAST({number} AS STRING)",
    concat=lambda parts: f"concat({', '.join(parts)})",
)

RULES: Rules = {
    **durations.rules(_DURATIONS),
    "shift_seconds": _shifted(1, f"{_DAYS_LATER} + make_dt_interval(0, 0, 0, mod({_STEP}, 86400))"),
    "shift_months": _shifted(2629746, "timestampadd(MONTH, try_cast({1} AS INT), {0})"),
    "seconds_between": Spelling(f"CAST({_since_1970('{1}')} - {_since_1970('{0}')} AS {EXACT})"),
    "round_seconds": Spelling(f"CAST(try_cast({{0}} AS DECIMAL(21,6)) AS {EXACT})"),
    ("lexical", SqlType.DATE): Spelling(_iso("{0}")),
    ("lexical", SqlType.TIME): Spelling("substr(CAST({0} AS STRING), 12)"),
    ("lexical", SqlType.TIMESTAMP): Spelling(_iso("{0}")),
    ("lexical", SqlType.TIMESTAMPTZ): Spelling(f"concat({_iso(_UTC)}, 'Z')"),
    "now": Spelling("current_timestamp()"),
    "utc": Spelling(_UTC),
    "add_minutes": Spelling(_LATER),
    ("add_minutes", SqlType.TIME): Spelling(_on_the_day(_LATER)),
    "to_date": Spelling("CAST({0} AS DATE)"),
    "to_time": Spelling(_on_the_day("{0}")),
    "to_timestamp": Spelling("try_cast({0} AS TIMESTAMP_NTZ)"),
    "parse_date": _parser(DATE_PATTERN),
    "parse_date_time": _parser(DATE_TIME_PATTERN),
    "zone_minutes": Spelling(
        "CASE WHEN endswith({0}, 'Z') THEN 0"
        f" WHEN {is_all('right({0}, 6)', '[+-][01][0-9]:[0-5][0-9]')} THEN {_ZONE_MINUTES} END"
    ),
    **{op: Spelling(op + "({0})") for op in ("year", "month", "day")},
    "hours": Spelling("hour({0})"),
    "minutes": Spelling("minute({0})"),
    "seconds": Spelling("extract(SECOND FROM {0})"),
}
