import random
import re

import pytest

from vkg import limits
from vkg.errors import Error, LimitError, QueryError, UnsupportedError
from vkg.sparql.parser import parse


def test_an_error_shows_place_line_and_fix():
    with pytest.raises(QueryError) as caught:
        parse("SELECT ?x {\n\t?x rdfs:label ?y }", source="q.rq")
    assert str(caught.value).splitlines() == [
        "q.rq:2:5: the prefix rdfs: is not declared",
        "   ?x rdfs:label ?y }",
        "      ^",
        "Add: PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "found the end of the query"),
        ("SELCT * {}", "Did you mean SELECT?"),
        ("SELECT ?x (COUNT(*) AS ?n) {} GROUPBY ?x", "Did you mean GROUP BY?"),
        ("ASK { FILTER(STRLN(?x)) }", "Did you mean STRLEN?"),
        ("PREFIX univ: <u:> ASK { ?x a uni:C }", "Did you mean univ:?"),
        ("ASK { ?s ?p }", "expected a term, but found '}'"),
        ("ASK { ?s ?p ?o ?s ?p ?o }", "missing before it"),
        ("ASK { ?s ?p 'x }", "not closed"),
        ("ASK { ?s ?p '\\d' }", "1:14: unknown escape"),
        ("ASK { ?s ?p '\ud800' }", "U+D800"),
        ("ASK { ?s\xa0?p ?o }", "1:9: the character U+00A0"),
        ("ASK { ?s ?p <a\\u0020b> }", "no IRI may hold"),
        ("ASK { FILTER(SUBSTR(?x)) }", "SUBSTR takes 2 or 3 arguments, not 1"),
        ("ASK { FILTER(COUNT(*) > 1) }", "COUNT is not allowed in FILTER"),
        ("SELECT (SUM(MAX(?x)) AS ?y) {}", "MAX is not allowed in another aggregate"),
        ("SELECT ?x (COUNT(*) AS ?n) { ?x ?p ?o }", "1:8: ?x is neither grouped nor aggregated"),
        ("ASK { ?s ?p ?o BIND(1 AS ?o) }", "?o is already in scope"),
        ("ASK { _:a ?p ?o OPTIONAL { _:a ?p ?o } }", "_:a is used in two"),
        ("ASK { VALUES (?a ?b) { (1 2) (3) } }", "1:30: each row needs"),
        ("CONSTRUCT { ?s <p>/<q> ?o } {}", "property path"),
        ("ASK { SERVICE <s> {} ?s }", "expected a predicate"),
    ],
)
def test_invalid_queries(text, words):
    with pytest.raises(QueryError, match=re.escape(words)):
        parse(text)


@pytest.mark.parametrize(
    ("text", "construct"),
    [
        ("ASK { SERVICE SILENT ?s {} }", "SERVICE"),
        ("PREFIX : <e:> insert DATA { :a :b :c }", "SPARQL Update"),
        ("SELECT (<e:f>(DISTINCT ?x) AS ?y) {}", "custom aggregate"),
    ],
)
def test_refusals_name_the_construct(text, construct):
    with pytest.raises(UnsupportedError, match=construct):
        parse(text)


@pytest.mark.parametrize(
    "text", ["ASK " + "{" * 100_000, "ASK { FILTER" + "(" * 1000], ids=["braces", "parentheses"]
)
def test_absurd_nesting_is_a_limit(text):
    with pytest.raises(LimitError, match="limit nesting"):
        parse(text)


def test_the_timeout_covers_parsing():
    with pytest.raises(LimitError, match="timeout"):
        limits.within(limits.Limits(), 1e-9, lambda: parse("ASK { VALUES ?x { " + "1 " * 5000 + "} }"))


def test_damaged_queries_raise_only_vkg_errors():
    seeds = [
        "PREFIX : <e:> SELECT DISTINCT ?a ( GROUP_CONCAT ( ?b ; SEPARATOR = ',' ) AS ?c ) FROM :g { ?a "
        ":p / ^ :q * ( 1 [ a _:b ] ) . OPTIONAL { ?a ! ( a | ^ a ) 'x' @en } FILTER NOT EXISTS { { } "
        "UNION { SELECT * { } } } BIND ( - ?b -1 IN ( 2.0 ) AS ?d ) } GROUP BY ?a STR ( ?b ) HAVING ( "
        "COUNT ( * ) ) ORDER BY DESC ( ?b ) LIMIT 1 VALUES ( ?a ) { ( UNDEF ) } ",
        "BASE <e:> CONSTRUCT { [ ] <p> ?o , ( ) } WHERE { GRAPH ?g { ?s ?p '1' ^^ <t> } MINUS { } }",
        "DESCRIBE * { VALUES ?x { 1 } } OFFSET 2",
    ]
    words = [*" ".join(seeds).split(), "\\u00", "\\U00110000", "\0", "\ud800", '"""', "#", "é"]
    rng, parsed = random.Random(6), 0
    for _ in range(3000):
        tokens = rng.choice(seeds).split()
        at = rng.randrange(len(tokens))
        tokens[at : at + rng.randrange(3)] = rng.choices(words, k=rng.randrange(3))
        try:
            parse(" ".join(tokens))
            parsed += 1
        except Error as error:
            assert str(error).encode().startswith(b"query:1:")
    assert 300 < parsed < 2000
