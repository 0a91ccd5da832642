"""Random edits that turn a name, prefix, datatype, variable or template into one that does not exist."""

import re
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

# Comments come first, so that nothing is found within them. The group `part` is what gets misspelt.
_SKIPPED = r"""(?<!\S)#[^\n]*|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|<[^\s>]*>"""
_NAME = r"[A-Za-z][\w-]*"
IN_QUERIES = {
    "name": rf"(?<![\w?^])(?!xsd:)\w*:(?P<part>{_NAME})",
    "prefix": rf"(?<![\w?^])(?P<part>{_NAME}):{_NAME}",
    "namespace": r"(?i:PREFIX)\s+\w*:\s*<\w+://(?:www\d?\.)?(?P<part>[a-z]+)[^>]*>",
    "datatype": r"xsd:(?P<part>\w+)",
    "variable": r"\?(?P<part>\w+)",
    "template": r"(?<!:\s)(?<!:)<http://[^\s>]*/(?P<part>[A-Za-z]+)/?\d+>",
}
IN_MAPPINGS = {
    "name": rf"rr:(?:class|predicate)\s+\w*:(?P<part>{_NAME})",
    "prefix": rf"rr:(?:class|predicate|datatype)\s+(?P<part>{_NAME}):{_NAME}",
    "datatype": r"rr:datatype\s+xsd:(?P<part>\w+)",
    "variable": r'rr:(?:column\s+"|template\s+"[^"{]*\{)(?:\\")?(?P<part>\w+)[^\n]*',
    "template": r'rr:template\s+"http://[^"{]*[/.#](?P<part>[A-Za-z]\w+)/?\{[^"]*"',
}


class Slip(NamedTuple):
    kind: str
    text: str
    written: str  # the word that does not exist

    def is_named_in(self, message: str) -> bool:
        return re.search(rf"(?<![A-Za-z]){re.escape(self.written)}(?![A-Za-z])", message) is not None


def _misspelt(word: str, random: Random) -> str:
    at = random.randrange(1, len(word)) if len(word) > 1 else 1
    start, rest = word[:at], word[at:]
    edits = [start + start[-1].lower() + rest, start + random.choice("qxz") + rest]
    if len(word) > 3:
        edits += [start + rest[1:], start[:-1] + rest[0] + start[-1] + rest[1:]]
    return random.choice(edits)


def slips(text: str, kinds: dict[str, str], random: Random) -> Iterator[Slip]:
    """Yields slips without end. Each kind that the text has room for is as likely as the others."""
    spots = {
        kind: [found.span("part") for found in re.finditer(f"{form}|{_SKIPPED}", text) if found["part"]]
        for kind, form in kinds.items()
    }
    while True:
        kind = random.choice([kind for kind in kinds if spots[kind]])
        start, end = random.choice(spots[kind])
        written = _misspelt(text[start:end], random)
        if not re.search(rf"\b{re.escape(written)}\b", text, re.IGNORECASE):
            yield Slip(kind, text[:start] + written + text[end:], written)
