"""A source means what it means in the user's session, and nothing else hangs on that session's settings."""

from datetime import UTC, date, datetime
from urllib.parse import quote

import psycopg
import pytest
import sqlalchemy

import vkg
from tests.backends.postgresql.graphs import column, connect, run, texts, write_mapping

DATA = r"""
CREATE TABLE event (id int PRIMARY KEY, day date, local timestamp, at timestamptz, clock timetz,
    span interval, bytes bytea, note text);
INSERT INTO event VALUES
    (1, '2024-01-02', '2024-01-02 08:30:00.25', '2024-01-02 08:30+09', '08:30+09', '-1 day +2 h', 'a', NULL),
    (2, '2024-02-01', '1850-11-30 00:00', '1850-11-30 00:00+00', NULL, '1 year 2 months', NULL, 'x'),
    (3, '0044-03-15 BC', '0001-03-15 12:00 BC', '0044-03-15 12:00+00 BC', NULL, NULL, NULL, 'y'),
    (4, 'infinity', '-infinity', 'infinity', NULL, NULL, NULL, 'y'),
    (5, '12345-06-07', '12345-06-07 01:02:03', '12345-06-07 01:02:03+00', NULL, NULL, NULL, 'z');
CREATE VIEW event_day AS SELECT id, at::date AS day FROM event WHERE at > '1900-01-01 00:00+00';
CREATE TABLE offer (id int PRIMARY KEY, expires timestamp);
INSERT INTO offer VALUES (1, (now() AT TIME ZONE 'Asia/Tokyo') - interval '3 hours');
"""
# The terms of each column, in the order of the ids.
STORED = {
    "day": ["2024-01-02", "2024-02-01", "-0043-03-15", "infinity", "12345-06-07"],
    "local": [
        "2024-01-02T08:30:00.25",
        "1850-11-30T00:00:00",
        "0000-03-15T12:00:00",
        "-infinity",
        "12345-06-07T01:02:03",
    ],
    "at": [
        "2024-01-01T23:30:00Z",
        "1850-11-30T00:00:00Z",
        "-0043-03-15T12:00:00Z",
        "infinity",
        "12345-06-07T01:02:03Z",
    ],
    "clock": ["23:30:00Z"],
    "bytes": ["61"],
}
# Each gives the columns `id` and `v`, of which the second is text.
SOURCES = {
    "viewed": "SELECT id, to_char(day, 'YYYY-MM-DD') AS v FROM event_day WHERE id = 1",
    "valid": "SELECT id, 'yes' AS v FROM offer WHERE expires > now()",
    "ordered": "SELECT id, 'yes' AS v FROM event WHERE day = '01/02/03'::date + 0 OR day = '01/02/2024'",
    "zoned": "SELECT id, 'yes' AS v FROM event WHERE at >= '2024-01-02'",
    "mixed": "SELECT id, 'yes' AS v FROM event WHERE date_trunc('minute', local) = at",
    "signed": "SELECT id, 'yes' AS v FROM event WHERE span = '-1 2:00:00'",
    "printed": "SELECT id, day::text || at::text || span::text || bytes::text AS v FROM event WHERE id = 1",
    "unnoted": "SELECT id, 'yes' AS v FROM event WHERE note = NULL",
}
SESSIONS = [
    {"TimeZone": "Asia/Tokyo", "DateStyle": "ISO,DMY", "IntervalStyle": "sql_standard"},
    {"TimeZone": "Europe/Amsterdam", "DateStyle": "SQL,DMY", "bytea_output": "escape"},
    {"TimeZone": "UTC+3", "DateStyle": "SQL,MDY", "transform_null_equals": "on", "array_nulls": "off"},
    {"TimeZone": "Asia/Kolkata", "DateStyle": "German,MDY", "quote_all_identifiers": "on"},
    {"TimeZone": "America/St_Johns", "DateStyle": "Postgres,DMY", "IntervalStyle": "postgres_verbose"},
    {"DateStyle": "Postgres,MDY", "backslash_quote": "off", "timezone_abbreviations": "India"},
]
XSD = "http://www.w3.org/2001/XMLSchema#"


@pytest.fixture(scope="module")
def database(server):
    return server.create(DATA)


@pytest.fixture(scope="module")
def mapping(tmp_path_factory):
    sources = SOURCES | {name: f"SELECT id, {name} AS v FROM event" for name in (*STORED, "span")}
    targets = {f":e{{id}} :{name} {{v}}": sql for name, sql in sources.items()}
    return write_mapping(tmp_path_factory.mktemp("session"), targets)


def with_settings(url, settings):
    return f"{url}&options=" + quote(" ".join(f"-c{name}={value}" for name, value in settings.items()))


@pytest.fixture(scope="module", params=SESSIONS, ids=lambda settings: settings["DateStyle"])
def url(database, request):
    return with_settings(database, request.param)


@pytest.fixture(scope="module")
def kg(url, mapping):
    """All but the first come from the disk cache, which must not carry a session's meaning."""
    with vkg.connect(url, mapping) as graph:
        yield graph


@pytest.mark.parametrize("name", STORED)
def test_stored_values_give_the_same_terms(kg, url, name):
    query = f"SELECT ?v {{ ?e :{name} ?v }} ORDER BY ?e"
    assert column(kg, query) == STORED[name]
    assert sorted(column(kg, f"SELECT DISTINCT ?v {{ ?e :{name} ?v }}")) == sorted(STORED[name])
    assert column(kg, f"SELECT (STR(?v) AS ?s) {{ ?e :{name} ?v }} ORDER BY ?e") == STORED[name]


def test_an_interval_gives_the_same_term(kg):
    assert column(kg, "SELECT ?v { :e2 :span ?v }") == ["P1Y2M"]


def test_instants_in_every_form_of_statement(kg):
    early, late = STORED["at"][1], STORED["at"][0]
    two = "VALUES ?e { :e1 :e2 } ?e :at ?v"
    assert column(kg, f"SELECT DISTINCT ?v {{ {two} }} ORDER BY DESC(?v) LIMIT 5") == [late, early]
    assert column(kg, f"SELECT ?v {{ {two} }} GROUP BY ?v ORDER BY ?v") == [early, late]
    assert column(kg, f"SELECT (MIN(?v) AS ?m) {{ {two} }}") == [early]
    assert sorted(column(kg, "SELECT ?v { { :e1 :at ?v } UNION { :e2 :at ?v } }")) == [early, late]
    assert column(kg, "SELECT (HOURS(?v) AS ?h) { :e1 :at ?v }") == ["23"]
    assert column(kg, f'SELECT ?e {{ ?e :at "{late}"^^<{XSD}dateTime> }}') == ["http://e/e1"]
    assert column(kg, "SELECT ?e { ?e :at ?a ; :local ?b FILTER (?a = ?b) } ORDER BY ?e") == [
        "http://e/e2",
        "http://e/e5",
    ]
    (now,) = column(kg, "SELECT (NOW() AS ?t) {}")
    assert abs(datetime.fromisoformat(now) - datetime.now(UTC)).total_seconds() < 600


def test_data_frames(kg):
    pytest.importorskip("pyarrow")
    table = kg.query("SELECT ?d ?l ?a { :e1 :day ?d ; :local ?l ; :at ?a }").to_arrow()
    local, at = datetime(2024, 1, 2, 8, 30, 0, 250000), datetime(2024, 1, 1, 23, 30, tzinfo=UTC)
    assert table.to_pylist() == [{"d": date(2024, 1, 2), "l": local, "a": at}]
    assert kg.query("SELECT ?v { ?e :at ?v } ORDER BY ?e").to_arrow()["v"].to_pylist() == STORED["at"]


def test_materializing(kg, tmp_path):
    kg.materialize(tmp_path / "graph.nt")
    triples = (tmp_path / "graph.nt").read_text()
    for name in ("day", "local", "at"):
        for id in (1, 2, 3, 5):
            assert f'<http://e/e{id}> <http://e/{name}> "{STORED[name][id - 1]}"^^' in triples


def test_the_memory_engine(url, mapping):
    pytest.importorskip("numpy")
    with vkg.connect(url, mapping, engine="memory") as kg:
        for name, terms in STORED.items():
            assert sorted(column(kg, f"SELECT ?v {{ ?e :{name} ?v }}")) == sorted(terms)


def test_sources_queries_sql_and_views_agree(kg, url):
    queries = {name: f"SELECT ?e (STR(?v) AS ?s) {{ ?e :{name} ?v }}" for name in (*SOURCES, "at", "day")}
    with psycopg.connect(url, autocommit=True) as connection:
        expected = {
            name: sorted((f"http://e/e{id}", v) for id, v in connection.execute(sql))
            for name, sql in SOURCES.items()
        }
        for name in ("at", "day"):
            expected[name] = [(f"http://e/e{id}", v) for id, v in enumerate(STORED[name], 1)]
        for name, query in queries.items():
            assert sorted(texts(kg, query)) == expected[name], name
            assert sorted(connection.execute(kg.sql(query))) == expected[name], name
        for materialized in (False, True):
            connection.execute("DROP SCHEMA IF EXISTS kg CASCADE")
            named = {f"q_{name}": query for name, query in queries.items()}
            kg.views(queries=named, materialized=materialized, apply=True)
            for name in queries:
                assert sorted(connection.execute(f"SELECT e, s FROM kg.q_{name}")) == expected[name], name


def test_a_view_may_not_freeze_the_present(database, tmp_path):
    with connect(database, tmp_path, {":e{id} a :Due": "SELECT id FROM event WHERE day < 'today'"}) as kg:
        assert len(column(kg, "SELECT ?e { ?e a :Due }")) == 3
        with pytest.raises(vkg.DatabaseError, match="would keep the present value of 'today'"):
            kg.views("frozen", apply=True)
    with connect(database, tmp_path, {":e{id} a :Due": "SELECT id FROM event WHERE note = 'today'"}) as kg:
        kg.views("frozen", apply=True)


def test_the_search_path_serves_sources_and_hides_nothing_from_vkg(server, tmp_path):
    url = server.create(
        """CREATE TABLE t AS SELECT 1 AS id, 'ab'::varchar AS name, date '2024-01-02' AS day;
        CREATE FUNCTION length(varchar) RETURNS int RETURN 7;
        CREATE FUNCTION strpos(text, text) RETURNS int RETURN 0;
        CREATE DOMAIN date AS boolean"""
    )
    late = with_settings(url, {"search_path": "public,pg_catalog"})
    source = {":t{id} :name {name} ; :day {day} ; :size {n}": "SELECT *, length(name) AS n FROM t"}
    query = f"""SELECT ?size (STRLEN(?n) AS ?length) (STRAFTER(?n, "a") AS ?rest)
        {{ ?t :name ?n ; :size ?size ; :day "2024-01-02"^^<{XSD}date> }}"""
    for each in (url, late):
        with connect(each, tmp_path, source) as kg:
            assert texts(kg, query) == [("7", "2", "b")]
    run(url, "CREATE OPERATOR ~ (LEFTARG = text, RIGHTARG = text, FUNCTION = texteq)")
    with pytest.warns(vkg.VkgWarning, match="replaces PostgreSQL's own ~"):
        connect(late, tmp_path, source).close()


def test_each_borrowed_connection_has_its_own_settings(database, mapping):
    engine = sqlalchemy.create_engine(database.replace("postgresql:", "postgresql+psycopg:"), pool_size=1)
    with vkg.connect(engine, mapping) as kg:
        for zone, style, day in (("Asia/Tokyo", "German", "2024-01-02"), ("UTC", "SQL, MDY", "2024-01-01")):
            with engine.begin() as connection:
                connection.exec_driver_sql(f"SET TimeZone = '{zone}'; SET DateStyle = '{style}'")
                # The watch then reads the view's definition again, and must find it unchanged.
                connection.exec_driver_sql("GRANT SELECT ON event_day TO PUBLIC")
            assert column(kg, "SELECT ?v { ?e :viewed ?v }") == [day]
            assert column(kg, "SELECT ?v { ?e :day ?v } ORDER BY ?e") == STORED["day"]
    engine.dispose()
