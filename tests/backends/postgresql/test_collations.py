"""Keys in a collation of their own keep their indexes, although other columns have another."""

import pytest

from tests.backends.postgresql.graphs import column, connect
from tests.support.work import work_of_query

SCHEMA = """
CREATE DOMAIN code AS text COLLATE "POSIX" CHECK (VALUE ~ '^[a-z0-9]+$');
CREATE TABLE member (
    id code PRIMARY KEY, nick text COLLATE "C", mail text COLLATE "C", town text COLLATE "C");
CREATE TABLE loan (id int PRIMARY KEY, member code NOT NULL REFERENCES member);
INSERT INTO member SELECT 'm' || i, 'n' || i, 'm' || 2 * i, 't' FROM generate_series(1000, 3999) i;
INSERT INTO loan SELECT i, 'm' || 1000 + i % 3000 FROM generate_series(1, 12000) i;
CREATE INDEX ON member (nick);
CREATE INDEX ON loan (member);
ANALYZE;
"""
SOURCES = {
    ":{id} :id {id} ; :nick {nick} ; :mail {mail}": "SELECT * FROM member",
    "<urn:loan:{id}> :to :{member}": "SELECT * FROM loan",
}


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    with connect(server.create(SCHEMA), tmp_path_factory.mktemp("collations"), SOURCES) as graph:
        yield graph


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("?n { VALUES ?i { 'm1007' } BIND (IRI(CONCAT('http://e/', ?i)) AS ?m) ?m :nick ?n }", ["n1007"]),
        ("?n { ?m :nick ?n FILTER (STR(?m) > 'http://e/m2000') } ORDER BY ?m LIMIT 1", ["n2001"]),
        ("?k { ?m :nick 'n1007' { SELECT ?m (COUNT(*) AS ?k) { ?l :to ?m } GROUP BY ?m } }", ["4"]),
        ("(COUNT(?l) AS ?k) { ?m :id ?i OPTIONAL { ?l :to ?m } } GROUP BY ?i ORDER BY ?i LIMIT 1", ["4"]),
    ],
)
def test_few_rows_are_read(kg, query, expected):
    assert column(kg, f"SELECT {query}") == expected
    work = work_of_query(kg, f"SELECT {query}")
    assert work.rows < 100, work.plan


@pytest.mark.parametrize(
    ("pattern", "count"),
    [
        ("?a :id ?v . ?b :mail ?v", 1000),
        ("?a :id ?v ; :mail ?w FILTER (?v < ?w)", 3000),
        ("?a :id ?v ; :mail ?w FILTER (CONCAT(?v, ?w) = 'm1000m2000')", 1),
        ("SELECT DISTINCT ?v { { ?a :id ?v } UNION { ?a :mail ?v } }", 5000),
        ("?a :id ?v { SELECT ?w { ?b :mail ?w } GROUP BY ?w } FILTER (?v = ?w)", 1000),
    ],
)
def test_the_two_collations_meet(kg, pattern, count):
    assert column(kg, f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}") == [str(count)]
