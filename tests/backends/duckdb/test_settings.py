"""A source means what it means on the user's connection, and no setting changes what vkg's SQL means."""

from contextlib import closing

import duckdb
import pytest

import vkg
from tests.backends.graphs import mapping, texts, values

TABLE = """CREATE TABLE t AS FROM (VALUES
    (1, 'a', 1.5::DOUBLE, '2024-03-01 20:30Z'::TIMESTAMPTZ), (2, 'A', 0, '1500-01-01 00:00Z'),
    (3, 'B', NULL, NULL), (4, 'ß', -1e308, NULL)) AS v (id, s, x, m)"""
XSD = "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
ANSWERS = {
    "SELECT ?s { ?i :s ?s } ORDER BY ?s LIMIT 3": ["A", "B", "a"],
    "SELECT ?i { ?i :s ?s OPTIONAL { ?i :x ?x } } ORDER BY ?x": ["3", "4", "2", "1"],
    "SELECT (COUNT(DISTINCT ?s) AS ?n) (MAX(?s) AS ?z) (MIN(?s) AS ?a) { ?i :s ?s }": ["4", "ß", "A"],
    "SELECT ?j { :1 :s ?s . ?j :s ?s }": ["1"],
    "SELECT ?i { ?i :s ?s FILTER(CONTAINS(?s, 'A') || STRSTARTS(?s, 'b') || ?s IN ('b', 'c')) }": ["2"],
    "SELECT DISTINCT ?s { { :1 :s ?s } UNION { VALUES ?s { 'A' 'a' } } } ORDER BY ?s": ["A", "a"],
    "SELECT (UCASE(?s) AS ?u) { :4 :s ?s }": ["SS"],
    "SELECT (?x / 0e0 AS ?q) { ?i :x ?x } ORDER BY ?i": ["INF", "NaN", "-INF"],
    "SELECT (?x / 2e0 AS ?q) (?x * 1.7e308 AS ?p) { :1 :x ?x }": ["7.5E-1", "INF"],
    "SELECT (COUNT(*) / 8 AS ?q) { ?i :s ?s }": ["0.5"],
    "SELECT ?m (YEAR(?m) AS ?y) { ?i :m ?m } ORDER BY ?m": [
        *("1500-01-01T00:00:00Z", "1500"),
        *("2024-03-01T20:30:00Z", "2024"),
    ],
    "SELECT ?i { ?i :m '2024-03-01T20:30:00Z'^^xsd:dateTime }": ["1"],
    "SELECT ?i { ?i :m ?m FILTER(?m = '1500-01-01T02:00:00+02:00'^^xsd:dateTime) }": ["2"],
}


@pytest.fixture
def connection():
    with closing(duckdb.connect()) as connection:
        yield connection.execute(TABLE)


@pytest.mark.parametrize(
    "settings",
    [
        "GLOBAL default_order = 'DESC'; SET default_null_order = 'NULLS_LAST_ON_ASC_FIRST_ON_DESC'",
        "default_collation = 'nocase.noaccent'",
        "SESSION default_collation = 'de'",
        "integer_division = true",
        "GLOBAL ieee_floating_point_ops = false",
        "Calendar = 'japanese'; SET TimeZone = 'Asia/Tokyo'; SET disable_timestamptz_casts = true",
        "preserve_identifier_case = 'uppercase'; SET preserve_insertion_order = false",
        "dialect_compatibility_mode = 'spark'",
        "GLOBAL TimeZone = 'America/New_York'; SET lock_configuration = true",
    ],
)
def test_no_setting_changes_an_answer(connection, tmp_path, settings):
    connection.execute(f"SET {settings}")
    before = connection.execute("FROM duckdb_settings()").fetchall()
    with vkg.connect(connection, mapping(tmp_path, ("t", "s", "x", "m"))) as kg:
        assert {q: [cell for row in texts(kg, XSD + q) for cell in row] for q in ANSWERS} == ANSWERS
        assert connection.execute(kg.sql(next(iter(ANSWERS)))).fetchall() == [("A",), ("B",), ("a",)]
    assert connection.execute("FROM duckdb_settings()").fetchall() == before


def test_a_source_keeps_the_sessions_settings(connection, tmp_path):
    connection.execute(
        "SET TimeZone = 'Asia/Tokyo'; SET integer_division = true; SET default_collation = 'nocase';"
        " SET VARIABLE wanted = 1; CREATE VIEW v AS SELECT id, m::DATE AS day FROM t WHERE id = 1"
    )
    sources = (
        ("v", "day"),
        ("SELECT id, 7 / 2 AS half FROM t WHERE id = getvariable('wanted')", "half"),
        ("SELECT id, s FROM t WHERE s = 'a'", "s"),
    )
    with vkg.connect(connection, mapping(tmp_path, *sources)) as kg:
        assert values(kg, "day") == [("2024-03-02", "date")]
        assert values(kg, "half") == [("3", "integer")]
        assert values(kg, "s") == [("a", "string"), ("A", "string")]
        assert connection.execute(kg.sql("SELECT (STR(?d) AS ?s) { ?x :day ?d }")).fetchall() == [
            ("2024-03-02",)
        ]


def test_a_script_sets_the_time_zone(tmp_path):
    (script := tmp_path / "a.duckdb.sql").write_text(f"SET TimeZone = 'Asia/Tokyo'; {TABLE}")
    with vkg.connect(script, mapping(tmp_path, ("SELECT id, m::DATE AS d FROM t WHERE id = 1", "d"))) as kg:
        assert values(kg, "d") == [("2024-03-02", "date")]
