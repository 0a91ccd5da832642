"""The operators on SQLite: those that plain SQL can do, and those that call vkg's Python functions."""

import string
from decimal import Decimal

from vkg.algebra.operators import SPREADS
from vkg.algebra.plan import Call, Const
from vkg.sql import patterns
from vkg.sql.quoting import fixed_string
from vkg.sql.respelling import is_whole
from vkg.sql.spellings import COMPARISON, OPERATOR, Rule, Rules, Spelling
from vkg.sql.standard import COMMON
from vkg.terms.sqltypes import SqlType

INTEGER, DECIMAL, FLOAT, DOUBLE = SqlType.INTEGER, SqlType.DECIMAL, SqlType.FLOAT, SqlType.DOUBLE

_OVERFLOW = "abs(-9223372036854775808)"  # the one way in which plain SQL raises an error


def stored_decimal(number: Decimal) -> int | float | None:
    """None if neither an integer nor a double has just these digits."""
    if not number.is_finite():
        return None
    if -(2**63) <= number < 2**63 and number == int(number):
        return int(number)
    return float(number) if abs(number) < 2**63 and Decimal(repr(float(number))) == number else None


def _on_integers(sql: str, otherwise: Rule | None = None) -> Rule:
    def rule(call: Call) -> Spelling | None:
        if all(map(is_whole, call.args)):
            return Spelling(sql)
        return otherwise(call) if callable(otherwise) else otherwise

    return rule


def _checked(sql: str) -> str:
    """SQLite goes on with a double where integers overflow."""
    return f"CASE typeof({sql}) WHEN 'real' THEN {_OVERFLOW} ELSE {sql} END"


def _percent_encoded(suspect: str, kept: str) -> str:
    """Only text that matches the GLOB `suspect` is taken apart. `kept` tests its character `c`."""
    octets = " || ".join(f"'%' || substr(hex(c), {i}, 2)" for i in (1, 3, 5, 7))
    piece = f"CASE WHEN {kept} THEN c ELSE rtrim({octets}, '%') END"
    walk = (
        "WITH RECURSIVE _walk (done, c, rest) AS (SELECT '', substr({0}, 1, 1), substr({0}, 2) UNION ALL"
        f" SELECT done || {piece}, substr(rest, 1, 1), substr(rest, 2) FROM _walk WHERE c <> '')"
    )
    return (
        f"CASE WHEN {{0:sum}} GLOB {suspect} THEN ({walk} SELECT done FROM _walk WHERE c = '') ELSE {{0}} END"
    )


_RESERVED, _UNRESERVED = "'*[^-A-Za-z0-9._~]*'", "c GLOB '[-A-Za-z0-9._~]'"
_UCSCHAR = (
    "unicode(c) BETWEEN 160 AND 55295 OR unicode(c) BETWEEN 63744 AND 64975"
    " OR unicode(c) BETWEEN 65008 AND 65519 OR unicode(c) % 65536 < 65534"
    " AND (unicode(c) BETWEEN 65536 AND 917503 OR unicode(c) BETWEEN 921600 AND 983039)"
)
_ILLEGAL = "('*[' || char(1, 45, 32, 127, 45, 159) || " + fixed_string('<>"{}|\\^`]*') + ")"
_REPAIRED = _percent_encoded(_ILLEGAL, f"c NOT GLOB {_ILLEGAL}")
_HAS_SCHEME = (
    f"{{0:sum}} GLOB '[A-Za-z]*' AND ltrim({{0}}, '{string.ascii_letters}{string.digits}+-.') GLOB ':*'"
)


def _column_iri(call: Call) -> Spelling:
    if call.args[1] == Const(None, SqlType.TEXT):
        return Spelling(_REPAIRED)
    return Spelling(f"CASE WHEN {_HAS_SCHEME} THEN '' ELSE {{1}} END || {_REPAIRED}", OPERATOR)


# The fewest places, from 14 to 16 after the first digit, with which a double is read back.
_PLACES = "CASE " + "".join(
    f"WHEN CAST(printf('%!.{n}e', {{0}}) AS REAL) = {{0:sum}} THEN {n} " for n in (14, 15)
)
_PLACES += "ELSE 16 END"
_SCIENTIFIC = f"(SELECT printf('%!.*e', {_PLACES}, {{0}}) AS t)"
_POWER = "CAST(substr(t, instr(t, 'e') + 1) AS INTEGER)"
_MANTISSA = "rtrim(substr(t, 1, instr(t, 'e') - 1), '0')"
_DOUBLE_LEXICAL = Spelling(
    "CASE WHEN {0:sum} = 'NaN' THEN 'NaN' WHEN abs({0}) = 9e999 THEN upper({0}) WHEN {0:sum} = 0 THEN '0.0E0'"
    f" WHEN {{0:sum}} <> 0 THEN (SELECT replace({_MANTISSA} || 'E', '.E', '.0E') || {_POWER}"
    f" FROM {_SCIENTIFIC}) END"
)
_DECIMAL_LEXICAL = Spelling(
    "CASE WHEN {0:sum} = CAST({0} AS INTEGER) THEN CAST(CAST({0} AS INTEGER) AS TEXT)"
    " WHEN {0:sum} <> 0 THEN (SELECT"
    f" rtrim(rtrim(printf('%!.*f', max(length(ltrim({_MANTISSA}, '-')) - 2 - {_POWER}, 1), {{0}}),"
    f" '0'), '.') FROM {_SCIENTIFIC}) END"
)


def _decimal_form() -> str:
    """The digits get zeros on either side, and then the point is put in its place."""
    before, after = (f"substr(hex(zeroblob(170)), 1, max({way}{_POWER}, 0))" for way in ("-", ""))
    padded = f"{before} || replace(ltrim({_MANTISSA}, '-'), '.', '') || {after}"
    whole = f"max({_POWER}, 0) + 1"
    sign = "substr(t, 1, t GLOB '-*')"
    moved = f"{sign} || substr({padded}, 1, {whole}) || '.' || substr({padded}, {whole} + 1)"
    return (
        "CASE WHEN {0:sum} = 'NaN' THEN 'NaN' WHEN abs({0}) = 9e999 THEN upper({0}) WHEN {0:sum} = 0 THEN '0'"
        f" WHEN {{0:sum}} <> 0 THEN (SELECT rtrim(rtrim({moved}, '0'), '.') FROM {_SCIENTIFIC}) END"
    )


def _forms(decimal: str, lexical: str) -> Rules:
    is_integer = "abs({0}) > 9e15 OR {0:sum} = CAST({0} AS INTEGER)"
    return {
        "decimal_form": Spelling(decimal),
        "integer_form": Spelling(f"CASE WHEN {is_integer} THEN {decimal} ELSE {lexical} END"),
    }


_SAME = Spelling("{0:atom}")
_DIGITS = "substr({0}, 1 + ({0:sum} GLOB '[+-]*'))"


def _part(start: int, length: int) -> Spelling:
    return Spelling(f"CAST(substr({{0}}, {start}, {length}) AS INTEGER)")


_EXACT = {
    "add": _checked("{0:sum} + {1:product}"),
    "subtract": _checked("{0:sum} - {1:product}"),
    "multiply": _checked("{0:product} * {1:prefix}"),
    "sum": "sum({0})",
    **dict.fromkeys(("floor", "ceil", "round", "truncate"), "{0:atom}"),
}

PLAIN: Rules = {
    **{op: rule for op, rule in COMMON.items() if op not in _EXACT},
    **{op: _on_integers(sql) for op, sql in _EXACT.items()},
    "any": Spelling("coalesce(max({0}), 0)"),
    "lexical": Spelling("CAST({0} AS TEXT)"),
    ("lexical", SqlType.BOOLEAN): Spelling("CASE {0} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END"),
    ("lexical", SqlType.BINARY): Spelling("CASE WHEN {0:sum} IS NOT NULL THEN hex({0}) END"),
    ("lexical", SqlType.TIMESTAMPTZ): Spelling("{0:atom} || 'Z'", OPERATOR),
    # CASE drops the column's collation.
    ("lexical", SqlType.OTHER): Spelling(
        "CASE typeof({0}) WHEN 'blob' THEN hex({0}) ELSE {0:atom} || '' END"
    ),
    ("lexical", DECIMAL): _DECIMAL_LEXICAL,
    ("lexical", DOUBLE): _DOUBLE_LEXICAL,
    **_forms(_decimal_form(), _DOUBLE_LEXICAL.text),
    ("lexical", FLOAT): lambda call: None,
    "negate": Spelling(f"CASE {{0}} WHEN -9223372036854775808 THEN {_OVERFLOW} ELSE -{{0:atom}} END"),
    **{
        (op, type): Spelling(f"CASE {{0}} WHEN 'NaN' THEN 'NaN' ELSE {sql} END")
        for op, sql in (("negate", "-1.0 * {0:prefix}"), ("abs", "abs({0})"))
        for type in (FLOAT, DOUBLE)
    },
    "widen": _SAME,
    "is_finite": Spelling("{0:operator} <> ''", COMPARISON),
    **{
        ("is_finite", type): Spelling("{0:operator} NOT IN ('NaN', 9e999, -9e999)", COMPARISON)
        for type in (FLOAT, DOUBLE)
    },
    "is_number": Spelling("{0:operator} <> 'NaN'", COMPARISON),
    "to_integer": Spelling("CAST(max(min({0}, 1000000000), -1000000000) AS INTEGER)"),
    "to_double": Spelling("({0:product} * 1.0)"),
    ("to_double", FLOAT): _SAME,
    "parse_integer": Spelling(
        f"CASE WHEN {_DIGITS} = '' OR {_DIGITS} GLOB '*[^0-9]*' THEN NULL ELSE {_checked('{0:sum} + 0')} END"
    ),
    "random": Spelling("((random() & 9007199254740991) / 9007199254740992.0)"),
    "codepoints": _SAME,
    "iri_safe": Spelling(_percent_encoded(_RESERVED, f"{_UNRESERVED} OR {_UCSCHAR}")),
    "encode_for_uri": Spelling(_percent_encoded(_RESERVED, _UNRESERVED)),
    "column_iri": _column_iri,
    "length": Spelling("length({0})"),
    "substring": lambda call: Spelling("substr({0}, {1}, {2})" if call.args[2:] else "substr({0}, {1})"),
    "contains": Spelling("instr({0}, {1}) > 0", COMPARISON),
    "starts_with": Spelling("instr({0}, {1}) = 1", COMPARISON),
    "ends_with": Spelling("substr({0}, -length({1}), length({1})) = {1:operator}", COMPARISON),
    "before": Spelling("substr({0}, 0, instr({0}, {1}))"),
    "after": Spelling(
        "CASE instr({0}, {1}) WHEN 0 THEN '' ELSE substr({0}, instr({0}, {1}) + length({1})) END"
    ),
    "trim": Spelling("trim({0}, char(32, 9, 10, 13))"),
    "ascii_lower": Spelling("lower({0})"),
    "ascii_upper": Spelling("upper({0})"),
    "replace": Spelling("replace({0}, {1}, {2})"),
    "join": Spelling("group_concat({0}, {1})"),
    "utc": _SAME,
    ("add_minutes", SqlType.TIME): Spelling(
        "(strftime('%H:%M', substr({0}, 1, 5), {1:atom} || ' minutes') || substr({0}, 6))"
    ),
    "to_date": Spelling("substr({0}, 1, 10)"),
    "to_time": Spelling("substr({0}, 12)"),
    "to_timestamp": Spelling("{0:atom} || 'T00:00:00'", OPERATOR),
    ("to_timestamp", SqlType.TIME): Spelling(
        "CASE {0} WHEN '24:00:00' THEN '1973-01-01T00:00:00' ELSE '1972-12-31T' || {0:atom} END"
    ),
    "add_minutes": Spelling(
        "(strftime('%Y-%m-%dT%H:%M', substr({0}, 1, 16), {1:atom} || ' minutes') || substr({0}, 17))"
    ),
    "year": _part(1, 4),
    "month": _part(6, 2),
    "day": _part(9, 2),
    "hours": _part(12, 2),
    "minutes": _part(15, 2),
    "seconds": Spelling("CAST(substr({0}, 18) AS NUMERIC)"),
    **{(op, SqlType.TIME): _part(start, 2) for op, start in (("hours", 1), ("minutes", 4))},
    ("seconds", SqlType.TIME): Spelling("CAST(substr({0}, 7) AS NUMERIC)"),
}


def _function(name: str) -> Rule:
    return lambda call: Spelling(f"vkg_{name}({', '.join(f'{{{i}}}' for i in range(len(call.args)))})")


def _for_python(pattern: str) -> str:
    ends = {token: token.replace("$", r"\Z") for token in ("$", patterns.LINE_START, patterns.LINE_END)}
    return "(?s)" + "".join(ends.get(token, token) for token in patterns.tokens(pattern))


def _with_pattern(call: Call) -> Spelling:
    pattern = fixed_string(_for_python(patterns.pattern_of(call)))
    return Spelling(f"vkg_{call.op}({{0}}, {pattern}{', {2}' * (call.op == 'replace_matches')})")


_CALLED = """divide to_decimal to_float reread_as_double parse_integer parse_decimal parse_double upper lower
remove_dot_segments md5 sha1 sha256 sha384 sha512 uuid now add_minutes parse_date parse_date_time zone_minutes
add subtract multiply shift_seconds shift_months seconds_between round_seconds duration_months
duration_seconds duration_form seconds_form months_form"""

WITH_FUNCTIONS: Rules = {
    **PLAIN,
    **{op: _on_integers(sql, _function(op)) for op, sql in _EXACT.items()},
    # Arithmetic is called for integers too: plain SQL repeats the operands, and SQLite limits nesting.
    **{op: _function(op) for op in (*_CALLED.split(), *SPREADS)},
    **{(op, t): _function(f"double_{op}") for op in (*_EXACT, "divide") for t in (FLOAT, DOUBLE)},
    **{("lexical", type): _function(f"{type}_text") for type in (DECIMAL, FLOAT, DOUBLE)},
    **_forms("vkg_decimal_form({0})", "vkg_double_text({0})"),
    **dict.fromkeys(("matches", "first_match", "replace_matches"), _with_pattern),
    **{
        # GLOB stops at a NUL.
        op: Spelling(
            f"CASE WHEN {{0:sum}} GLOB {_RESERVED} OR instr({{0}}, char(0))"
            f" THEN vkg_{op}({{0}}) ELSE {{0}} END"
        )
        for op in ("iri_safe", "encode_for_uri")
    },
    "column_iri": _function("column_iri"),
}
