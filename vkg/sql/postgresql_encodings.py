"""PostgreSQL databases that are not in UTF8: their bytes are not in the order of the code points, and their
SQL can hold only the characters that their tables can.
"""

import codecs
import re
import string
from functools import partial

from vkg.algebra.plan import Call, Expr
from vkg.errors import UnsupportedError
from vkg.sql import postgresql_strings as strings
from vkg.sql.dialect import COMPARISON, Leaf, Rule, Sql, Template
from vkg.sql.postgresql import PostgreSQL
from vkg.terms.sqltypes import SqlType

_CODECS = {"KOI8R": "koi8_r", "KOI8U": "koi8_u"}
# Its bytes are taken for UTF-8, but the server counts each as a character.
_RAW = "SQL_ASCII"
_BY_CHARACTER = ("length", "substring", "upper", "lower", "encode_for_uri")
_PATTERNS = ("matches", "first_match", "replace_matches")
_BEYOND_ASCII = r"[^\u0001-\u007F]"
_BYTES = "convert_to({0}, 'UTF8')"
_C1_CONTROL = f"{_BYTES.format('c')} BETWEEN decode('c280', 'hex') AND decode('c29f', 'hex')"


class EncodedPostgreSQL(PostgreSQL):
    def __init__(self, encoding: str) -> None:
        self._encoding = encoding
        self._codec = "utf-8" if encoding == _RAW else _codec(encoding)
        own: dict[str | tuple[str, SqlType], Rule] = {
            "iri_safe": Template(_escaping("(?![-A-Za-z0-9._~])[\\u0001-\\u007F]", encoding != _RAW)),
            "column_iri": partial(
                strings.column_iri, _escaping(r'[\u0001- <>"{}|\\^`\u007F]', encoding != _RAW)
            ),
            **{op: partial(self._case_mapping, op) for op in ("upper", "lower")},
            **{op: partial(self._with_pattern, op) for op in _PATTERNS},
            **{
                (op, SqlType.TEXT): Template(
                    f"""convert_from(decode({op}(encode({_BYTES}, 'hex') COLLATE "C"), 'hex'), 'UTF8')"""
                )
                for op in ("min", "max")
            },
        }
        lacking = _BY_CHARACTER if encoding == _RAW else ()
        vars(self)["rules"] = {op: rule for op, rule in {**self.rules, **own}.items() if op not in lacking}

    def can_hold(self, text: str) -> bool:
        return super().can_hold(text) and text.encode(self._codec, "ignore").decode(self._codec) == text

    def sort_value(self, expr: Expr, leaf: Leaf) -> str:
        sql = super().sort_value(expr, leaf)
        return _BYTES.format(sql) if expr.type == SqlType.TEXT else sql

    def finish(self, sql: str) -> str:
        if not self.can_hold(sql):
            character = next(c for c in sql if not self.can_hold(c))
            raise UnsupportedError(
                f"A database in {self._encoding} cannot hold the character U+{ord(character):04X}.",
                fix="Remove it from the query, or use a database in UTF8.",
            )
        return sql

    def lacks(self, op: str, detail: str = "") -> UnsupportedError:
        error = super().lacks(op, detail)
        return UnsupportedError(f"{error.cause[:-1]} in {self._encoding}.", fix="Use a database in UTF8.")

    def _comparison(self, call: Call, leaf: Leaf) -> Sql:
        if call.op in ("=", "<>") or call.args[0].type != SqlType.TEXT:
            return super()._comparison(call, leaf)
        left, right = (self.sort_value(arg, leaf) for arg in call.args)
        return Sql(f"{left} {call.op} {right}", COMPARISON)

    def _with_pattern(self, op: str, call: Call) -> Template | None:
        """An escape stands for a byte, which is the code point only in ASCII and LATIN1."""
        pattern = str(call.args[1][0])
        wide = re.search(r"\\U|\\u(?!00[0-7])", pattern) and self._encoding != "LATIN1"
        if wide or (self._encoding == _RAW and re.search(r"[.]|\[\^", pattern)):
            raise self.lacks(op, "with a pattern that goes beyond ASCII")
        rule = strings.RULES[op]
        return rule(call) if callable(rule) else rule

    def _case_mapping(self, op: str, call: Call) -> Template:
        """Where the encoding lacks the other case, the server's conversion stops the statement."""
        convert = str.upper if op == "upper" else str.lower
        changed = [c for c in map(chr, range(0x80, 0x2200)) if convert(c) != c and self.can_hold(c)]
        arms = (f"WHEN '{c}' THEN '{convert(c).encode().hex()}'" for c in changed)
        letters = string.ascii_lowercase if op == "upper" else string.ascii_uppercase
        otherwise = f"encode({_BYTES.format(f'translate(c, {letters!r}, {convert(letters)!r})')}, 'hex')"
        octets = f"CASE c WHEN '' THEN '' {' '.join(arms)} ELSE {otherwise} END"
        if op == "lower" and self.can_hold("\u03a3"):
            raise self.lacks(op)  # a final sigma needs a pattern beyond ASCII
        return Template(
            f"CASE WHEN {{0:sum}} !~ {strings.fixed(_BEYOND_ASCII)}"
            f' THEN {op}({{0:atom}} COLLATE "C") COLLATE "default"'
            f" ELSE convert_from(decode({strings.by_character(octets)}, 'hex'), 'UTF8') END"
        )


def _escaping(unsafe_ascii: str, controls: bool) -> str:
    unsafe = f"c ~ {strings.fixed(unsafe_ascii)}" + f" OR {_C1_CONTROL}" * controls
    piece = f"CASE WHEN {unsafe} THEN {strings.OCTETS} ELSE c END"
    return f"CASE WHEN {{0:sum}} !~ '[^-A-Za-z0-9._~]' THEN {{0}} ELSE {strings.by_character(piece)} END"


def _codec(encoding: str) -> str:
    try:
        return codecs.lookup(_CODECS.get(encoding) or encoding.replace("WIN", "cp")).name
    except LookupError:
        cause = f"PostgreSQL databases in {encoding} are not supported"
        raise UnsupportedError(cause, fix="Use a database in UTF8.") from None
