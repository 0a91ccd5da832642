"""These tables hold what standard SQL can say exactly. An operator that is missing is refused by name.

The standard leaves open the digits of a quotient and the text of a floating-point number, and has no
percent-encoding, hashes or portable patterns. So a dialect has to bring those.
"""

import math
import re
from decimal import Decimal

from vkg.algebra.plan import Const
from vkg.sql.quoting import standard_string
from vkg.sql.spellings import COMPARISON, NOT, OPERATOR, PREFIX, PRODUCT, SUM, Rules, Spelling
from vkg.sql.tree import Sql, Token, cast, number
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType

TYPE_NAMES = {
    **dict.fromkeys((SqlType.TEXT, SqlType.CHAR, SqlType.OTHER, SqlType.UUID), "VARCHAR"),
    SqlType.INTEGER: "BIGINT",
    SqlType.DECIMAL: "DECIMAL",
    SqlType.FLOAT: "REAL",
    SqlType.DOUBLE: "DOUBLE PRECISION",
    SqlType.BOOLEAN: "BOOLEAN",
    SqlType.DATE: "DATE",
    SqlType.TIME: "TIME",
    SqlType.TIMESTAMP: "TIMESTAMP",
    SqlType.TIMESTAMPTZ: "TIMESTAMP WITH TIME ZONE",
    SqlType.BINARY: "VARBINARY",
}

# A dialect that has its own table of spellings starts from these few.
COMMON: Rules = {
    "not": Spelling("NOT {0:operator}", NOT, takes_conditions=True),
    "recheck": Spelling("CASE WHEN {0} THEN 1 END IS NOT NULL", COMPARISON, takes_conditions=True),
    "is_null": Spelling("{0:operator} IS NULL", COMPARISON),
    "is_not_null": Spelling("{0:operator} IS NOT NULL", COMPARISON),
    "count": lambda call: Spelling("count({0})" if call.args else "count(*)"),
    **{op: Spelling(op + "({0})") for op in ("min", "max", "sum", "abs", "floor", "ceil")},
}

_EXACT = (SqlType.INTEGER, SqlType.DECIMAL)
_DATED = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)
_SAME = Spelling("{0:atom}")
_TRUE_UNLESS_NULL = Spelling("{0:operator} = {0:operator}", COMPARISON)
_FOUND = "POSITION({1:operator} IN {0:operator})"
_TAIL = "SUBSTRING({0} FROM CHAR_LENGTH({0}) - CHAR_LENGTH({1}) + 1)"
_FIELDS = {"year": "YEAR", "month": "MONTH", "day": "DAY"}
_FIELDS |= {"hours": "HOUR", "minutes": "MINUTE", "seconds": "SECOND"}

# The standard's text of a decimal has the zeros of its scale, and need not have one before the point.
_TEXT = "CAST({0} AS VARCHAR(2000))"
_POINT = f"POSITION('.' IN {_TEXT})"
_TRIMMED = f"TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM {_TEXT}))"
_SHORTEST = f"CASE {_POINT} WHEN 0 THEN {_TEXT} ELSE {_TRIMMED} END"
_DECIMAL_TEXT = (
    f"CASE WHEN {{0:operator}} = 0 THEN '0' WHEN abs({{0}}) < 1 THEN"
    f" CASE WHEN {{0:operator}} < 0 THEN '-0' ELSE '0' END || SUBSTRING({_TRIMMED} FROM {_POINT})"
    f" ELSE {_SHORTEST} END"
)
_TIMESTAMP_TEXT = f"SUBSTRING({_TEXT} FROM 1 FOR 10) || 'T' || SUBSTRING({_SHORTEST} FROM 12)"

STANDARD: Rules = {
    **COMMON,
    "any": Spelling("count(CASE WHEN {0} THEN 1 END) > 0", COMPARISON, takes_conditions=True),
    # An exact result that does not fit its type is an error in standard SQL, and never a wrong number.
    "add": Spelling("{0:sum} + {1:product}", SUM),
    "subtract": Spelling("{0:sum} - {1:product}", SUM),
    "multiply": Spelling("{0:product} * {1:prefix}", PRODUCT),
    "negate": Spelling("-{0:atom}", PREFIX),
    "truncate": Spelling("CASE WHEN {0:operator} < 0 THEN ceil({0}) ELSE floor({0}) END"),
    ("round", SqlType.INTEGER): _SAME,
    ("round", SqlType.DECIMAL): Spelling("floor({0:sum} + 0.5)"),
    "widen": _SAME,
    **{("to_decimal", type): _SAME for type in _EXACT},
    ("to_double", SqlType.FLOAT): Spelling("CAST({0} AS DOUBLE PRECISION)"),
    **{("is_number", type): _TRUE_UNLESS_NULL for type in _EXACT},
    **{("is_finite", type): _TRUE_UNLESS_NULL for type in (*_EXACT, *_DATED)},
    ("lexical", SqlType.TEXT): _SAME,
    **{("lexical", type): Spelling("CAST({0} AS VARCHAR(40))") for type in (SqlType.INTEGER, SqlType.DATE)},
    ("lexical", SqlType.DECIMAL): Spelling(_DECIMAL_TEXT),
    ("lexical", SqlType.TIME): Spelling(_SHORTEST),
    ("lexical", SqlType.TIMESTAMP): Spelling(_TIMESTAMP_TEXT, OPERATOR),
    ("lexical", SqlType.BOOLEAN): Spelling(
        "CASE WHEN {0} THEN 'true' WHEN NOT {0:operator} THEN 'false' END", takes_conditions=True
    ),
    "codepoints": Spelling("{0:atom} COLLATE UCS_BASIC", PREFIX),
    "length": Spelling("CHAR_LENGTH({0})"),
    "substring": lambda call: Spelling(
        "SUBSTRING({0} FROM {1} FOR {2})" if call.args[2:] else "SUBSTRING({0} FROM {1})"
    ),
    "contains": Spelling(f"{_FOUND} > 0", COMPARISON),
    "starts_with": Spelling(f"{_FOUND} = 1", COMPARISON),
    "ends_with": Spelling(f"POSITION({{1:operator}} IN {_TAIL}) = 1", COMPARISON),
    "before": Spelling(f"CASE {_FOUND} WHEN 0 THEN '' ELSE SUBSTRING({{0}} FROM 1 FOR {_FOUND} - 1) END"),
    "after": Spelling(
        f"CASE {_FOUND} WHEN 0 THEN '' ELSE SUBSTRING({{0}} FROM {_FOUND} + CHAR_LENGTH({{1}})) END"
    ),
    "now": Spelling("CURRENT_TIMESTAMP"),
    ("to_date", SqlType.TIMESTAMP): Spelling("CAST({0} AS DATE)"),
    ("to_timestamp", SqlType.DATE): Spelling("CAST({0} AS TIMESTAMP)"),
    **{op: Spelling(f"EXTRACT({field} FROM {{0}})") for op, field in _FIELDS.items()},
}


def is_all_finite(rules: Rules, type: SqlType) -> bool:
    """The dialect keeps the standard's view that this type has no infinite value."""
    return rules.get(("is_finite", type)) is _TRUE_UNLESS_NULL


def literal(const: Const, type_name: str) -> Sql | None:
    """The constant is a number, a time or a binary string. The result is None if SQL has no such value."""
    value, type = const.value, const.type
    assert value is not None
    match type:
        case SqlType.INTEGER:
            return number(str(value))
        case SqlType.DECIMAL if Decimal(value).is_finite():
            digits = f"{Decimal(value):f}"
            return number(digits if "." in digits else digits + ".0")
        case SqlType.FLOAT | SqlType.DOUBLE if math.isfinite(float(value)):
            return cast(number(xsd.lexical(value, SqlType.DOUBLE)), type_name)
        case SqlType.BINARY:
            return Token("X" + standard_string(str(value)))
        case SqlType.TIME if not str(value).startswith("24"):
            return Token("TIME " + standard_string(str(value)))
        case SqlType.DATE | SqlType.TIMESTAMP | SqlType.TIMESTAMPTZ if _has_common_year(str(value)):
            moment = standard_string(str(value).replace("T", " ").replace("Z", "+00:00"))
            return Token(f"{'DATE' if type == SqlType.DATE else 'TIMESTAMP'} {moment}")
    return None


def _has_common_year(lexical: str) -> bool:
    return re.match("(?!0000)[0-9]{4}-", lexical) is not None
