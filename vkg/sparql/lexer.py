"""SPARQL's terminals (section 19.8) and escapes."""

import re
from collections.abc import Iterator
from functools import cache

from vkg import limits
from vkg.errors import LimitError
from vkg.sparql.lalr import END, Token, tables
from vkg.sparql.source import QueryText

_TOKENS_PER_CHECKPOINT = 128

_ARITIES: dict[tuple[int, int | None], str] = {
    (0, 0): "RAND NOW UUID STRUUID",
    (0, 1): "BNODE",
    (0, None): "CONCAT COALESCE",
    (1, 1): "STR LANG DATATYPE IRI URI ABS CEIL FLOOR ROUND STRLEN UCASE LCASE ENCODE_FOR_URI YEAR MONTH DAY "
    "HOURS MINUTES SECONDS TIMEZONE TZ MD5 SHA1 SHA256 SHA384 SHA512 ISIRI ISURI ISBLANK ISLITERAL ISNUMERIC",
    (2, 2): "LANGMATCHES CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER STRLANG STRDT SAMETERM ADJUST",
    (2, 3): "SUBSTR REGEX",
    (3, 3): "IF",
    (3, 4): "REPLACE",
}
# The least and the most arguments of each.
BUILT_INS = {name: arity for arity, names in _ARITIES.items() for name in names.split()}
AGGREGATES = ("COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT")

# Large character classes are slow to compile, so these admit all that is beyond ASCII. Names that do go
# beyond it are checked afterwards. No group repeats possessively: before 3.11.5 Python gets that wrong.
_LETTER = r"[^\x00-@\[-`{-\x7f]"
_WORD = r"[^\x00-/:-@\[-^`{-\x7f]"  # also digits and _
_NAME = r"[^\x00-,./:-@\[-^`{-\x7f]"  # also -
_PLX = r"%[0-9A-Fa-f]{2}|\\[_~.\-!$&'()*+,;=/?#@%]"
_PREFIX = rf"(?:{_LETTER}(?:\.*+{_NAME}++)*)?:"
_LOCAL = rf"(?:{_WORD}|:|{_PLX})(?:\.*+(?:{_NAME}++|:|{_PLX}))*"
_NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)[eE][+-]?[0-9]+|[0-9]*+\.[0-9]+"
_IRIREF = r"""<(?:[^<>"{}|^`\\\x00-\x20]++|\\[uU])*>"""
_STRING = "|".join(
    rf"{q * 3}(?:{q}{{0,2}}(?:[^{q}\\]++|\\.))*{q * 3}|{q}(?!{q * 2})(?:[^{q}\\\n\r]++|\\.)*{q}"
    for q in "\"'"
)
_COMMENT = r"#[^\r\n]*+"
_TERMINALS = {
    "VAR": rf"[?$]{_WORD}+",
    "PNAME": rf"{_PREFIX}(?P<local>{_LOCAL})?",
    "IRIREF": _IRIREF,
    "STRING": _STRING,
    "NUMBER": _NUMBER,
    "INTEGER": r"[0-9]+",
    "SIGNED_NUMBER": rf"[+-](?:{_NUMBER}|[0-9]+)",
    "BLANK_NODE_LABEL": rf"_:{_WORD}(?:\.*+{_NAME}++)*",
    "WORD": rf"(?i:LIMIT|OFFSET)(?=[0-9])|{_LETTER}{_WORD}*",
    "LANGTAG": r"@[A-Za-z]+(?:-[A-Za-z0-9]+)*",
    "SYMBOL": r"\^\^|\|\||&&|[!<>]=|.",
    END: r"\Z",
}
_CHOICES = "|".join(f"(?P<{name}>{form})" for name, form in _TERMINALS.items())
_TOKEN = re.compile(rf"(?:[ \t\r\n]++|{_COMMENT})*(?:{_CHOICES})", re.DOTALL)
_NAMED = frozenset([*_TERMINALS, "PNAME_NS", "PNAME_LN", "BUILT_IN", "AGGREGATE"])

_PN_CHARS_BASE = (
    (0xC0, 0xD6), (0xD8, 0xF6), (0xF8, 0x2FF), (0x370, 0x37D), (0x37F, 0x1FFF), (0x200C, 0x200D),
    (0x2070, 0x218F), (0x2C00, 0x2FEF), (0x3001, 0xD7FF), (0xF900, 0xFDCF), (0xFDF0, 0xFFFD),
    (0x10000, 0xEFFFF),
)  # fmt: skip
_PN_CHARS = (*_PN_CHARS_BASE, (0xB7, 0xB7), (0x300, 0x36F), (0x203F, 0x2040))

_UCHAR = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}"
_ECHARS = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", '"': '"', "'": "'", "\\": "\\"}


@cache
def keywords() -> dict[str, str]:
    """The terminal of each word, by its upper case. `a` is not among them, since its case matters."""
    words = {terminal: terminal for terminal in tables().terminals if terminal.isupper()}
    words = {word: word for word in words if word not in _NAMED}
    return words | dict.fromkeys(BUILT_INS, "BUILT_IN") | dict.fromkeys(AGGREGATES, "AGGREGATE")


def tokenize(source: QueryText) -> Iterator[Token]:
    """Ends with END. An unknown word or symbol is a token that the grammar has no place for."""
    words, depth, plain = keywords(), 0, source.text.isascii()
    deepest = limits.current().nesting
    for count, found in enumerate(_TOKEN.finditer(source.text), 1):
        if not count % _TOKENS_PER_CHECKPOINT:
            limits.checkpoint()
        terminal = found.lastgroup or END
        text, offset = found[terminal], found.start(terminal)
        if not plain and not text.isascii():
            _check_characters(source, terminal, text, offset)
        if terminal == "SYMBOL":
            terminal = text
            depth += (text in "{([") - (text in "})]")
            if depth > deepest:
                cause, fix = f"brackets nest more than {deepest:,} deep", "Raise the limit nesting."
                raise source.error(offset, cause, fix, kind=LimitError)
        elif terminal == "PNAME":
            terminal = "PNAME_LN" if found["local"] else "PNAME_NS"
        elif terminal == "WORD" and text.isascii():
            terminal = text if text == "a" else words.get(text.upper(), terminal)
        elif terminal == END:
            yield END, "", len(source.text.rstrip())
            return
        yield terminal, text, offset


def _check_characters(source: QueryText, terminal: str, text: str, offset: int) -> None:
    starts = (1,) if terminal == "VAR" else (0, text.find(":") + 1)
    for index, code in enumerate(map(ord, text)):
        if terminal in ("STRING", "IRIREF"):
            allowed = not 0xD800 <= code <= 0xDFFF
        else:
            ranges = _PN_CHARS_BASE if index in starts else _PN_CHARS
            allowed = code < 0x80 or any(low <= code <= high for low, high in ranges)
        if not allowed:
            raise source.error(offset + index, f"the character U+{code:04X} is not allowed here")


def _character(escape: str, source: QueryText, offset: int) -> str:
    code = int(escape[2:], 16)
    if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
        fix = r"Write a character beyond U+FFFF as one escape, such as \U0001F600."
        raise source.error(offset, f"{escape} is not a Unicode character", fix)
    return chr(code)


def expand_escapes(source: QueryText) -> QueryText:
    r"""Replaces \u and \U outside strings and IRIs.

    Inside them an escape is left for `unescape`, so that it gives a character and never ends the token.
    """
    if "\\u" not in source.text and "\\U" not in source.text:
        return source

    def expand(found: re.Match[str]) -> str:
        return _character(found[1], source, found.start()) if found[1] else found[0]

    return source._replace(
        text=re.sub(rf"(?s)({_UCHAR})|\\.|{_STRING}|{_IRIREF}|{_COMMENT}", expand, source.text)
    )


def unescape(text: str, source: QueryText, offset: int) -> str:
    """The characters of a string or an IRI whose content starts at `offset`."""

    def replace(found: re.Match[str]) -> str:
        if len(found[0]) > 2:
            return _character(found[0], source, offset + found.start())
        if found[0][1] not in _ECHARS:
            raise source.error(offset + found.start(), "unknown escape", r"Write \\ for a backslash.")
        return _ECHARS[found[0][1]]

    return re.sub(rf"(?s){_UCHAR}|\\.", replace, text) if "\\" in text else text
