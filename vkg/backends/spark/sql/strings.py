"""Text on Spark. Its default collation compares code points; a column with another counts as OTHER."""

import re
import string

from vkg.algebra.plan import Call, Const
from vkg.sql.quoting import storable
from vkg.sql.respelling import backtracking
from vkg.sql.spellings import Rules, Spelling
from vkg.terms import xsd
from vkg.terms.sqltypes import SqlType


def quote(text: str) -> str:
    """Settings decide what a backslash or a doubled quote means, and `${...}` is replaced before parsing."""
    if re.search(r"['\\\0-\x1f]|\$\{", text):
        return f"CAST(X'{storable(text).encode().hex().upper()}' AS STRING)"
    return f"'{storable(text)}'"


def _fixed(text: str) -> str:
    """A string constant inside a spelling."""
    return quote(text).replace("{", "{{").replace("}", "}}")


def _pattern(call: Call) -> str:
    return _fixed(backtracking(call).replace("(?i)", "(?iu)"))


def _encoded(text: str) -> str:
    """`url_encode` is for forms."""
    return f"replace(replace(replace(url_encode({text}), '+', '%20'), '*', '%2A'), '%7E', '~')"


def _encoded_but(safe: str) -> str:
    run = _fixed(f"[{safe}]+|[^{safe}]+")
    each = f"CASE WHEN rlike(_run, {_fixed(f'^[{safe}]')}) THEN _run ELSE {_encoded('_run')} END"
    return f"array_join(transform(regexp_extract_all({{0}}, {run}, 0), _run -> {each}), '')"


_UCSCHAR = re.sub(r"\\[xuU]([0-9a-fA-F]+)", r"\\x{\1}", xsd.UCSCHAR)
_IRI_SAFE = (
    "CASE WHEN NOT rlike({0}, '[^-A-Za-z0-9._~]') THEN {0}"
    f" WHEN octet_length({{0}}) = length({{0}}) THEN {_encoded('{0}')} ELSE {_encoded_but(_UCSCHAR)} END"
)
_IN_IRIS = r"!#-;=?-\[\]_a-z~\x{A0}-\x{10FFFF}"
_REPAIRED = f"CASE WHEN rlike({{0}}, '[^!#-;=?-Z_a-z~]') THEN {_encoded_but(_IN_IRIS)} ELSE {{0}} END"


def _column_iri(call: Call) -> Spelling:
    if call.args[1] == Const(None, SqlType.TEXT):
        return Spelling(_REPAIRED)
    prefix = "CASE WHEN rlike({0}, '^[A-Za-z][-A-Za-z0-9+.]*:') THEN '' ELSE {1} END"
    return Spelling(f"concat({prefix}, {_REPAIRED})")


_HEAD, _PATH, _TAIL = (
    f"regexp_extract({{0}}, '(?s)^([^:]*:(?://[^/?#]*)?|)([^?#]*)(.*)', {group})" for group in (1, 2, 3)
)
_STEP = (
    "CASE WHEN isnull(_path) THEN _step WHEN _step = '.' THEN _path"
    " WHEN _step = '..' THEN regexp_replace(_path, '(?s)(^|/)[^/]*(?!.)', '')"
    " ELSE concat(_path, '/', _step) END"
)
_SEGMENTS = f"split(regexp_replace({_PATH}, '(?s)/[.][.]?(?!.)', '$0/'), '/')"
_WITHOUT_DOT_SEGMENTS = (
    f"concat({_HEAD}, aggregate({_SEGMENTS}, CAST(NULL AS STRING), (_path, _step) -> {_STEP}), {_TAIL})"
)

_UPPER_ASCII, _LOWER_ASCII = f"'{string.ascii_uppercase}'", f"'{string.ascii_lowercase}'"
_WHITE_SPACE = _fixed(" \t\n\r")

RULES: Rules = {
    ("lexical", SqlType.OTHER): Spelling("CAST(CAST(CAST({0} AS STRING) AS BINARY) AS STRING)"),
    ("lexical", SqlType.BINARY): Spelling("hex({0})"),
    "codepoints": Spelling("{0:atom}"),
    "iri_safe": Spelling(_IRI_SAFE),
    "encode_for_uri": Spelling(_encoded("{0}")),
    "column_iri": _column_iri,
    "remove_dot_segments": Spelling(_WITHOUT_DOT_SEGMENTS),
    "length": Spelling("length({0})"),
    "substring": lambda call: Spelling("substr({0}, {1}, {2})" if call.args[2:] else "substr({0}, {1})"),
    **{op: Spelling(op.replace("_", "") + "({0}, {1})") for op in ("contains", "starts_with", "ends_with")},
    "before": Spelling(
        "CASE WHEN contains({0}, {1}) THEN substring_index({0}, {1}, 1) ELSE left(concat({0}, {1}), 0) END"
    ),
    "after": Spelling(
        "CASE WHEN {1:operator} = '' THEN {0} WHEN NOT contains({0}, {1}) THEN ''"
        " ELSE substr({0}, instr({0}, {1}) + length({1})) END"
    ),
    "trim": Spelling(f"btrim({{0}}, {_WHITE_SPACE})"),
    "upper": Spelling("upper({0})"),
    "lower": Spelling("lower({0})"),
    "ascii_lower": Spelling(f"translate({{0}}, {_UPPER_ASCII}, {_LOWER_ASCII})"),
    "ascii_upper": Spelling(f"translate({{0}}, {_LOWER_ASCII}, {_UPPER_ASCII})"),
    "replace": Spelling("replace({0}, {1}, {2})"),
    "matches": lambda call: Spelling(f"rlike({{0}}, {_pattern(call)})"),
    "first_match": lambda call: Spelling(f"regexp_substr({{0}}, {_pattern(call)})"),
    "replace_matches": lambda call: Spelling(f"regexp_replace({{0}}, {_pattern(call)}, {{2}})"),
    **{op: Spelling(op + "({0})") for op in ("md5", "sha1")},
    **{f"sha{bits}": Spelling(f"sha2({{0}}, {bits})") for bits in (256, 384, 512)},
    "uuid": Spelling("uuid()"),
    "join": Spelling("CASE WHEN count({0}) > 0 THEN array_join(collect_list({0}), {1}) END"),
}
