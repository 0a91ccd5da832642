"""Functions reach the column under WKT that a view, a lens or a query which stays closed computes."""

import json

import psycopg
import pytest

import vkg
from tests.spatial.support import CRS84, PROLOGUE, column, execute, obda, rows, wkt

SCHEMA = f"""
CREATE TABLE place (id integer PRIMARY KEY, geom geometry(Point, 4326), name text);
INSERT INTO place SELECT n, ST_Point(n, n, 4326), 'p' || n FROM generate_series(1, 3) AS n;
CREATE VIEW both_shown AS SELECT id, geom, ST_AsText(geom) AS w FROM place;
CREATE VIEW text_only AS SELECT id, ST_AsText(geom) AS w, extract(year FROM now()) AS y
    FROM place WHERE id < 3;
CREATE VIEW prefixed AS SELECT id, '<{CRS84}> ' || ST_AsText(p.geom) AS w FROM place p;
CREATE VIEW united AS
    SELECT id, ST_AsText(geom) AS w FROM place WHERE id = 1
    UNION ALL SELECT id, ST_AsText(geom) FROM place WHERE id = 2;
CREATE MATERIALIZED VIEW kept AS SELECT id, geom, ST_AsText(geom) AS w FROM place;
CREATE MATERIALIZED VIEW kept_text AS SELECT id, ST_AsText(geom) AS w FROM place;
CREATE VIEW barrier WITH (security_barrier) AS SELECT id, ST_AsText(geom) AS w FROM place;
CREATE TABLE secret AS TABLE place;
ALTER TABLE secret ENABLE ROW LEVEL SECURITY;
CREATE VIEW secured AS SELECT id, ST_AsText(geom) AS w FROM secret;
CREATE VIEW granted AS SELECT id, ST_AsText(geom) AS w FROM place;
GRANT SELECT ON granted TO PUBLIC;
"""
LENSES = [
    {"name": ["lenses", "basic"], "type": "BasicLens", "baseRelation": ["place"]}
    | {"columns": {"added": [{"name": "w", "expression": "ST_AsText(geom)"}], "hidden": ["geom"]}},
    {"name": ["lenses", "sql"], "type": "SQLLens", "query": "SELECT id, ST_AsText(geom) AS w FROM place"}
    | {"uniqueConstraints": {"added": [{"name": "key", "determinants": ["id"]}]}},
    {"name": ["lenses", "nested"], "type": "SQLLens", "query": "SELECT l.id, l.w FROM lenses.sql l"},
]
REACHED = [
    *(f"SELECT * FROM {name}" for name in ("both_shown", "text_only", "prefixed", "united", "kept")),
    *(f"SELECT * FROM lenses.{name}" for name in ("basic", "sql", "nested")),
    f"SELECT id, '<{CRS84}> ' || w AS w FROM text_only",
    "SELECT id, ST_AsText(geom) AS w, count(*) FROM place GROUP BY 1",
    "SELECT * FROM (SELECT id, ST_AsText(geom) AS w FROM place ORDER BY 1 LIMIT 2) AS few",
]
PARSED = [
    *(f"SELECT * FROM {name}" for name in ("kept_text", "barrier", "secured", "granted")),
    "SELECT min(id) AS id, ST_AsText(geom) AS w FROM place GROUP BY 2",
]
SOURCES = REACHED + PARSED
BOX = wkt("POLYGON((1.5 1.5, 2.5 1.5, 2.5 2.5, 1.5 2.5, 1.5 1.5))")


def within(number):
    return f"SELECT ?s {{ ?s :w{number} ?w FILTER(geof:sfWithin(?w, {BOX})) }}"


@pytest.fixture(scope="module")
def kg(postgis, tmp_path_factory):
    lenses = tmp_path_factory.mktemp("lenses") / "lenses.json"
    lenses.write_text(json.dumps({"relations": LENSES}))
    sources = {f":{{id}} :w{i} {{w}}^^geo:wktLiteral .": sql for i, sql in enumerate(SOURCES)}
    return postgis.graph(postgis.create(SCHEMA), sources, lenses=lenses)


@pytest.mark.parametrize("source", SOURCES)
def test_the_column_is_reached_where_that_changes_nothing(kg, source):
    number = SOURCES.index(source)
    assert column(kg, within(number)) == ["2"]
    assert ("ST_GeomFromText" in kg.sql(PROLOGUE + within(number))) == (source in PARSED)
    literals = dict(rows(kg, f"SELECT ?s ?w {{ ?s :w{number} ?w }}"))
    prefix = f"<{CRS84}> " if "prefixed" in source or CRS84 in source else ""
    assert literals["1"] == prefix + "POINT(1 1)"


def test_the_cache_follows_privileges(postgis, tmp_path):
    url = postgis.create(SCHEMA)
    mapping = obda(tmp_path / "m.obda", {":{id} :w0 {w}^^geo:wktLiteral .": "SELECT * FROM text_only"})
    for change, is_named in [("", False), ("", False), ("GRANT SELECT ON text_only TO PUBLIC", True)]:
        execute(url, change)
        with vkg.connect(url, mapping) as kg:
            assert ("text_only" in kg.sql(PROLOGUE + within(0))) == is_named
            assert column(kg, within(0)) == ["2"]


def test_a_server_encoding_other_than_utf8(server, postgis):
    execute(server.url, "CREATE DATABASE spatial_latin TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'")
    url = server.url.replace("/postgres?", "/spatial_latin?")
    execute(url, f"CREATE EXTENSION postgis; {SCHEMA}")
    views = ("both_shown", "kept_text")
    kg = postgis.graph(
        url, {f":{{id}} :w{i} {{w}}^^geo:wktLiteral .": f"SELECT * FROM {v}" for i, v in enumerate(views)}
    )
    for number in (0, 1):
        assert column(kg, within(number)) == ["2"]
        with psycopg.connect(url) as connection:
            assert connection.execute(kg.sql(PROLOGUE + within(number))).fetchall() == [("http://ex.org/2",)]


def test_postgis_may_be_off_the_search_path(server, postgis, tmp_path):
    url = server.create(
        'CREATE SCHEMA "g is"; CREATE EXTENSION postgis SCHEMA "g is";'
        'CREATE TABLE place (id integer, geom "g is".geometry(Point, 25832), w text);'
        "INSERT INTO place VALUES (1, 'POINT(500000 0)', 'POLYGON((8 -1, 10 -1, 9 1, 8 -1))')"
    )
    target = ":{id} :bare {geom}^^geo:wktLiteral ; :text {w}^^geo:wktLiteral ; :made {made}^^geo:wktLiteral ."
    source = 'SELECT *, "g is".ST_AsText("g is".ST_Transform(geom, 4326)) AS made FROM place'
    query = """SELECT (geof:sfWithin(?made, ?text) AS ?in) (ROUND(geof:metricDistance(?bare, ?made)) AS ?d)
        (geof:isEmpty(geof:aggUnion(geof:metricBuffer(?text, 5))) AS ?empty)
        { ?s :bare ?bare ; :text ?text ; :made ?made } GROUP BY ?bare ?text ?made"""
    assert rows(postgis.graph(url, {target: source}), query) == [(True, 0, False)]
