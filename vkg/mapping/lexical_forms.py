"""Lexical forms for the types of PostgreSQL whose own text is not XSD's, or depends on the session."""

import re

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Expr
from vkg.catalog.syntax import POSTGRESQL, Syntax
from vkg.mapping.sources.relations import Output
from vkg.terms.sqltypes import SqlType

ZONED_TIME = re.compile(r"time(\(\d\))? with time zone")
_INTERVAL = re.compile(r"interval(?:[ (][^\[]*)?")
_CHAR = re.compile(r"character\(\d+\)|bpchar")  # it is OTHER for its collation alone

_PADDED = "textin(bpcharout(@))"  # a cast to text would drop the padding
_UTC = "CAST(@ AT TIME ZONE interval '0' AS time)::text || 'Z'"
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


def canonical(output: Output, syntax: Syntax) -> Expr:
    """The value from which a column's terms are made."""
    if syntax != POSTGRESQL or output.expr.type != SqlType.OTHER:
        return output.expr
    for pattern, sql in ((ZONED_TIME, _UTC), (_INTERVAL, _DURATION), (_CHAR, _PADDED)):
        if pattern.fullmatch(output.declared):
            pieces = [arg for piece in sql.split("@") for arg in (output.expr, scalar.text(piece))]
            return Call("verbatim", tuple(pieces[1:]), SqlType.TEXT)
    return output.expr
