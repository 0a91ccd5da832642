"""Text on MySQL and MariaDB, whatever the collations, the client's character set and sql_mode.

Each template gets its first operand in the exact collation, which then rules the whole call.
"""

import re
import string
from functools import cache
from typing import NamedTuple

from vkg.algebra.plan import Call, Const
from vkg.sql.dialect import COMPARISON, PREFIX, Rules, Sql, Template, storable
from vkg.sql.respelling import FLAGS, backtracking, replacement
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


def quote(text: str, variant: Variant) -> Sql:
    """A backslash, and an empty string, mean what sql_mode says, so neither is written."""
    if not text:
        return Sql("space(0)")
    if _PLAIN.fullmatch(text):
        return Sql("'" + text.replace("'", "''") + "'")
    octets = b"\0".join(storable(piece).encode() for piece in text.split("\0"))
    return Sql(f"_utf8mb4 X'{octets.hex().upper()}' COLLATE {variant.exact}", PREFIX)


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
        """A string constant inside a template."""
        return quote(text, self.variant).text.replace("{", "{{").replace("}", "}}")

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

    def column_iri(self, call: Call) -> Template:
        repaired = self.percent_encoded(_IN_IRIS, "[^!#-;=?-Z_a-z~]")
        if call.args[1] == Const(None, SqlType.TEXT):
            return Template(repaired)
        absolute = f"{{0:prefix}} REGEXP '{FLAGS}^[A-Za-z][-A-Za-z0-9+.]*:'"
        return Template(f"concat(CASE WHEN {absolute} THEN space(0) ELSE {{1}} END, {repaired})")

    def recased(self, op: str) -> Template:
        """The servers have only the mappings of one character to one."""
        if op == "upper":
            longer = {c: c.upper() for c in map(chr, range(0x10000)) if len(c.upper()) > 1}
            prepared = self.replaced("{0}", longer)
        else:
            cased, ignored = r"\p{Lu}\p{Ll}\p{Lt}", r"'.:\x{B7}\x{2019}\p{Mn}\p{Me}\p{Cf}\p{Sk}"
            final_sigma = f"([{cased}][{ignored}]*)\u03a3(?![{ignored}]*[{cased}])"
            prepared = self.replaced(self.substituted("{0}", final_sigma, "\\1\u03c2"), {"\u0130": "i\u0307"})
        general = f"{op}({prepared} COLLATE {self.variant.unicode}) COLLATE {self.variant.exact}"
        return Template(f"CASE WHEN length({{0}}) = char_length({{0}}) THEN {op}({{0}}) ELSE {general} END")

    def ascii_recased(self, op: str) -> Template:
        letters = self.replaced(
            "{0}", {getattr(c, op)().swapcase(): getattr(c, op)() for c in string.ascii_lowercase}
        )
        return Template(f"CASE WHEN length({{0}}) = char_length({{0}}) THEN {op}({{0}}) ELSE {letters} END")

    def first_match(self, call: Call) -> Template:
        pattern = self.pattern(backtracking(call))
        return Template(f"CASE WHEN {{0:prefix}} REGEXP {pattern} THEN regexp_substr({{0}}, {pattern}) END")

    def without_dot_segments(self) -> Template:
        """It pairs each `..` with its segment by a recursive pattern, which only PCRE has."""
        head = "^[^:]*:(?://[^/?#]*)?"
        path = self.substituted("{0}", f"{head}|[?#].*", "")
        path = self.substituted(self.substituted(path, "(/[.][.]?)(?!.)", r"\1/"), "/[.](?=/)", "")
        path = self.substituted(path, "((?:^(?=[^/])|/(?![.][.]/))[^/]*+(?1)*/[.][.](?=/))|/[.][.](?=/)", "")
        start, end = (f"regexp_substr({{0}}, {self.pattern(FLAGS + part)})" for part in (head, "[?#].*"))
        return Template(f"concat({start}, {path}, {end})")


@cache
def rules(variant: Variant) -> Rules:
    strings = Strings(variant)
    recased = cache(strings.recased)
    unreserved = "[^-A-Za-z0-9._~]"
    return {
        ("lexical", SqlType.BINARY): Template("hex({0})"),
        ("lexical", SqlType.BOOLEAN): Template("elt({0:sum} + 1, 'false', 'true')"),
        "codepoints": Template("{0:prefix}", PREFIX),
        "iri_safe": Template(strings.percent_encoded(f"{_UNRESERVED}|{_UCSCHAR}", unreserved)),
        "encode_for_uri": Template(strings.percent_encoded(_UNRESERVED, unreserved)),
        "column_iri": strings.column_iri,
        **({"remove_dot_segments": strings.without_dot_segments()} if variant == MARIADB else {}),
        "length": Template("char_length({0})"),
        "substring": lambda call: Template("substr({0}, {1}, {2})" if call.args[2:] else "substr({0}, {1})"),
        "contains": Template("instr({0}, {1}) > 0", COMPARISON),
        "starts_with": Template("left({0}, char_length({1})) = {1:operator}", COMPARISON),
        "ends_with": Template("right({0}, char_length({1})) = {1:operator}", COMPARISON),
        "before": Template("left({0}, greatest(instr({0}, {1}), 1) - 1)"),
        "after": Template("substr({0}, (instr({0}, {1}) + char_length({1})) * sign(instr({0}, {1})))"),
        "trim": Template(strings.substituted("{0}", "^[ \t\n\r]+|[ \t\n\r]+(?!.)", "")),
        **dict.fromkeys(("upper", "lower"), lambda call: recased(call.op)),
        **{f"ascii_{op}": strings.ascii_recased(op) for op in ("upper", "lower")},
        "replace": Template("replace({0}, {1}, {2})"),
        "matches": lambda call: Template(
            f"{{0:prefix}} REGEXP {strings.fixed(backtracking(call))}", COMPARISON
        ),
        "first_match": strings.first_match,
        "replace_matches": lambda call: Template(
            f"regexp_replace({{0}}, {strings.pattern(backtracking(call))}, {{2}})"
        ),
        **{op: Template(op + "({0})") for op in ("md5", "sha1")},
        **{f"sha{bits}": Template(f"sha2({{0}}, {bits})") for bits in (256, 384, 512)},
        # RAND keeps the server from merging the subquery, which would draw anew for each use.
        "uuid": Template("concat(uuid(), left(rand(), 0))"),
        # SEPARATOR takes only a bare string, in the client's character set.
        "join": Template("substr(group_concat(concat({1}, {0}) SEPARATOR ''), char_length({1}) + 1)"),
    }
