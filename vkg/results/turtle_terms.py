"""Terms as N-Triples and Turtle spell them. TSV and the terminal table use these spellings too."""

import re
from collections.abc import Iterable, Sequence
from typing import assert_never

from vkg.algebra.answers import TermKind
from vkg.errors import Error
from vkg.results.escaping import Escape, blank_labels, one, turtle_iri, turtle_string
from vkg.results.layout import Spelling
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import XSD_BOOLEAN, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER

_LANGUAGE = re.compile("[A-Za-z]+(-[A-Za-z0-9]+)*")
_PREFIX = re.compile("([A-Za-z]([A-Za-z0-9_.-]*[A-Za-z0-9_-])?)?")
_LOCAL_NAME = re.compile("[A-Za-z0-9_]([A-Za-z0-9_.-]*[A-Za-z0-9_-])?")


def full(kind: TermKind) -> Spelling:
    """The spelling of N-Triples."""
    match kind.kind:
        case Kind.IRI:
            return Spelling("<", turtle_iri, ">")
        case Kind.BLANK:
            return Spelling("_:", blank_labels)
        case Kind.LITERAL:
            if kind.language:
                if not _LANGUAGE.fullmatch(kind.language):  # the syntax has no way to escape one
                    raise Error(f"{kind.language!r} is not a language tag, so its literal cannot be written")
                return Spelling('"', turtle_string, f'"@{kind.language}')
            if kind.datatype:
                return Spelling('"', turtle_string, f'"^^<{one(turtle_iri, kind.datatype)}>')
            return Spelling('"', turtle_string, '"')
        case _:
            assert_never(kind.kind)


def _bare(datatype: str, token: str) -> Escape:
    is_token = re.compile(token).fullmatch

    def spell(texts: Sequence[str]) -> Sequence[str]:
        if all(map(is_token, texts)):
            return texts
        return [text if is_token(text) else f'"{one(turtle_string, text)}"^^<{datatype}>' for text in texts]

    return spell


_BARE = {
    XSD_INTEGER: _bare(XSD_INTEGER, "[+-]?[0-9]+"),
    XSD_DECIMAL: _bare(XSD_DECIMAL, r"[+-]?[0-9]*\.[0-9]+"),
    XSD_DOUBLE: _bare(XSD_DOUBLE, r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]+"),
    XSD_BOOLEAN: _bare(XSD_BOOLEAN, "true|false"),
}


def short(kind: TermKind) -> Spelling:
    """The same, but numbers and booleans go bare where Turtle reads them back as the same term."""
    return Spelling("", _BARE[kind.datatype]) if kind.datatype in _BARE else full(kind)


class Abbreviator:
    """The same again with prefixed names. It notes the prefixes that it has used."""

    def __init__(self, prefixes: Iterable[tuple[str, str]]) -> None:
        self._prefixes = {iri: prefix for prefix, iri in dict(prefixes).items() if _PREFIX.fullmatch(prefix)}
        self.used: dict[str, str] = {}

    def spell(self, kind: TermKind) -> Spelling:
        if kind.kind is Kind.IRI:
            return Spelling("", self.names)
        if kind.datatype and kind.datatype not in _BARE:
            return Spelling('"', turtle_string, f'"^^{one(self.names, kind.datatype)}')
        return short(kind)

    def names(self, iris: Sequence[str]) -> Sequence[str]:
        iris = turtle_iri(iris)
        names = {iri: self._name(iri) for iri in dict.fromkeys(iris)}
        return list(map(names.__getitem__, iris))

    def _name(self, iri: str) -> str:
        cut = max(iri.rfind("#"), iri.rfind("/"), iri.rfind(":")) + 1
        prefix = self._prefixes.get(iri[:cut])
        if prefix is None or not _LOCAL_NAME.fullmatch(iri, cut):
            return f"<{iri}>"
        self.used[prefix] = iri[:cut]
        return f"{prefix}:{iri[cut:]}"
