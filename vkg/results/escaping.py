"""Escaping, a column at a time. Most columns need none, which one scan of their joined text shows."""

import re
from collections.abc import Callable, Sequence
from json.encoder import encode_basestring

from vkg.errors import UnsupportedError

# Returns the very sequence that it was given if no text in it changes.
Escape = Callable[[Sequence[str]], Sequence[str]]

CONTROLS = "".join(map(chr, range(0x20)))
ILLEGAL_IN_IRI = CONTROLS + ' <>"{}|\\^`\x7f'


def _where_needed(special: str, escape: Callable[[str], str]) -> Escape:
    # Deleting bytes is several times quicker than a regular expression. For a character outside
    # ASCII the last byte stands in, which may raise a false alarm but misses nothing.
    suspects = bytes(character.encode()[-1] for character in special)
    needs = re.compile(f"[{re.escape(special)}]").search

    def escape_column(texts: Sequence[str]) -> Sequence[str]:
        joined = "".join(texts).encode(errors="surrogatepass")
        if len(joined.translate(None, suspects)) == len(joined):
            return texts
        return [escape(text) if needs(text) else text for text in texts]

    return escape_column


def _replacing(replacements: dict[str, str]) -> Escape:
    special = "".join(replacements)
    substitute = re.compile(f"[{re.escape(special)}]").sub
    return _where_needed(special, lambda text: substitute(lambda found: replacements[found[0]], text))


def one(escape: Escape, text: str) -> str:
    return escape((text,))[0]


json_string = _where_needed(CONTROLS + '"\\', lambda text: encode_basestring(text)[1:-1])
csv_cell = _where_needed('",\r\n', lambda text: '"' + text.replace('"', '""') + '"')
turtle_iri = _replacing({character: f"%{ord(character):02X}" for character in ILLEGAL_IN_IRI})
turtle_string = _replacing(
    {character: f"\\u{ord(character):04X}" for character in CONTROLS + "\x7f"}
    | {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t", "\b": "\\b", "\f": "\\f"}
)

# Where a spreadsheet that splits at semicolons or tabs would begin a cell, too. With the full-width signs.
_FORMULA = re.compile(r'^(?=[\t\r\n])|(?:^|(?<=[;\t\r\n]))(?=[ "]*+[=+\-@\uff1d\uff0b\uff0d\uff20])')
_NUMBER = re.compile(r"[+-](?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")


def spreadsheet_cell(texts: Sequence[str]) -> Sequence[str]:
    """A CSV cell with an apostrophe before whatever a spreadsheet would run as a formula."""
    return csv_cell([text if _NUMBER.fullmatch(text) else _FORMULA.sub("'", text) for text in texts])


_NOT_XML = re.sub("[\t\n\r]", "", CONTROLS) + "\ufffe\uffff"
_find_not_xml = re.compile(f"[{_NOT_XML}]").search


def _xml(text: str) -> str:
    if found := _find_not_xml(text):
        raise UnsupportedError(
            f"XML cannot hold the character U+{ord(found[0]):04X}, which is in the value {text[:60]!r}",
            fix="Choose a format that is not XML, such as json or ttl.",
        )
    # A parser would turn a bare carriage return into a line feed.
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")


xml_text = _where_needed(_NOT_XML + "&<>\r", _xml)
xml_attribute = _where_needed(
    _NOT_XML + '&<>"\r\n\t',
    lambda text: _xml(text).replace('"', "&quot;").replace("\n", "&#10;").replace("\t", "&#9;"),
)

_NOT_IN_LABEL = re.compile("[^A-Za-z0-9]")
_ENCODED = re.compile("_([0-9A-F]{1,5}|10[0-9A-F]{4})_")


def blank_label(text: str) -> str:
    """A label that is valid in every syntax. Different texts get different labels."""
    return "b" + _NOT_IN_LABEL.sub(lambda found: f"_{ord(found[0]):X}_", text)


def blank_labels(texts: Sequence[str]) -> Sequence[str]:
    return list(map(blank_label, texts))


def blank_text(label: str) -> str | None:
    """The text that has this label, if there is one."""
    text = _ENCODED.sub(lambda found: chr(int(found[1], 16)), label[1:])
    return text if blank_label(text) == label else None
