"""Text in databases whose encoding is not UTF8."""

import psycopg
import pytest

import vkg
from tests.backends.graphs import mapping, texts

WORDS = {"LATIN1": ["Z", "ß x", "é", "ÿ"], "WIN1252": ["Z", "ß x", "é", "ÿ", "€"]}
WORDS["SQL_ASCII"] = [*WORDS["WIN1252"], "日"]


@pytest.fixture(scope="module", params=WORDS)
def encoding(request):
    return request.param


@pytest.fixture(scope="module")
def kg(server, encoding, tmp_path_factory):
    url = server.create_encoded(encoding)
    with psycopg.connect(url, autocommit=True, client_encoding="UTF8") as connection:
        connection.execute(
            "CREATE TABLE t AS SELECT v AS id, v FROM unnest(%s::text[]) AS v", [WORDS[encoding]]
        )
    with vkg.connect(url, mapping(tmp_path_factory.mktemp("encodings"), ("t", "v"))) as kg:
        yield kg


def test_order_is_by_code_point(kg, encoding):
    words = [(word,) for word in WORDS[encoding]]
    assert texts(kg, "SELECT DISTINCT ?v { ?x :v ?v } ORDER BY DESC(?v)") == words[::-1]
    assert texts(kg, "SELECT ?v { ?x :v ?v FILTER(?v > 'é') } ORDER BY ?v") == words[3:]


def test_only_reserved_characters_are_escaped(kg, encoding):
    expected = [(word.replace(" ", "%20"),) for word in WORDS[encoding]]
    assert texts(kg, "SELECT (STR(?x) AS ?s) { ?x :v ?v } ORDER BY ?v") == expected


@pytest.mark.parametrize(
    ("expression", "expected"),
    [("UCASE(?v)", "SS X"), ("STRLEN(?v)", "3"), ("ENCODE_FOR_URI(?v)", "%C3%9F%20x"), ("LCASE(?v)", "ß x")],
)
def test_functions_of_characters(kg, encoding, expression, expected):
    sparql = f"SELECT ({expression} AS ?r) {{ ?x :v ?v FILTER(STRENDS(?v, 'x')) }}"
    if encoding == "SQL_ASCII":
        with pytest.raises(vkg.UnsupportedError, match=rf"{expression[:-4]} .* in SQL_ASCII"):
            texts(kg, sparql)
    else:
        assert texts(kg, sparql) == [(expected,)]


def test_a_character_that_cannot_be_held(kg, encoding):
    sparql = "SELECT ?v { ?x :v ?v FILTER(CONTAINS(?v, '日')) }"
    if encoding == "SQL_ASCII":
        assert texts(kg, sparql) == [("日",)]
    else:
        with pytest.raises(vkg.UnsupportedError, match=r"U\+65E5"):
            texts(kg, sparql)


def test_groups_are_sorted_by_a_computed_varchar(server, tmp_path):
    url = server.create_encoded("LATIN1")
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE TABLE t (id int PRIMARY KEY, a varchar(5))")
        connection.execute("INSERT INTO t VALUES (1, 'b'), (2, NULL), (3, 'b')")
    sparql = """SELECT DISTINCT ?id ?v { ?x :id ?id
        OPTIONAL { { ?y :a ?v } UNION { ?y :id ?v } FILTER (?id > 2) } } ORDER BY ?v ?id LIMIT 2"""
    with vkg.connect(url, mapping(tmp_path, ("t", "id"), ("t", "a"))) as kg:
        assert [(int(row.id), row.v) for row in kg.query(sparql)] == [(1, None), (2, None)]


@pytest.mark.parametrize("stored_in", ["LATIN1", "UTF8"])
def test_an_extreme_is_compared_with_a_column_of_another_collation(server, tmp_path, stored_in):
    url = server.create_encoded(stored_in)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute('CREATE TABLE t (id int PRIMARY KEY, a text COLLATE "POSIX")')
        connection.execute("INSERT INTO t VALUES (1, 'b'), (2, 'B')")
    sparql = "SELECT ?id { { SELECT (MAX(?a) AS ?most) { ?y :a ?a } } ?x :a ?most ; :id ?id }"
    with vkg.connect(url, mapping(tmp_path, ("t", "id"), ("t", "a"))) as kg:
        assert [int(row.id) for row in kg.query(sparql)] == [1]
