"""Text on DuckDB. It compares by code point, and columns with a collation count as OTHER."""

import re
import string
from functools import cache

from vkg.algebra.plan import Call, Const
from vkg.backends.duckdb.sql.numbers import let
from vkg.backends.duckdb.sql.re2 import for_re2
from vkg.sql import patterns
from vkg.sql.quoting import fixed_string
from vkg.sql.spellings import OPERATOR, Rules, Spelling
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType


class PatternError(Exception):
    """What the pattern has and RE2 lacks."""


def _pattern(call: Call) -> str:
    try:
        return fixed_string(for_re2(patterns.pattern_of(call)))
    except ValueError as error:
        raise PatternError(str(error)) from None


def _replace_matches(call: Call) -> Spelling:
    replacement = r"replace(replace(replace({2}, '\\', '\b'), '\&', '\0'), '\b', '\\')"
    if isinstance(given := call.args[2], Const) and given.value is not None:
        replacement = fixed_string(re.sub(r"\\.", lambda found: found[0].replace("&", "0"), str(given.value)))
    return Spelling(f"regexp_replace({{0}}, {_pattern(call)}, {replacement}, 'g')")


def _by_character(of_c: str) -> str:
    return f"array_to_string(list_transform(string_split({{0}}, ''), lambda _c: {of_c}), '')"


_UCSCHAR = for_re2(re.sub(r"\\x(..)", r"\\u00\1", f"[{xsd.UCSCHAR}]")).removeprefix("(?s)")
_IRI_SAFE = (
    "CASE WHEN strlen({0}) = length({0}) THEN url_encode({0}) WHEN {0:operator} IS NOT NULL THEN "
    + _by_character(f"CASE WHEN regexp_matches(_c, {fixed_string(_UCSCHAR)}) THEN _c ELSE url_encode(_c) END")
    + " END"
)
_NOT_IN_IRIS = fixed_string(r'[\x00- <>"{}|\\^`\x7F-\x9F]')
_REPAIRED = (
    f"CASE WHEN regexp_matches({{0}}, {_NOT_IN_IRIS}) THEN "
    + _by_character(f"CASE WHEN regexp_matches(_c, {_NOT_IN_IRIS}) THEN url_encode(_c) ELSE _c END")
    + " ELSE {0} END"
)


def _column_iri(call: Call) -> Spelling:
    if call.args[1] == Const(None, SqlType.TEXT):
        return Spelling(_REPAIRED)
    prefix = "CASE WHEN regexp_matches({0}, '^[A-Za-z][-A-Za-z0-9+.]*:') THEN '' ELSE {1} END"
    return Spelling(f"{prefix} || {_REPAIRED}", OPERATOR)


@cache
def _upper() -> Spelling:
    """DuckDB has only the mappings of one character to one."""
    longer = [c for c in map(chr, range(0x10000)) if len(c.upper()) > 1]
    keys, values = fixed_string("".join(longer)), fixed_string(" ".join(c.upper() for c in longer))
    place = f"nullif(instr({keys} COLLATE C, _c), 0)"
    mapped = _by_character(f"coalesce(string_split({values}, ' ')[{place}], upper(_c))")
    return Spelling(f"CASE WHEN strlen({{0}}) > length({{0}}) THEN {mapped} ELSE upper({{0}}) END")


_CASED, _IGNORED = r"\p{Lu}\p{Ll}\p{Lt}", r"'.:\x{B7}\x{2019}\p{Mn}\p{Me}\p{Cf}\p{Sk}"
_FINAL_SIGMA = fixed_string(f"([{_CASED}][{_IGNORED}]*)\u03a3([{_IGNORED}]*(?:[^{_CASED}{_IGNORED}]|$))")
_LOWER = f"lower(replace(regexp_replace({{0}}, {_FINAL_SIGMA}, '\\1\u03c2\\2', 'g'), '\u0130', 'i\u0307'))"

_SEGMENTS = r"string_split(regexp_replace(_p.path, '(/[.][.]?)$', '\1/'), '/')"
_STEP = (
    "CASE _s WHEN '.' THEN _a WHEN '..' THEN regexp_replace(_a, '(^|/)[^/]*$', '') ELSE _a || '/' || _s END"
)
_WITHOUT_DOT_SEGMENTS = let(
    "_p",
    "regexp_extract({0}, '(?s)^([^:]*:(?://[^/?#]*)?|)([^?#]*)(.*)', ['head', 'path', 'tail'])",
    f"_p.head || list_reduce({_SEGMENTS}, lambda _a, _s: {_STEP}) || _p.tail",
)

_UPPER_ASCII, _LOWER_ASCII = f"'{string.ascii_uppercase}'", f"'{string.ascii_lowercase}'"

RULES: Rules = {
    # A cast would keep the collation.
    ("lexical", SqlType.OTHER): Spelling("decode(encode({0:atom}::VARCHAR))"),
    ("lexical", SqlType.BINARY): Spelling("hex({0})"),
    "codepoints": Spelling("{0:atom}"),
    "iri_safe": Spelling(_IRI_SAFE),
    "encode_for_uri": Spelling("url_encode({0})"),
    "column_iri": _column_iri,
    "remove_dot_segments": Spelling(_WITHOUT_DOT_SEGMENTS),
    "length": Spelling("length({0})"),
    "substring": lambda call: Spelling(
        "substring({0}, {1}, {2})" if call.args[2:] else "substring({0}, {1})"
    ),
    **{op: Spelling(op + "({0}, {1})") for op in ("contains", "starts_with", "ends_with")},
    "before": Spelling("left({0}, instr({0}, {1}) - sign(instr({0}, {1})))"),
    "after": Spelling(
        "CASE instr({0}, {1}) WHEN 0 THEN '' ELSE substring({0}, instr({0}, {1}) + length({1})) END"
    ),
    "trim": Spelling("trim({0}, ' ' || chr(9) || chr(10) || chr(13))"),
    "upper": lambda call: _upper(),
    "lower": Spelling(_LOWER),
    "ascii_lower": Spelling(f"translate({{0}}, {_UPPER_ASCII}, {_LOWER_ASCII})"),
    "ascii_upper": Spelling(f"translate({{0}}, {_LOWER_ASCII}, {_UPPER_ASCII})"),
    "replace": Spelling("replace({0}, {1}, {2})"),
    "matches": lambda call: Spelling(f"regexp_matches({{0}}, {_pattern(call)})"),
    "first_match": lambda call: Spelling(
        f"CASE WHEN regexp_matches({{0}}, {_pattern(call)}) THEN regexp_extract({{0}}, {_pattern(call)}) END"
    ),
    "replace_matches": _replace_matches,
    **{op: Spelling(op + "({0})") for op in ("md5", "sha1", "sha256")},
    "uuid": Spelling("uuid()::VARCHAR"),
    "join": Spelling("string_agg({0}, {1})"),
}
