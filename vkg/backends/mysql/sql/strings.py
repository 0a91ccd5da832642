"""Text on MySQL and MariaDB, whatever the collations, the client's character set and sql_mode.

Each spelling gets its first operand in the exact collation, which then rules the whole call.
"""

import re
import string
from functools import cache
from typing import NamedTuple

from vkg.algebra.plan import Call, Const
from vkg.sql.quoting import storable
from vkg.sql.respelling import FLAGS, backtracking, replacement
from vkg.sql.spellings import COMPARISON, PREFIX, Rules, Spelling
from vkg.terms.sqltypes import SqlType


class Variant(NamedTuple):
    name: str
    exact: str  # the collation that compares code points and does not pad
    unicode: str  # the one with the newest case mappings
    dollars: bool  # whether a replacement names a group as $1
    greedy: str  # what undoes UNGREEDY in default_regex_flags


MARIADB = Variant("MariaDB", "utf8mb4_nopad_bin", "utf8mb4_uca1400_as_cs", False, "(?-U)")
MYSQL = Variant("MySQL", "utf8mb4_0900_bin", "utf8mb4_0900_as_cs", True, "")

_PLAIN = re.compile(r"[ -\[\]-~]+")


def is_plain(text: str) -> bool:
    """A plain text is written between quotes, and takes the collation of its place."""
    return _PLAIN.fullmatch(text) is not None


def quote(text: str, variant: Variant) -> str:
    """A backslash, and an empty string, mean what sql_mode says, so neither is written."""
    if not text:
        return "space(0)"
    if is_plain(text):
        return "'" + text.replace("'", "''") + "'"
    octets = b"\0".join(storable(piece).encode() for piece in text.split("\0"))
    return f"_utf8mb4 X'{octets.hex().upper()}' COLLATE {variant.exact}"


# Characters as the hexadecimal digits of their UTF-8.
_UNRESERVED = "2[DE]|3[0-9]|[46][1-9A-F]|[57][0-9A]|5F|7E"
_UCSCHAR = (
    "C2[AB].|(?:C[3-9A-F]|D.)..|E[0-9A-D]....|EF(?:A[4-9A-F]..|B[0-689A-E]..|B7[8B].|BF[89A].)"
    "|(?!F..FBFB[EF])(?:F[0-2]..|F3[89].|F3A[1-9A-F])...."
)
_IN_IRIS = "2[13-9A-F]|3[0-9ABDF]|4.|5[0-9ABDF]|6[1-9A-F]|7[0-9AE]|C2[AB].|(?:C[3-9A-F]|D.)..|E.....|F......."


class Strings:
    def __init__(self, variant: Variant) -> None:
        self.variant = variant

    def fixed(self, text: str) -> str:
        """A string constant inside a spelling."""
        return quote(text, self.variant).replace("{", "{{").replace("}", "}}")

    def pattern(self, text: str) -> str:
        return self.fixed(self.variant.greedy + text)

    def substituted(self, text: str, pattern: str, template: str) -> str:
        new = replacement(template, self.variant.dollars)
        return f"regexp_replace({text}, {self.pattern(FLAGS + pattern)}, {self.fixed(new)})"

    def replaced(self, text: str, pairs: dict[str, str]) -> str:
        for old, new in pairs.items():
            text = f"replace({text}, {self.fixed(old)}, {self.fixed(new)})"
        return text

    def percent_encoded(self, safe: str, suspect: str) -> str:
        """No function visits each character, so the text's hexadecimal digits are rewritten instead."""
        digits = f"CONVERT(hex({{0}}) USING utf8mb4) COLLATE {self.variant.exact}"
        marked = self.substituted(digits, f"((?:{safe})(?:{safe})?)|(.)(.)", r"\1%<\2<\3")
        letters = {f"<{letter}": f"{ord(letter):X}" for letter in "ABCDEF"}
        octets = self.replaced(marked, {"%<<": "", "%": "25", **letters, "<": "3"})
        encoded = f"CONVERT(unhex({octets}) USING utf8mb4) COLLATE {self.variant.exact}"
        return f"CASE WHEN {{0:prefix}} REGEXP '{FLAGS}{suspect}' THEN {encoded} ELSE {{0}} END"

    def column_iri(self, call: Call) -> Spelling:
        repaired = self.percent_encoded(_IN_IRIS, "[^!#-;=?-Z_a-z~]")
        if call.args[1] == Const(None, SqlType.TEXT):
            return Spelling(repaired)
        absolute = f"{{0:prefix}} REGEXP '{FLAGS}^[A-Za-z][-A-Za-z0-9+.]*:'"
        return Spelling(f"concat(CASE WHEN {absolute} THEN space(0) ELSE {{1}} END, {repaired})")

    def recased(self, op: str) -> Spelling:
        """The servers have only the mappings of one character to one."""
        if op == "upper":
            longer = {c: c.upper() for c in map(chr, range(0x10000)) if len(c.upper()) > 1}
            prepared = self.replaced("{0}", longer)
        else:
            cased, ignored = r"\p{Lu}\p{Ll}\p{Lt}", r"'.:\x{B7}\x{2019}\p{Mn}\p{Me}\p{Cf}\p{Sk}"
            final_sigma = f"([{cased}][{ignored}]*)\u03a3(?![{ignored}]*[{cased}])"
            prepared = self.replaced(self.substituted("{0}", final_sigma, "\\1\u03c2"), {"\u0130": "i\u0307"})
        general = f"{op}({prepared} COLLATE {self.variant.unicode}) COLLATE {self.variant.exact}"
        return Spelling(f"CASE WHEN length({{0}}) = char_length({{0}}) THEN {op}({{0}}) ELSE {general} END")

    def ascii_recased(self, op: str) -> Spelling:
        letters = self.replaced(
            "{0}", {getattr(c, op)().swapcase(): getattr(c, op)() for c in string.ascii_lowercase}
        )
        return Spelling(f"CASE WHEN length({{0}}) = char_length({{0}}) THEN {op}({{0}}) ELSE {letters} END")

    def first_match(self, call: Call) -> Spelling:
        pattern = self.pattern(backtracking(call))
        return Spelling(f"CASE WHEN {{0:prefix}} REGEXP {pattern} THEN regexp_substr({{0}}, {pattern}) END")

    def without_dot_segments(self) -> Spelling:
        """It pairs each `..` with its segment by a recursive pattern, which only PCRE has."""
        head = "^[^:]*:(?://[^/?#]*)?"
        path = self.substituted("{0}", f"{head}|[?#].*", "")
        path = self.substituted(self.substituted(path, "(/[.][.]?)(?!.)", r"\1/"), "/[.](?=/)", "")
        path = self.substituted(path, "((?:^(?=[^/])|/(?![.][.]/))[^/]*+(?1)*/[.][.](?=/))|/[.][.](?=/)", "")
        start, end = (f"regexp_substr({{0}}, {self.pattern(FLAGS + part)})" for part in (head, "[?#].*"))
        return Spelling(f"concat({start}, {path}, {end})")


@cache
def rules(variant: Variant) -> Rules:
    strings = Strings(variant)
    recased = cache(strings.recased)
    unreserved = "[^-A-Za-z0-9._~]"
    return {
        ("lexical", SqlType.BINARY): Spelling("hex({0})"),
        ("lexical", SqlType.BOOLEAN): Spelling("elt({0:sum} + 1, 'false', 'true')"),
        "codepoints": Spelling("{0:prefix}", PREFIX),
        "iri_safe": Spelling(strings.percent_encoded(f"{_UNRESERVED}|{_UCSCHAR}", unreserved)),
        "encode_for_uri": Spelling(strings.percent_encoded(_UNRESERVED, unreserved)),
        "column_iri": strings.column_iri,
        **({"remove_dot_segments": strings.without_dot_segments()} if variant == MARIADB else {}),
        "length": Spelling("char_length({0})"),
        "substring": lambda call: Spelling("substr({0}, {1}, {2})" if call.args[2:] else "substr({0}, {1})"),
        "contains": Spelling("instr({0}, {1}) > 0", COMPARISON),
        "starts_with": Spelling("left({0}, char_length({1})) = {1:operator}", COMPARISON),
        "ends_with": Spelling("right({0}, char_length({1})) = {1:operator}", COMPARISON),
        "before": Spelling("left({0}, greatest(instr({0}, {1}), 1) - 1)"),
        "after": Spelling("substr({0}, (instr({0}, {1}) + char_length({1})) * sign(instr({0}, {1})))"),
        "trim": Spelling(strings.substituted("{0}", "^[ \t\n\r]+|[ \t\n\r]+(?!.)", "")),
        **dict.fromkeys(("upper", "lower"), lambda call: recased(call.op)),
        **{f"ascii_{op}": strings.ascii_recased(op) for op in ("upper", "lower")},
        "replace": Spelling("replace({0}, {1}, {2})"),
        "matches": lambda call: Spelling(
            f"{{0:prefix}} REGEXP {strings.fixed(backtracking(call))}", COMPARISON
        ),
        "first_match": strings.first_match,
        "replace_matches": lambda call: Spelling(
            f"regexp_replace({{0}}, {strings.pattern(backtracking(call))}, {{2}})"
        ),
        **{op: Spelling(op + "({0})") for op in ("md5", "sha1")},
        **{f"sha{bits}": Spelling(f"sha2({{0}}, {bits})") for bits in (256, 384, 512)},
        # RAND keeps the server from merging the subquery, which would draw anew for each use.
        "uuid": Spelling("concat(uuid(), left(rand(), 0))"),
        # SEPARATOR takes only a bare string, in the client's character set.
        "join": Spelling("substr(group_concat(concat({1}, {0}) SEPARATOR ''), char_length({1}) + 1)"),
    }
