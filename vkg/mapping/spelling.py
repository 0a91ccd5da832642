"""How IRIs, strings and templates are written, as far as R2RML's Turtle and .obda agree."""

import re
from collections.abc import Callable, Mapping

from vkg.mapping.model import TemplateMap

_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\t": "\\t", "\r": "\\r"}
_PREFIX = re.compile(r"(?:[A-Za-z](?:[\w-]*\w)?)?", re.A)
_LOCAL = re.compile(r"\w[\w-]*", re.A)


def escaped(text: str) -> str:
    """Escapes the text for a string between double quotes."""
    return re.sub(r'[\\"\x00-\x1f]', lambda found: _ESCAPES.get(found[0]) or _code(found), text)


def escaped_iri(text: str) -> str:
    return re.sub(r'[\x00-\x20<>"{}|\\^`]', _code, text)


def _code(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04X}"


def template(term_map: TemplateMap, escape: Callable[[str], str], column: Callable[[str], str] = str) -> str:
    pairs = zip(term_map.columns, term_map.parts[1:], strict=True)
    return escape(term_map.parts[0]) + "".join(f"{{{column(name)}}}{escape(part)}" for name, part in pairs)


class Prefixes:
    def __init__(self, stated: Mapping[str, str], needed: Mapping[str, str]) -> None:
        usable = {p: iri for p, iri in stated.items() if _PREFIX.fullmatch(p) and iri == escaped_iri(iri)}
        self.declared = usable | dict(needed)
        self._longest_first = sorted(self.declared.items(), key=lambda item: -len(item[1]))

    def iri(self, iri: str) -> str:
        for prefix, namespace in self._longest_first:
            if iri.startswith(namespace) and _LOCAL.fullmatch(iri, len(namespace)):
                return f"{prefix}:{iri[len(namespace) :]}"
        return f"<{escaped_iri(iri)}>"
