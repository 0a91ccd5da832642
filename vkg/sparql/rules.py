"""Rules in the syntax of SPARQL Update: `WITH <g> INSERT { head } USING <g> WHERE { body }`.

The grammar has only queries, so a rule's tokens are rearranged into a CONSTRUCT query. They keep their
offsets, and so errors point into the rule. A marking triple in its template stands for each change of graph.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from vkg.algebra.patterns import Dataset, Graph, Node, Pattern, Query, Triple
from vkg.errors import QueryError, UnsupportedError
from vkg.sparql import lalr
from vkg.sparql.diagnostics import syntax_error
from vkg.sparql.lalr import END, Token
from vkg.sparql.lexer import expand_escapes, tokenize
from vkg.sparql.queries import QueryRules
from vkg.sparql.source import QueryText
from vkg.terms.rdf import IRI

_WITH, _GRAPH, _DEFAULT = (f"urn:vkg:rule:{name}" for name in ("with", "graph", "default"))
_FORM = "A rule is INSERT { ... } WHERE { ... }."
_OTHER_FORMS = {"DELETE", "DATA", "CONSTRUCT", "SELECT", "ASK", "DESCRIBE"}
_OTHER_FORMS |= {"LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY"}


class Rule(NamedTuple):
    origin: str
    head: tuple[tuple[Triple, Node | None], ...]  # each triple with its graph
    body: Pattern
    dataset: Dataset | None


def parse_rules(text: str, prefixes: Mapping[str, str], origin: str) -> Iterator[Rule]:
    """As in an update, semicolons may separate several."""
    reader = _Reader(expand_escapes(QueryText(origin, text)))
    prologue = reader.prologue()
    while True:
        yield _rule(reader.parsed([*prologue, *reader.as_query()], prefixes), origin)
        if reader.accept(";"):
            prologue += reader.prologue()
        elif reader.word:
            raise reader.unexpected("the end of the rule")
        if not reader.word:
            return


def _rule(query: Query, origin: str) -> Rule:
    head: list[tuple[Triple, Node | None]] = []
    default = graph = None
    for triple in query.template:
        if triple.predicate == IRI(_WITH):
            default = graph = triple.object
        elif triple.predicate in (IRI(_GRAPH), IRI(_DEFAULT)):
            graph = triple.object if triple.predicate == IRI(_GRAPH) else default
        else:
            head.append((triple, graph))
    body = query.solutions.pattern
    return Rule(
        origin, tuple(head), Graph(default, body) if default and not query.dataset else body, query.dataset
    )


class _Reader:
    def __init__(self, text: QueryText) -> None:
        self._text = text
        self._tokens = list(tokenize(text))
        self._position = 0

    @property
    def word(self) -> str:
        """The next token's text in upper case, which is empty at the end."""
        return self._tokens[self._position][1].upper()

    def take(self) -> Token:
        if not self.word:
            raise self._text.error(self._offset, "the rule ends too early", _FORM)
        self._position += 1
        return self._tokens[self._position - 1]

    def accept(self, word: str) -> bool:
        return self.word == word and bool(self.take())

    def expect(self, word: str) -> list[Token]:
        if self.word != word:
            raise self.unexpected(word)
        return [self.take()]

    def unexpected(self, wanted: str) -> Exception:
        if self.word in _OTHER_FORMS:
            return self._text.error(self._offset, f"a rule cannot have {self.word}", _FORM)
        return self._text.error(self._offset, f"expected {wanted}", _FORM)

    def prologue(self) -> list[Token]:
        tokens = []
        while length := {"PREFIX": 3, "BASE": 2}.get(self.word):
            tokens += [self.take() for _ in range(length)]
        return tokens

    def as_query(self) -> list[Token]:
        template = self._mark(_WITH, self._graph_name()) if self.accept("WITH") else []
        self.expect("INSERT")
        tokens = [self._made("CONSTRUCT"), *self.expect("{"), *template, *self._triples()]
        while self.accept("GRAPH"):
            tokens += self._mark(_GRAPH, self._graph_name())
            self.expect("{")
            tokens += [*self._triples(), *self._mark(_DEFAULT)]
            self.expect("}")
            self.accept(".")
            tokens += self._triples()
        tokens += self.expect("}")
        while self.accept("USING"):
            tokens += [self._made("FROM"), *([self.take()] if self.word == "NAMED" else ()), self.take()]
        return [*tokens, *self.expect("WHERE"), *self._group(), (END, "", self._offset)]

    def parsed(self, tokens: Sequence[Token], prefixes: Mapping[str, str]) -> Query:
        rules = QueryRules(self._text, None, prefixes)
        try:
            query: Query = lalr.run(iter(tokens), rules)
        except (lalr.Rejected, QueryError, UnsupportedError):
            if found := lalr.first_error(iter(tokens)):
                raise syntax_error(self._text, *found, rules.prefixes) from None
            raise
        return query

    @property
    def _offset(self) -> int:
        return self._tokens[self._position][2]

    def _made(self, terminal: str) -> Token:
        return terminal, terminal, self._offset

    def _graph_name(self) -> Token:
        if self._tokens[self._position][0] not in ("IRIREF", "PNAME_LN", "PNAME_NS", "VAR"):
            raise self.unexpected("the name of a graph")
        return self.take()

    def _mark(self, iri: str, graph: Token | None = None) -> list[Token]:
        mark = "IRIREF", f"<{iri}>", self._offset
        return [mark, mark, graph or mark, self._made(".")]

    def _triples(self) -> list[Token]:
        """Gives the triples up to the next GRAPH or the end of the block, with a full stop after the last."""
        tokens = []
        while self.word not in ("GRAPH", "}"):
            if self.word in ("{", "OPTIONAL", "FILTER", "BIND", "VALUES", "MINUS"):
                fix = "Move it to the WHERE part. A triple with an unbound variable is left out."
                raise self._text.error(self._offset, f"the head of a rule cannot have {self.word}", fix)
            tokens.append(self.take())
        return [*tokens, self._made(".")] if tokens and tokens[-1][0] != "." else tokens

    def _group(self) -> list[Token]:
        tokens, depth = self.expect("{"), 1
        while depth:
            tokens.append(self.take())
            depth += (tokens[-1][0] == "{") - (tokens[-1][0] == "}")
        return tokens
