"""SPARQL 1.1 query text to algebra."""

from collections.abc import Mapping

from vkg.algebra.patterns import Query
from vkg.errors import QueryError, UnsupportedError
from vkg.files.misplaced import refuse_address
from vkg.sparql import lalr
from vkg.sparql.diagnostics import syntax_error
from vkg.sparql.lexer import expand_escapes, tokenize
from vkg.sparql.queries import QueryRules
from vkg.sparql.source import QueryText


def parse(
    text: str, *, base: str | None = None, prefixes: Mapping[str, str] | None = None, source: str = "query"
) -> Query:
    """`base` and `prefixes` apply where the query declares none. `source` names the text in errors."""
    document = expand_escapes(QueryText(source, text.removeprefix("\ufeff")))
    rules = QueryRules(document, base, prefixes or {})
    try:
        query: Query = lalr.run(tokenize(document), rules)
    except (lalr.Rejected, QueryError, UnsupportedError):
        # A typo can cut a clause short and so fail a static check, but the typo is the fault to report.
        if found := lalr.first_error(tokenize(document)):
            if found[0][2] == 0:  # the offset of the token
                refuse_address(text[:2000], "not a query", QueryError)
            raise syntax_error(document, *found, rules.prefixes) from None
        raise
    return query
