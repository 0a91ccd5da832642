"""The grammar's rules for the prologue and for RDF terms."""

import re
from collections.abc import Mapping

from vkg.algebra.patterns import Var
from vkg.errors import Error, UnsupportedError
from vkg.sparql.diagnostics import unknown_prefix
from vkg.sparql.lexer import unescape
from vkg.sparql.source import QueryText
from vkg.terms.iris import resolve
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import RDF_LANG_STRING, RDF_TYPE, XSD_BOOLEAN, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER


class TermRules:
    """The builder also holds what one parse remembers."""

    def __init__(self, source: QueryText, base: str | None, prefixes: Mapping[str, str]) -> None:
        self.text = source
        self.offset = 0
        self.base_iri = base
        self.prefixes = dict(prefixes)
        self.variables: dict[str, Var] = {}  # users', in order of first appearance
        self.first_seen: dict[str, int] = {}
        self.places: dict[Var, int] = {}  # of blank node labels and aggregates
        self.refusal: Error | None = None  # raised once the whole text has proved valid
        self._hidden = 0

    def fresh(self, purpose: str) -> Var:
        self._hidden += 1
        return Var(f"#{purpose}{self._hidden}")

    def refuse(self, cause: str, fix: str | None = None) -> None:
        self.refusal = self.refusal or self.text.error(self.offset, cause, fix, UnsupportedError)

    def listed(self, *items: object) -> tuple[object, ...]:
        return items

    def base(self, reference: str) -> None:
        self.base_iri = self.iri(reference).value

    def prefix(self, name: str, reference: str) -> None:
        self.prefixes[name[:-1]] = self.iri(reference).value

    def iri(self, token: str) -> IRI:
        reference = token[1:-1]
        if "\\" in reference:
            reference = unescape(reference, self.text, self.text.text.index(token, self.offset) + 1)
            if re.search(r"""[<>"{}|^`\\\x00-\x20]""", reference):
                raise self.text.error(self.offset, "an escape gives a character that no IRI may hold")
        return IRI(resolve(self.base_iri, reference) if self.base_iri else reference)

    def prefixed_name(self, token: str) -> IRI:
        prefix, _, local = token.partition(":")
        if prefix not in self.prefixes:
            raise unknown_prefix(self.text, self.offset, prefix, self.prefixes)
        return IRI(self.prefixes[prefix] + local.replace("\\", ""))

    def rdf_type(self) -> IRI:
        return IRI(RDF_TYPE)

    def var(self, token: str) -> Var:
        name = token[1:]
        if name not in self.variables:
            self.variables[name] = Var(name)
            self.first_seen[name] = self.offset
        return self.variables[name]

    def labelled_node(self, token: str) -> Var:
        variable = Var(f"#_{token[2:]}")
        self.places[variable] = self.offset
        return variable

    def anonymous_node(self) -> Var:
        return self.fresh("node")

    def string(self, token: str) -> str:
        quotes = 3 if token.startswith(('"""', "'''")) else 1
        return unescape(token[quotes:-quotes], self.text, self.offset + quotes)

    def plain(self, text: str) -> Literal:
        return Literal(text)

    def tagged(self, text: str, tag: str) -> Literal:
        return Literal(text, RDF_LANG_STRING, tag[1:].lower())

    def typed(self, text: str, datatype: IRI) -> Literal:
        if datatype.value == RDF_LANG_STRING:
            raise self.text.error(self.offset, "an rdf:langString needs a language", 'Write it as "text"@en.')
        return Literal(text, datatype.value)

    def number(self, token: str) -> Literal:
        return Literal(
            token, XSD_DOUBLE if "e" in token.lower() else XSD_DECIMAL if "." in token else XSD_INTEGER
        )

    def true(self) -> Literal:
        return Literal("true", XSD_BOOLEAN)

    def false(self) -> Literal:
        return Literal("false", XSD_BOOLEAN)
