"""The words of the functional and Manchester syntaxes, which spell IRIs and literals alike."""

import re
from typing import NamedTuple

from vkg.ontology.syntaxes.structure import STANDARD_PREFIXES, Malformed, literal, resolve
from vkg.terms.rdf import IRI, BlankNode, Literal

_TOKEN = re.compile(
    r"""(?:\s++|\#[^\n]*+)*+(?:
        (?P<iri><(?!=)[^<>"\s]*+>)
      | (?P<string>"(?:[^"\\]++|\\.)*+")
      | (?P<tag>@[A-Za-z]+(?:-[A-Za-z0-9]+)*)
      | (?P<word>(?:[^\s<>"(){}\[\],=^@\\]++|\\.)++)
      | (?P<mark>\^\^|[<>]=|.)
      | (?P<end>\Z))""",
    re.VERBOSE | re.DOTALL,
)
_STRING_ESCAPE = re.compile(r'\\(["\\])')
_NAME_ESCAPE = re.compile(r"\\(.)")


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    offset: int


class Tokens:
    """A cursor over a document, and the prefixes that it has declared so far."""

    def __init__(self, text: str, location: str) -> None:
        self.all: list[Token] = []
        self.prefixes: dict[str, str] = {}
        self._text, self._location, self._position = text, location, 0
        line, counted = 1, 0
        for found in _TOKEN.finditer(text):
            kind = found.lastgroup or ""
            offset = found.start(kind)
            line, counted = line + text.count("\n", counted, offset), offset
            self.all.append(Token(kind, found[kind], line, offset))
            if found[kind] == '"':
                raise self.fault("this string is not closed", self.all[-1])
        self.next = self.all[0]

    def peek(self) -> Token:
        """The token after the next."""
        return self.all[min(self._position + 1, len(self.all) - 1)]

    def take(self) -> Token:
        token, self.next = self.next, self.peek()
        self._position += 1
        return token

    def accept(self, text: str) -> bool:
        return self.next.text == text and bool(self.take())

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(text)

    def unexpected(self, wanted: str) -> Malformed:
        found = "the end of the file" if self.next.kind == "end" else repr(self.next.text[:60])
        return self.fault(f"expected {wanted}, found {found}", self.next)

    def fault(self, cause: str, token: Token) -> Malformed:
        return Malformed(cause, token.line, token.offset - self._text.rfind("\n", 0, token.offset))

    def declare_prefix(self, separator: str | None = None) -> None:
        if self.next.kind != "word" or not self.next.text.endswith(":"):
            raise self.unexpected("a prefix, such as ex:")
        prefix = self.take().text[:-1]
        if separator:
            self.expect(separator)
        if self.next.kind != "iri":
            raise self.unexpected("an IRI in angle brackets")
        self.prefixes[prefix] = self.iri().value

    def iri(self) -> IRI:
        if self.next.kind not in ("iri", "word"):
            raise self.unexpected("an IRI")
        return self.meaning(self.take())

    def meaning(self, token: Token) -> IRI:
        if token.kind == "iri":
            return resolve(token.text[1:-1], self._location)
        prefix, local = token.text.split(":", 1) if ":" in token.text else ("", token.text)
        namespace = self.prefixes.get(prefix, STANDARD_PREFIXES.get(prefix))
        if namespace is None:
            raise self.fault(f"the prefix {prefix}: of {token.text} is not declared", token)
        return IRI(namespace + (_NAME_ESCAPE.sub(r"\1", local) if "\\" in local else local))

    def term(self) -> IRI | BlankNode | Literal:
        if self.next.kind != "string":
            return BlankNode(self.take().text[2:]) if self.next.text.startswith("_:") else self.iri()
        lexical = _STRING_ESCAPE.sub(r"\1", self.take().text[1:-1])
        if self.accept("^^"):
            return literal(lexical, self.iri().value)
        return literal(lexical, None, self.take().text[1:] if self.next.text.startswith("@") else None)
