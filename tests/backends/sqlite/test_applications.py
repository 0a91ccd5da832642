"""SQLite files as applications write them: with affinities, and their own collations and functions."""

import sqlite3
from contextlib import closing

import pytest

import vkg
from tests.backends.graphs import mapping, texts, values


def write(folder, sql):
    with closing(sqlite3.connect(path := folder / "data.db")) as connection:
        connection.create_collation(
            "LOCALIZED", lambda a, b: (a.lower() > b.lower()) - (a.lower() < b.lower())
        )
        connection.create_function("shout", 1, str.upper, deterministic=True)
        connection.executescript(sql)
    return path


@pytest.mark.parametrize("declared", ["DATETIME", "UUID", "INT", "REAL"])
@pytest.mark.parametrize("source", ["t", "v", "SELECT * FROM t LIMIT 9"])
def test_text_stays_text_under_a_numeric_affinity(tmp_path, declared, source):
    sql = f"""CREATE TABLE t (id INT, a {declared}, s TEXT); CREATE VIEW v AS SELECT * FROM t;
        INSERT INTO t VALUES (1, '2024-03-01 10:00', '2025'), (2, '2026-03-01 10:00', '007')"""
    with vkg.connect(write(tmp_path, sql), mapping(tmp_path, (source, "a", "s"))) as kg:
        assert texts(kg, 'SELECT ?x { ?x :a ?a FILTER(STR(?a) < "2025") }') == [("1",)]
        assert texts(kg, 'SELECT ?x { ?x :a ?a FILTER("2025" <= ?a) }') == [("2",)]
        assert texts(kg, "SELECT ?x { ?x :a ?a; :s ?s FILTER(?s > ?a) }") == [("1",)]
        both = "{ SELECT DISTINCT ?v { { ?x :a ?v } UNION { ?x :s ?v } } LIMIT 9 }"
        found = texts(kg, f'SELECT ?v {{ {both} FILTER(?v < "2026") }} ORDER BY ?v')
        assert found == [("007",), ("2024-03-01 10:00",), ("2025",)]


def test_numbers_as_text_in_a_view_with_a_numeric_affinity(tmp_path):
    sql = """CREATE TABLE t (id INT, a UUID, s TEXT); INSERT INTO t VALUES (1, 'x', '7'), (2, 'y', '7.0');
        CREATE VIEW v AS SELECT id, a FROM t UNION ALL SELECT id, s FROM t"""
    file = write(tmp_path, sql)
    with closing(sqlite3.connect(file)) as connection:
        expected = [(str(id),) for id, a in connection.execute("SELECT * FROM v") if str(a) == "7"]
    with vkg.connect(file, mapping(tmp_path, ("v", "a"))) as kg:
        assert texts(kg, 'SELECT ?x { ?x :a "7" } ORDER BY ?x') == expected


def test_equality_keeps_the_index_of_such_a_column(tmp_path):
    file = write(tmp_path, "CREATE TABLE t (id UUID PRIMARY KEY, v INT); INSERT INTO t VALUES ('a-1', 5)")
    with vkg.connect(file, mapping(tmp_path, ("t", "v"))) as kg:
        assert "(id=?)" in kg.explain("SELECT ?v { :a-1 :v ?v }")


@pytest.mark.parametrize(
    "condition", ["a = b", "a < b", "d = CAST('2024-01-02' AS DATE)", "d > CAST('2025-01-01' AS DATE)"]
)
def test_a_source_compares_times_as_sqlite_does(tmp_path, condition):
    sql = """CREATE TABLE t (id INT, a DATETIME, b DATETIME, d DATE);
        INSERT INTO t VALUES (1, '2024-01-02 03:04:05', '2024-01-02T03:04:05', '2024-01-02')"""
    file, source = write(tmp_path, sql), f"SELECT id FROM t WHERE {condition}"
    with closing(sqlite3.connect(file)) as connection:
        expected = [(str(id), "integer") for (id,) in connection.execute(source)]
    with vkg.connect(file, mapping(tmp_path, (source, "id"))) as kg:
        assert values(kg, "id") == expected


@pytest.mark.parametrize(
    ("declared", "stored"),
    [("DATETIME", "('2024-01-02 03:04:05'), ('2024-01-02T03:04:05')"), ("", "(1), ('1')")],
)
def test_two_spellings_of_one_term_are_no_key(tmp_path, declared, stored):
    sql = f"""CREATE TABLE t (a {declared}); INSERT INTO t VALUES {stored};
        CREATE VIEW v AS SELECT DISTINCT 1 AS id, a FROM t"""
    with vkg.connect(write(tmp_path, sql), mapping(tmp_path, ("v", "a"))) as kg:
        assert len(values(kg, "a")) == 1


PLACES = """
CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT COLLATE LOCALIZED, city TEXT, doc TEXT,
    loud TEXT AS (shout(city)));
CREATE INDEX by_name ON t (name, city);
CREATE INDEX by_shout ON t (shout(city));
INSERT INTO t VALUES (1, 'park', 'Oslo', '{"a": 1}'), (2, 'Park', 'Bern', 'broken');
CREATE VIEW v AS SELECT id, name, city, json_extract(doc, '$.a') AS a FROM t;
PRAGMA writable_schema = on;
INSERT INTO sqlite_schema VALUES ('table', 'geo', 'geo', 0, 'CREATE VIRTUAL TABLE geo USING missing (x)')
"""


@pytest.mark.parametrize("source", ["t", "v", "SELECT id, name, city FROM t LIMIT 9"])
def test_what_only_the_application_has_is_not_needed_to_read(tmp_path, source):
    with vkg.connect(write(tmp_path, PLACES), mapping(tmp_path, (source, "name", "city"))) as kg:
        assert values(kg, "city") == [("Oslo", "string"), ("Bern", "string")]
        assert texts(kg, "SELECT DISTINCT ?n { ?x :name ?n } ORDER BY ?n") == [("Park",), ("park",)]
        assert texts(kg, 'SELECT ?x { ?x :name "Park" }') == [("2",)]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("SELECT id, city FROM t WHERE name = 'Zoo'", "collation LOCALIZED"),
        ("SELECT id, city FROM t WHERE name <> 'Zoo'", "collation LOCALIZED"),
        ("SELECT id, loud AS city FROM t", "shout"),
    ],
)
def test_using_it_is_an_error_that_names_it(tmp_path, source, cause):
    with (
        pytest.raises(vkg.Error, match=cause),
        vkg.connect(write(tmp_path, PLACES), mapping(tmp_path, (source, "city"))) as kg,
    ):
        values(kg, "city")
