"""A second parse, which remembers where each term stands. Only a query with a mistake pays for it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from vkg.algebra.patterns import Node, Query, Var
from vkg.sparql import lalr
from vkg.sparql.lexer import expand_escapes, tokenize
from vkg.sparql.queries import QueryRules
from vkg.sparql.source import QueryText
from vkg.terms.rdf import IRI, Literal

_Node = TypeVar("_Node", bound=Node)


def document(text: str) -> QueryText:
    """Gives the text that the parser's offsets count in."""
    return expand_escapes(QueryText("query", text.removeprefix("\ufeff")))


class Places:
    """In `query`, each occurrence of a term is an object of its own, and is found by its identity."""

    def __init__(self, text: str, prefixes: Mapping[str, str]) -> None:
        self.text = document(text)
        rules = _PlacingRules(self.text, prefixes)
        self.query: Query = lalr.run(tokenize(self.text), rules)
        self.terms = [term for term, _ in rules.placed.values()]
        self.variables = rules.first_seen
        self._placed = rules.placed

    def offset(self, term: object) -> int | None:
        found = self._placed.get(id(term))
        return found[1] if found else None


class _PlacingRules(QueryRules):
    def __init__(self, source: QueryText, prefixes: Mapping[str, str]) -> None:
        super().__init__(source, None, prefixes)
        self.placed: dict[int, tuple[Node, int]] = {}

    def _here(self, term: _Node) -> _Node:
        self.placed[id(term)] = term, self.offset
        return term

    def var(self, token: str) -> Var:
        known = token[1:] in self.variables
        variable = super().var(token)
        return self._here(replace(variable) if known else variable)

    def iri(self, token: str) -> IRI:
        return self._here(super().iri(token))

    def prefixed_name(self, token: str) -> IRI:
        return self._here(super().prefixed_name(token))

    def rdf_type(self) -> IRI:
        return self._here(super().rdf_type())

    def plain(self, text: str) -> Literal:
        return self._here(super().plain(text))

    def tagged(self, text: str, tag: str) -> Literal:
        return self._here(super().tagged(text, tag))

    def typed(self, text: str, datatype: IRI) -> Literal:
        return self._here(super().typed(text, datatype))

    def number(self, token: str) -> Literal:
        return self._here(super().number(token))

    def true(self) -> Literal:
        return self._here(super().true())

    def false(self) -> Literal:
        return self._here(super().false())
