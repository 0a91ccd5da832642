"""PostgreSQL databases that are not in UTF8: their bytes are not in the order of the code points, and their
SQL can hold only the characters that their tables can.
"""

import math
import string
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import product

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Const, Expr, Plan
from vkg.backends.postgresql.sql import encoded_patterns, strings
from vkg.backends.postgresql.sql.dialect import PostgreSQL
from vkg.backends.postgresql.sql.repertoire import Repertoire
from vkg.errors import UnsupportedError
from vkg.sql import encoded_constants
from vkg.sql.scalars import Leaf, among, compare
from vkg.sql.spellings import COMPARISON, Rule, Spelling
from vkg.sql.tree import Query, Sql, Token, spelt, walk
from vkg.terms.sqltypes import SqlType

# Its bytes are taken for UTF-8, but the server counts each as a character.
_RAW = "SQL_ASCII"
_BY_CHARACTER = ("length", "substring", "upper", "lower", "encode_for_uri")
_PATTERNS = ("matches", "first_match", "replace_matches")
_BEYOND_ASCII = r"[^\u0001-\u007F]"
_BYTES = "convert_to({0}, 'UTF8')"
_RAW_CHARACTER = r"[\u0001-\u00FF][\u0080-\u00BF]*"
# How the UTF-8 of these characters starts, in hex: the C1 controls, and all that is outside `ucschar`.
_C1_CONTROL = "c2[89]"
_NOT_UCSCHAR = f"{_C1_CONTROL}|ee|ef[89]|efa[0-3]|efb7[9a]|efbfb|f..fbfb[ef]|f3a0|f3b|f4"
_MOST_SPELLINGS = 256


def _decoded(octets: str, encoding: str = "UTF8") -> str:
    """The conversion's result has the collation "C", which would clash with a column's. The casts drop it."""
    return f"convert_from({octets}, '{encoding}')::cstring::text"


class EncodedPostgreSQL(PostgreSQL):
    # Text is sorted by its conversion to UTF-8, which no index holds.
    byte_order = lazy_recursion = False

    def __init__(self, encoding: str, read: Callable[[str], Mapping[bytes, str]] = lambda _: {}) -> None:
        self._encoding = encoding
        self._read = cache(lambda: Repertoire(read(encoding)))
        own: dict[str | tuple[str, SqlType], Rule] = {
            "iri_safe": Spelling(self._escaping(r"(?![-A-Za-z0-9._~])[\u0001-\u007F]", _NOT_UCSCHAR)),
            "column_iri": partial(
                strings.column_iri, self._escaping(r'[\u0001- <>"{}|\\^`\u007F]', _C1_CONTROL)
            ),
            encoded_constants.RESPELT: Spelling(_decoded(_BYTES)),
            **{op: partial(self._case_mapping, op) for op in ("upper", "lower")},
            **{
                (op, SqlType.TEXT): Spelling(
                    _decoded(f"""decode({op}(encode({_BYTES}, 'hex') COLLATE "C"), 'hex')""")
                )
                for op in ("min", "max")
            },
        }
        # Constants and patterns are respelt for the encoding, which the bare forms would bypass.
        lacking = {*strings.BARE, *(_BY_CHARACTER if encoding == _RAW else ())}
        vars(self)["rules"] = {op: rule for op, rule in {**self.rules, **own}.items() if op not in lacking}

    @property
    def _repertoire(self) -> Repertoire:
        """It is read when a query first goes beyond ASCII."""
        return self._read()

    def _is_verbatim(self, text: str) -> bool:
        """Whether the server takes the text's UTF-8 as it is."""
        return text.isascii() or self._encoding == _RAW

    def can_hold(self, text: str) -> bool:
        return super().can_hold(text) and (self._is_verbatim(text) or not self._repertoire.lacking(text))

    def _is_ambiguous(self, text: str) -> bool:
        """Whether it can be stored in several ways, which SQL takes for different texts."""
        return not self._is_verbatim(text) and any(codes[1:] for codes in self._repertoire.codes_of(text))

    def _ambiguous_constant(self, expr: Expr) -> str | None:
        text = expr.value if isinstance(expr, Const) else None
        return text if isinstance(text, str) and self._is_ambiguous(text) and self.can_hold(text) else None

    def argument(self, const: Const) -> Sql:
        if self.is_unstorable(const) or self._ambiguous_constant(const):
            raise self.lacks("=", "with this text in a reused plan")
        return super().argument(const)

    def printable(self, plan: Plan) -> Plan:
        return encoded_constants.settled(plan, self.can_hold, self._is_ambiguous)

    def group_keys(self, expr: Expr, leaf: Leaf) -> Sequence[Sql]:
        """Bytes need no collation. With one, a converted varchar would not match its group's key."""
        return super().group_keys(scalar.uncollated(expr), leaf)

    def sort_value(self, expr: Expr, leaf: Leaf) -> Sql:
        sql = super().sort_value(scalar.uncollated(expr), leaf)
        return spelt(_BYTES, sql) if expr.type == SqlType.TEXT else sql

    def finished(self, query: Query) -> Query:
        for text in (item for item in walk(query) if isinstance(item, str)):
            if not self._is_verbatim(text) and (character := self._repertoire.lacking(text)):
                raise UnsupportedError(
                    f"A database in {self._encoding} cannot hold the character U+{ord(character):04X}.",
                    fix="Remove it from the query, or use a database in UTF8.",
                )
        return query

    def lacks(self, op: str, detail: str = "") -> UnsupportedError:
        error = super().lacks(op, detail)
        return UnsupportedError(f"{error.cause[:-1]} in {self._encoding}.", fix="Use a database in UTF8.")

    def render(self, expr: Expr, leaf: Leaf) -> Sql:
        if isinstance(expr, Call) and expr.op == "replace" and self.is_unstorable(expr.args[1]):
            return self.render(expr.args[0], leaf)  # it occurs nowhere
        if isinstance(expr, Call) and expr.op in _PATTERNS and isinstance(pattern := expr.args[1], Const):
            expr = expr._replace(args=(expr.args[0], self._pattern(str(pattern.value)), *expr.args[2:]))
        return super().render(expr, leaf)

    def _pattern(self, pattern: str) -> Expr:
        if self._encoding == _RAW:
            return scalar.text(encoded_patterns.for_utf8_octets(pattern))
        octets = encoded_patterns.for_repertoire(pattern, self._read)
        if octets.isascii():
            return scalar.text(octets.decode())
        return Call("verbatim", (scalar.text(f"SELECT {self._stored(octets)}"),), SqlType.TEXT)

    def _stored(self, octets: bytes) -> str:
        return _decoded(f"decode('{octets.hex()}', 'hex')", self._encoding)

    def is_listable(self, expr: Expr) -> bool:
        return super().is_listable(expr) and not self._ambiguous_constant(expr)

    def comparison(self, call: Call, leaf: Leaf) -> Sql:
        if call.op in ("=", "<>") and (text := self._ambiguous_constant(call.args[1])):
            return self._in_any_spelling(call, text, leaf)
        if call.op in ("=", "<>") or call.args[0].type != SqlType.TEXT:
            return super().comparison(call, leaf)
        left, right = (self.sort_value(arg, leaf) for arg in call.args)
        return spelt(f"{{0}} {call.op} {{1}}", left, right, level=COMPARISON)

    def _in_any_spelling(self, call: Call, text: str, leaf: Leaf) -> Sql:
        """A list of the spellings can use an index, and the converted column cannot."""
        operand, codes = self.value(call.args[0], leaf), self._repertoire.codes_of(text)
        if math.prod(map(len, codes)) > _MOST_SPELLINGS:
            utf8 = f"decode('{text.encode().hex()}', 'hex')"
            return compare(spelt(_BYTES, operand), call.op, Token(utf8))
        spellings = [Token(self._stored(b"".join(spelling))) for spelling in product(*codes)]
        return among(operand, "IN" if call.op == "=" else "NOT IN", spellings)

    def _case_mapping(self, op: str, call: Call) -> Spelling:
        """Where the encoding lacks the other case, the server's conversion stops the statement."""
        convert = str.upper if op == "upper" else str.lower
        changed = [c for c in self._repertoire.characters if convert(c) != c]
        arms = (f"WHEN '{c}' THEN '{convert(c).encode().hex()}'" for c in changed)
        letters = string.ascii_lowercase if op == "upper" else string.ascii_uppercase
        otherwise = f"encode({_BYTES.format(f'translate(c, {letters!r}, {convert(letters)!r})')}, 'hex')"
        octets = f"CASE c WHEN '' THEN '' {' '.join(arms)} ELSE {otherwise} END"
        if op == "lower" and self.can_hold("\u03a3"):
            raise self.lacks(op)  # a final sigma needs a pattern beyond ASCII
        mapped = _decoded(f"decode({strings.by_character(octets)}, 'hex')")
        return Spelling(
            f"CASE WHEN {{0:sum}} !~ {strings.fixed(_BEYOND_ASCII)}"
            f' THEN {op}({{0:atom}} COLLATE "C") COLLATE "default"'
            f" ELSE {mapped} END"
        )

    def _escaping(self, unsafe_ascii: str, unsafe_hex: str) -> str:
        unsafe = (
            f"c ~ {strings.fixed(unsafe_ascii)} OR encode({_BYTES.format('c')}, 'hex') ~ '^({unsafe_hex})'"
        )
        piece = f"CASE WHEN {unsafe} THEN {strings.OCTETS} ELSE c END"
        escaped = strings.by_character(piece)
        if self._encoding == _RAW:
            found = f"regexp_matches({{0}}, {strings.fixed(_RAW_CHARACTER)}, 'g')"
            characters = f"(SELECT m[1] AS c, n FROM {found} WITH ORDINALITY AS _found (m, n)) AS _characters"
            escaped = f"(SELECT string_agg({piece}, '' ORDER BY n) FROM {characters})"
        return f"CASE WHEN {{0:sum}} !~ '[^-A-Za-z0-9._~]' THEN {{0}} ELSE {escaped} END"
