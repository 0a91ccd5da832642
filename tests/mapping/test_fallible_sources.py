"""A source that runs by itself runs inside vkg's SQL. The expected rows are those of the source alone."""

from contextlib import closing

import duckdb
import psycopg
import pytest

import vkg
from tests.backends.graphs import mapping, texts

SCRIPT = """
CREATE TABLE attribute (name text PRIMARY KEY, kind text);
CREATE TABLE fact (id int PRIMARY KEY, name text, kind text, value text, parts int);
CREATE TABLE seat (id int PRIMARY KEY);
INSERT INTO attribute VALUES ('size', 'number'), ('colour', 'word');
INSERT INTO fact VALUES (1, 'size', 'n', '7', 1), (2, 'colour', 'w', 'red', 0), (3, 'size', 'm', '2', 2),
    (4, 'colour', NULL, 'blue', 0), (5, 'size', 'm', '7', 7);
INSERT INTO seat VALUES (2), (7);
CREATE VIEW numeric_fact AS
    SELECT id, value, parts FROM fact JOIN attribute USING (name) WHERE attribute.kind = 'number';
CREATE VIEW outer_fact AS SELECT id, value AS written, parts FROM numeric_fact;
CREATE VIEW all_facts AS SELECT id, parts FROM fact;
CREATE VIEW seated AS
    SELECT f.id, s.id AS n FROM fact f JOIN seat s ON f.value::int = s.id WHERE lower(trim(f.name)) = 'size';
"""
SOURCES = [
    "SELECT id, value::int AS n FROM numeric_fact",
    "SELECT id, written::int AS n FROM outer_fact",
    "SELECT id, 7 % parts + 7 AS n FROM outer_fact",
    "SELECT id, 7 AS n FROM outer_fact WHERE written::int > 3",
    "SELECT id, 7 AS n FROM fact WHERE kind = 'n' AND value::int > 3",
    "SELECT id, 7 AS n FROM fact WHERE kind = 'm' AND value::int > 3",
    "SELECT id, 7 AS n FROM fact WHERE name IN ('size', 'weight') AND value::int > 0 AND 7 / parts > 0",
    "SELECT id, 7 AS n FROM fact WHERE name <> 'size' OR value::int = 7",
    "SELECT id, (value::int > 3 AND id > 0)::int + 6 AS n FROM fact WHERE name = 'size'",
    "SELECT f.id, s.id AS n FROM fact f JOIN seat s ON f.value::int = s.id WHERE f.name = 'size'",
    "SELECT id, n FROM (SELECT id, value::int AS n FROM fact WHERE name = 'size') AS s WHERE n > 1",
    "SELECT id, n FROM seated",
]
PROPERTIES = [f"n{number}" for number in range(len(SOURCES))]


@pytest.fixture(scope="module", params=["postgresql", "duckdb"])
def world(request, server, tmp_path_factory):
    """A graph with a property for each source, and each source's own rows."""
    folder = tmp_path_factory.mktemp("fallible")
    if request.param == "duckdb":
        target = folder / "facts.duckdb"
        connection = duckdb.connect(target)
        connection.execute(SCRIPT)
        connection.execute("PRAGMA disable_optimizer")
    else:
        connection = psycopg.connect(target := server.create(SCRIPT), autocommit=True)
    with closing(connection):
        # The reference has only rows that a cast accepts, apart from what the sources leave out.
        connection.execute("BEGIN; UPDATE fact SET value = '7', parts = 1 WHERE name = 'colour'")
        rows = [{(str(i), str(n)) for i, n in connection.execute(sql).fetchall()} for sql in SOURCES]
        connection.execute("ROLLBACK")
    own = [
        (sql.replace(" AS n ", f" AS {p} ").replace(", n FROM", f", n AS {p} FROM"), p)
        for sql, p in zip(SOURCES, PROPERTIES, strict=True)
    ]
    own[10] = (SOURCES[10].replace("id, n FROM", "id, n AS n10 FROM"), "n10")
    shared = [(sql, "n") for sql in SOURCES]
    with vkg.connect(target, mapping(folder, *own, *shared, ("fact", "name"))) as kg:
        yield kg, dict(zip(PROPERTIES, rows, strict=True))


@pytest.mark.parametrize("name", PROPERTIES)
def test_one_source(world, name):
    kg, rows = world
    assert set(texts(kg, f"SELECT ?x ?v {{ ?x :{name} ?v }}")) == rows[name]
    assert set(texts(kg, f"SELECT ?x {{ ?x :{name} 7 }}")) == {(x,) for x, v in rows[name] if v == "7"}
    optional = texts(kg, f"SELECT ?x ?v {{ ?x :name ?n OPTIONAL {{ ?x :{name} ?v FILTER(?v > 0) }} }}")
    assert {row for row in optional if row[1]} == rows[name]
    absent = texts(kg, f"SELECT ?x {{ ?x :name ?n FILTER NOT EXISTS {{ ?x :{name} 7 }} }}")
    assert {x for (x,) in absent} == {*"12345"} - {x for x, v in rows[name] if v == "7"}


def test_merged_sources(world):
    kg, rows = world
    assert set(texts(kg, "SELECT ?x ?v { ?x :n ?v }")) == set().union(*rows.values())
    every = {(x, name, v) for name, own in rows.items() for x, v in own}
    assert {row for row in texts(kg, "SELECT ?x ?p ?v { ?x ?p ?v }") if row[1] in rows} == every
    either = "SELECT DISTINCT ?x { { ?x :n4 ?v } UNION { ?x :n5 ?v } }"
    assert set(texts(kg, either)) == {("1",), ("5",)}


def test_what_cannot_fail_is_left_alone(server, tmp_path):
    sources = [
        ("SELECT id, upper(value) AS a FROM numeric_fact WHERE value LIKE '7%' AND id > 0", "a"),
        ("SELECT id, parts / 2 AS b FROM numeric_fact WHERE id::bigint > 0 AND parts > 0", "b"),
    ]
    with vkg.connect(server.create(SCRIPT), mapping(tmp_path, *sources)) as kg:
        for _, name in sources:
            sql = kg.sql(f"SELECT ?v {{ ?x :{name} ?v }}")
            assert "OFFSET" not in sql
            assert "CASE" not in sql


def test_what_a_role_reaches_only_through_a_view_a_function_or_a_policy(server, tmp_path):
    url = server.create(f"""{SCRIPT}
        CREATE SCHEMA closed;
        CREATE VIEW closed.sized AS SELECT id, value::int AS n FROM numeric_fact;
        CREATE VIEW opened AS SELECT id, n FROM closed.sized;
        CREATE FUNCTION sizes() RETURNS TABLE (id int, n int) LANGUAGE sql STABLE
            AS 'SELECT id, value::int FROM numeric_fact';
        ALTER TABLE fact ENABLE ROW LEVEL SECURITY;
        CREATE POLICY numbers ON fact USING (name IN (SELECT name FROM attribute WHERE kind = 'number'));
        CREATE ROLE indirect_reader LOGIN;
        GRANT SELECT ON ALL TABLES IN SCHEMA public TO indirect_reader""")
    url = psycopg.conninfo.make_conninfo(url, user="indirect_reader")
    for source in ("opened", "SELECT id, n FROM sizes()", "SELECT id, value::int AS n FROM fact"):
        with vkg.connect(url, mapping(tmp_path, (source, "n"))) as kg:
            assert sorted(texts(kg, "SELECT ?x { ?x :n 7 }")) == [("1",), ("5",)]


def test_a_grant_on_some_columns(server, tmp_path):
    url = server.create(f"""{SCRIPT}
        CREATE VIEW sized AS SELECT id, value::int AS n, parts FROM numeric_fact;
        CREATE ROLE column_reader LOGIN;
        GRANT SELECT (id, n) ON sized TO column_reader;
        GRANT SELECT (id, value) ON numeric_fact TO column_reader""")
    sources = ("sized", "n"), ("SELECT id, value::int AS m FROM numeric_fact", "m")
    with vkg.connect(
        psycopg.conninfo.make_conninfo(url, user="column_reader"), mapping(tmp_path, *sources)
    ) as kg:
        assert sorted(texts(kg, "SELECT ?x { ?x :n 7 ; :m ?m }")) == [("1",), ("5",)]
