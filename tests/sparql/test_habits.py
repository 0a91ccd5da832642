"""Syntax errors tell a user of SQL what SPARQL writes."""

import pytest

from vkg.errors import QueryError
from vkg.sparql.parser import parse

SPELLINGS = r"<http://ex.org/film/1> or :film\/1"


def fix_for(query):
    with pytest.raises(QueryError) as caught:
        parse(query, prefixes={"": "http://ex.org/"})
    return caught.value.fix or ""


@pytest.mark.parametrize(
    ("condition", "advice"),
    [
        ('LOWER(?t) = "a"', "LCASE"),
        ('upper (?t) = "a"', "UCASE"),
        ("LENGTH(?t) > 1", "STRLEN"),
        ("SUBSTRING(?t, 1, 2)", "SUBSTR("),
        ('?t LIKE "%a%"', "CONTAINS"),
        ('?t NOT LIKE "%a%"', "CONTAINS"),
        ("?n > 1 AND ?n < 3", "&&"),
        ("?n > 1 or (?n < 3)", "||"),
        ("NOT (?n > 1)", "! for NOT"),
        ("?n > 1 && NOT BOUND(?t)", "! for NOT"),
        ("?n <> 1", "!="),
        ("?n<>1", "!="),
        ("?n == 1", "= for =="),
        ("?n IS NULL", "!BOUND"),
        ("?n IS NOT NULL", "BOUND"),
        ("?n = NULL", "!BOUND"),
        ("?n BETWEEN 1 AND 3", ">= low"),
        ("CASE WHEN ?n > 1 THEN 1 END", "IF("),
        ("CAST(?n AS integer) > 1", "xsd:integer(?x)"),
        ("?n::integer > 1", "xsd:integer(?x)"),
        ("?n % 2 = 0", "FLOOR"),
        ("?d > DATE '2024-01-01'", "^^xsd:date"),
        ("?n > 1 -- the long ones\n", "#"),
    ],
)
def test_in_a_filter(condition, advice):
    assert advice in fix_for(f"SELECT * {{ ?x :p ?t FILTER({condition}) }}")


@pytest.mark.parametrize(
    ("query", "advice"),
    [
        ("SELECT ?x, ?y { ?x :p ?y }", "no commas"),
        ("SELECT * { ?x :p ?y } ORDER BY ?x, ?y", "no commas"),
        ("SELECT COUNT(*) { ?x :p ?y }", "AS ?name"),
        ("SELECT (COUNT(*)) { ?x :p ?y }", "AS ?n"),
        ("SELECT ?x AS ?z { ?x :p ?y }", "AS ?n"),
        ("SELECT LOWER(?y) { ?x :p ?y }", "LCASE"),
        ("-- films\nSELECT * { ?x :p ?y }", "#"),
        ("SELECT * { ?x :p ?y -- films\n}", "#"),
        ("SELECT * { ?x :p ?y } ORDER BY ?x DESC", "DESC(?x)"),
        ("SELECT * { ?x :p ?y };", "semicolon"),
        ("SELECT * FROM film", "no table"),
        ("SELECT * { {} UNION ALL {} }", "plain UNION"),
        ("SELECT * { :film/1 :p ?y }", SPELLINGS),
        ("SELECT * { ?x :p :film/1. }", SPELLINGS),
        ("SELECT * { VALUES ?x { :film/1 } }", SPELLINGS),
        ("PREFIX e: <http://e/> DESCRIBE e:a/b/c", r"<http://e/a/b/c> or e:a\/b\/c"),
    ],
)
def test_in_a_query(query, advice):
    assert advice in fix_for(query)


def test_a_path_is_not_taken_for_a_name():
    assert "bare /" not in fix_for("SELECT * { ?x :p/:q ?y ?z }")
