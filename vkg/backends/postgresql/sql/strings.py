"""Text on PostgreSQL, whatever the collation, the locale and standard_conforming_strings."""

import json
import re
import unicodedata
from functools import cache, partial
from itertools import groupby

from vkg.algebra.plan import Call, Const
from vkg.sql.quoting import storable
from vkg.sql.spellings import COMPARISON, OPERATOR, PREFIX, Rule, Rules, Spelling
from vkg.terms.sqltypes import SqlType


def quote(text: str) -> str:
    text = storable(text).replace("'", "''")
    return "E'" + text.replace("\\", "\\\\") + "'" if "\\" in text else f"'{text}'"


def fixed(text: str) -> str:
    """A string constant inside a spelling."""
    return quote(text).replace("{", "{{").replace("}", "}}")


OCTETS = r"regexp_replace(upper(encode(convert_to(c, 'UTF8'), 'hex')), '..', E'%\\&', 'g')"
_UNRESERVED = "-A-Za-z0-9._~"
_UCSCHAR = r"\u00A0-\uD7FF\uF900-\uFDCF\uFDF0-\uFFEF"
_UCSCHAR += "".join(rf"\U{plane:04X}0000-\U{plane:04X}FFFD" for plane in range(1, 14))
_UCSCHAR += r"\U000E1000-\U000EFFFD"
_NOT_IN_IRIS = r'\u0001- <>"{}|\\^`\u007F-\u009F'


def _percent_encoded(unsafe: str, quick: str, common: str) -> str:
    """`quick` is a class that is cheap to test and holds all of `unsafe`; `common` are replaced directly."""
    replaced = "{0}"
    for character in common:
        replaced = f"replace({replaced}, '{character}', '%{ord(character):02X}')"
    uncommon = quick[:-1] + common + "]" if quick[1] == "^" else f"(?![{common}]){quick}"
    return (
        f"CASE WHEN {{0:sum}} !~ {fixed(quick)} THEN {{0}}"
        f" WHEN {{0:sum}} !~ {fixed(uncommon)} THEN {replaced}"
        f" ELSE {by_character(f'CASE WHEN c ~ {fixed(unsafe)} THEN {OCTETS} ELSE c END')} END"
    )


def by_character(of_c: str) -> str:
    characters = "unnest(string_to_array({0}, NULL)) WITH ORDINALITY AS _characters (c, n)"
    return f"(SELECT string_agg({of_c}, '' ORDER BY n) FROM {characters})"


_REPAIRED = _percent_encoded(f"[{_NOT_IN_IRIS}]", f"[{_NOT_IN_IRIS}]", " |")


def column_iri(repaired: str, call: Call) -> Spelling:
    base = call.args[1]
    if isinstance(base, Const) and base.value is None:
        return Spelling(repaired)
    prefix = "CASE WHEN {0:sum} ~ '^[A-Za-z][-A-Za-z0-9+.]*:' THEN '' ELSE {1} END"
    return Spelling(f"{prefix} || {repaired}", OPERATOR)


def _like(before: str, after: str, otherwise: Spelling) -> Rule:
    """LIKE, for which the planner has estimates and indexes, if the needle is a constant."""

    def rule(call: Call) -> Spelling:
        needle = call.args[1]
        if not isinstance(needle, Const) or needle.value is None:
            return otherwise
        escaped = re.sub(r"[\\%_]", r"\\\g<0>", str(needle.value))
        return Spelling(f"{{0:operator}} LIKE {fixed(before + escaped + after)}", COMPARISON)

    return rule


def _letters_with_case() -> str:
    """Returns a class. Modifier letters are left out, since they do not count before a final sigma."""
    codes = [code for code in range(0x1F000) if unicodedata.category(chr(code)) in ("Lu", "Ll", "Lt")]
    runs = ([code for _, code in run] for _, run in groupby(enumerate(codes), lambda pair: pair[1] - pair[0]))
    return f"[{''.join(f'{chr(run[0])}-{chr(run[-1])}' for run in runs)}]"


@cache
def _case_mapping(op: str) -> Spelling:
    """The server's own mappings depend on its locale, so beyond ASCII the statement carries Unicode's."""
    convert = str.upper if op == "upper" else str.lower
    changed = {c: convert(c) for c in map(chr, range(0x1F000)) if convert(c) != c}
    single = {old: new for old, new in changed.items() if len(new) == 1}
    tables = f"{fixed(''.join(single))}, {fixed(''.join(single.values()))}"
    if op == "upper":
        longer = json.dumps({c: changed[c] for c in changed if c not in single}, ensure_ascii=False)
        general = by_character(f"coalesce({fixed(longer)}::jsonb ->> c, translate(c, {tables}))")
    else:
        cased = _letters_with_case()
        ignored = r"['.:\u00B7\u0300-\u036F\u2019]*"
        final_sigma = fixed(f"(?<={cased}{ignored})\u03a3(?!{ignored}{cased})")
        prepared = f"replace(regexp_replace({{0}}, {final_sigma}, '\u03c2', 'g'), '\u0130', 'i\u0307')"
        general = f"translate({prepared}, {tables})"
    return Spelling(
        f'CASE WHEN octet_length({{0}}) = length({{0}}) THEN {op}({{0:atom}} COLLATE "C") COLLATE "default"'
        f" ELSE {general} END"
    )


_UUID = "^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$"
_AUTHORITY = "^[^:]*:(?://[^/?#]*)?"
_PARENT = "'(?:^|/[^/]*)/[.][.](?=/)'"
_WITHOUT_DOT_SEGMENTS = (
    "CASE WHEN {0:sum} !~ '/[.][.]?([/?#]|$)' THEN {0} ELSE"
    f" substring({{0}} FROM '{_AUTHORITY}') || (WITH RECURSIVE _paths (p) AS ("
    f"SELECT regexp_replace(regexp_replace(substring({{0}} FROM '{_AUTHORITY}([^?#]*)'),"
    " '(?<=/[.]|/[.][.])$', '/'), '/[.](?=/)', '', 'g')"
    f" UNION SELECT regexp_replace(p, {_PARENT}, '') FROM _paths)"
    " SELECT p FROM _paths ORDER BY length(p) LIMIT 1) || coalesce(substring({0} FROM '[?#].*'), '') END"
)

# The optimizer brings these in only where the dialect has them.
BARE: Rules = {
    "bare": Spelling("{0:atom}"),
    "like": Spelling("{0:operator} LIKE {1:operator}", COMPARISON),
    **{f"own_{op}": Spelling(op + "({0:atom}::text)") for op in ("lower", "upper")},
    **{(f"own_{op}", SqlType.TEXT): Spelling(op + "({0})") for op in ("lower", "upper")},
}

RULES: Rules = {
    **BARE,
    # Of a value that it has no statistics for, the planner expects all but 0.5% to be present.
    "recheck": Spelling("nullif({0}, FALSE) IS NOT NULL", COMPARISON),
    # A cast to text would drop the padding.
    ("lexical", SqlType.CHAR): Spelling("textin(bpcharout({0}))"),
    ("lexical", SqlType.OTHER): Spelling('{0:atom}::text COLLATE "default"', PREFIX),
    ("lexical", SqlType.BINARY): Spelling("upper(encode({0}, 'hex'))"),
    "codepoints": Spelling('{0:atom} COLLATE "C"', PREFIX),
    "iri_safe": Spelling(_percent_encoded(f"[^{_UNRESERVED}{_UCSCHAR}]", f"[^{_UNRESERVED}]", " /:,")),
    "encode_for_uri": Spelling(_percent_encoded(f"[^{_UNRESERVED}]", f"[^{_UNRESERVED}]", " /:,")),
    "column_iri": partial(column_iri, _REPAIRED),
    "remove_dot_segments": Spelling(_WITHOUT_DOT_SEGMENTS),
    "length": Spelling("length({0})"),
    "substring": lambda call: Spelling("substr({0}, {1}, {2})" if call.args[2:] else "substr({0}, {1})"),
    "contains": _like("%", "%", Spelling("strpos({0}, {1}) > 0", COMPARISON)),
    "starts_with": _like("", "%", Spelling("starts_with({0}, {1})")),
    "ends_with": _like("%", "", Spelling("right({0}, length({1})) = {1:operator}", COMPARISON)),
    "before": Spelling("substr({0}, 0, strpos({0}, {1}))"),
    "after": Spelling(
        "CASE strpos({0}, {1}) WHEN 0 THEN '' ELSE substr({0}, strpos({0}, {1}) + length({1})) END"
    ),
    "trim": Spelling(r"btrim({0}, E' \t\n\r')"),
    "upper": lambda call: _case_mapping("upper"),
    "lower": lambda call: _case_mapping("lower"),
    "ascii_lower": Spelling('lower({0:atom} COLLATE "C") COLLATE "default"', PREFIX),
    "ascii_upper": Spelling('upper({0:atom} COLLATE "C") COLLATE "default"', PREFIX),
    "replace": Spelling("replace({0}, {1}, {2})"),
    "matches": Spelling("{0:sum} ~ {1:sum}", COMPARISON),
    "first_match": Spelling("substring({0} FROM {1})"),
    "replace_matches": Spelling("regexp_replace({0}, {1}, {2}, 'g')"),
    "md5": Spelling("md5(convert_to({0}, 'UTF8'))"),
    "sha1": Spelling("encode(digest(convert_to({0}, 'UTF8'), 'sha1'), 'hex')"),
    **{
        op: Spelling(f"encode({op}(convert_to({{0}}, 'UTF8')), 'hex')")
        for op in ("sha256", "sha384", "sha512")
    },
    "parse_uuid": Spelling(f"substring({{0}} FROM {fixed(_UUID)})::uuid"),
    "uuid": Spelling("gen_random_uuid()::text"),
    "join": Spelling("string_agg({0}, {1})"),
}
