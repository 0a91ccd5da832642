"""Lexical forms for the types of PostgreSQL whose own text is not XSD's, or depends on the session."""

import re

from vkg.algebra.plan import Expr
from vkg.mapping.durations import duration_form
from vkg.mapping.sources.opened import ZONED_TIME, OutputColumn, filled
from vkg.terms.sqltypes import SqlType

_INTERVAL = re.compile(r"interval(?:[ (][^\[]*)?")
_CHAR = re.compile(r"character\(\d+\)|bpchar")  # it is OTHER for its collation alone
_INET = re.compile("inet")

_PADDED = "textin(bpcharout(@))"  # a cast to text would drop the padding
_UTC = "CAST(@ AT TIME ZONE interval '0' AS time)::text || 'Z'"
_OWN_ZONE = "@::text || CASE WHEN extract(timezone FROM @) % 3600 = 0 THEN ':00' ELSE '' END"
# ISO 8601: every field is written, and then those that are zero are taken out.
_FIELDS = (
    "'P' || extract(year FROM @) || 'Y' || extract(month FROM @) || 'M' || extract(day FROM @) || 'DT'"
    " || extract(hour FROM @) || 'H' || extract(minute FROM @) || 'M'"
    " || trim_scale(extract(second FROM @)) || 'S'"
)
_DURATION = (
    f"CASE WHEN isfinite(@) THEN coalesce(nullif(rtrim(regexp_replace({_FIELDS},"
    " '(?<=[A-Z])0[YMDHS]', '', 'g'), 'T'), 'P'), 'PT0S') ELSE @::text END"
)


def canonical(output: OutputColumn) -> Expr:
    """Gives the value from which a column's terms are made."""
    if output.expr.type != SqlType.OTHER:
        return output.expr
    for pattern, sql in ((ZONED_TIME, _UTC), (_INTERVAL, _DURATION), (_CHAR, _PADDED)):
        if pattern.fullmatch(output.declared):
            return filled(sql, output.expr)
    return output.expr


def ontop_text(output: OutputColumn) -> Expr | None:
    """Gives the type's own output, where `canonical` or a cast to text gives another."""
    for pattern, sql in ((ZONED_TIME, _OWN_ZONE), (_INTERVAL, "@::text"), (_INET, "abbrev(@)")):
        if pattern.fullmatch(output.declared):
            return filled(sql, output.expr)
    return None


def _with_one_sign() -> str:
    months = "date_trunc('month', @)"
    time, rest = "(@ - date_trunc('day', @))", f"(@ - {months})"
    return (
        f"CASE WHEN sign(extract(epoch FROM {months})) * extract(epoch FROM {rest}) < 0"
        " THEN justify_interval(@)"
        f" WHEN extract(day FROM @) * extract(epoch FROM {time}) < 0 THEN {months} + justify_hours({rest})"
        " ELSE @ END"
    )


def duration_sql(zero: str) -> str:
    """Gives the fields of the interval one sign, and then writes them."""
    names = ("year", "month", "day", "hour", "minute", "second")
    fields = [f"trim_scale(extract({name} FROM {_with_one_sign()}))::text" for name in names]
    written = duration_form("@ < interval '0'", fields, zero)
    return f"CASE WHEN isfinite(@) THEN {written} ELSE @::text END"


def duration_parts_sql() -> tuple[str, str]:
    """Most intervals have no months, and then their signs need no look."""
    netted = _with_one_sign()
    months = f"extract(year FROM {netted}) * 12 + extract(month FROM {netted})"
    seconds = f"extract(epoch FROM {netted} - date_trunc('month', {netted}))"
    plain = "CASE WHEN NOT isfinite(@) THEN NULL WHEN date_trunc('month', @) = interval '0'"
    return f"{plain} THEN 0 ELSE {months} END", f"{plain} THEN extract(epoch FROM @) ELSE {seconds} END"
