"""A database whose encoding is not UTF-8."""

import psycopg
import pytest

import vkg
from tests.unfolding.mappings import texts, triples_map, turtle


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    url = server.create_encoded("WIN1252")
    with psycopg.connect(url, autocommit=True, client_encoding="UTF8") as connection:
        connection.execute("CREATE TABLE t (id int, v text); INSERT INTO t VALUES (1, 'é'), (2, '€')")
    mapping = turtle(tmp_path_factory.mktemp("encodings") / "m.ttl", triples_map("SELECT * FROM t", ":p"))
    with vkg.connect(url, mapping=mapping) as kg:
        yield kg


@pytest.mark.parametrize(
    ("sparql", "rows"),
    [
        ("SELECT ?x { ?x :p '€' }", [("2",)]),
        ("SELECT ?x { ?x :p '日' }", []),
        ("SELECT (MAX(?v) AS ?last) { ?x :p ?v }", [("€",)]),
        ("SELECT (UCASE(?v) AS ?upper) { :1 :p ?v }", [("É",)]),
    ],
)
def test_text_is_unicode(kg, sparql, rows):
    assert texts(kg, sparql) == rows
