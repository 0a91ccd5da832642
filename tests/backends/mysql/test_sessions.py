"""Sources keep the session's settings, and MySQL's odd dates and ranges can be asked for."""

from urllib.parse import quote

import pytest
from rdflib import Literal, URIRef

import vkg
from tests.backends.graphs import EX, mapping, texts
from tests.backends.one_table import mapping as one_table
from vkg.backends.registry import open_database

TABLES = """
SET sql_mode = 'ALLOW_INVALID_DATES', time_zone = '+00:00';
CREATE TABLE t (id int PRIMARY KEY, at timestamp NULL, c char(4), y year, b boolean, KEY (at));
INSERT INTO t VALUES (1, '2024-03-01 20:00:00', 'ab', 2020, 1), (2, '2024-10-27 00:30:00', '', 1999, 2),
    (3, '2024-10-27 01:30:00', NULL, NULL, 0);
CREATE VIEW days AS SELECT id, date(at) AS v FROM t;
CREATE TABLE odd (id int PRIMARY KEY, d date NOT NULL, m datetime NOT NULL, z timestamp NULL, h time(1),
    n bigint unsigned);
INSERT INTO odd VALUES (1, '2020-05-01', '2020-05-01', '2020-05-01', '10:00:00', 1),
    (2, 0, 0, 0, '-838:59:59', 18446744073709551615),
    (3, '2020-05-00', '2020-00-00 10:00:00', NULL, '100:00:00.5', 9223372036854775808),
    (4, '0000-01-01', '0000-01-01', NULL, '24:00:01', 0);
CREATE VIEW plain AS SELECT * FROM odd;
CREATE VIEW unshipped AS SELECT id, id AS v FROM odd WHERE d IS NULL;
CREATE VIEW above AS SELECT id, v FROM unshipped
"""


@pytest.fixture(scope="module")
def target(engine):
    if engine.sqlglot != "mysql":
        pytest.skip("for MySQL")
    target = engine.create([], {})
    with engine.client(target) as connection, connection.cursor() as cursor:
        for statement in TABLES.split(";"):
            cursor.execute(statement)
    return target


def with_setting(target, setting):
    return f"{target}&init_command={quote(f'SET {setting}')}"


def run(engine, target, setting, sql):
    """As text, on a connection that vkg never touched."""
    with engine.client(target, conv={}, init_command=f"SET {setting}") as connection:
        cursor = connection.cursor()
        cursor.execute(sql)
        return sorted(row for row in cursor if None not in row)


@pytest.mark.parametrize(
    ("setting", "source"),
    [
        ("time_zone = '+09:00'", "SELECT id, v FROM days"),
        ("time_zone = '-09:00'", "SELECT id, hour(at) AS v FROM t"),
        ("time_zone = '+09:00'", "SELECT id, id AS v FROM t WHERE at > '2024-03-02'"),
        ("lc_time_names = 'de_DE'", "SELECT id, monthname(at) AS v FROM t"),
        ("default_week_format = 3", "SELECT id, week(at) AS v FROM t"),
        ("div_precision_increment = 9", "SELECT id, concat(id / 7) AS v FROM t"),
        ("collation_connection = utf8mb4_bin", "SELECT id, id AS v FROM t WHERE 'a' = 'A' OR id = 1"),
        ("sql_mode = 'PAD_CHAR_TO_FULL_LENGTH'", "SELECT id, c AS v FROM t"),
        ("sql_mode = 'HIGH_NOT_PRECEDENCE'", "SELECT id, id AS v FROM t WHERE NOT id = 1 OR id = 1"),
        ("sql_mode = 'EMPTY_STRING_IS_NULL'", "SELECT id, id AS v FROM t WHERE c = '' OR id = 1"),
        ("sql_mode = 'NO_UNSIGNED_SUBTRACTION'", "SELECT id, n - 1 AS v FROM odd WHERE id = 4"),
        ("default_regex_flags = 'UNGREEDY'", "SELECT id, regexp_substr(c, '.+') AS v FROM t"),
        ("sql_mode = DEFAULT", "SELECT id, id AS v FROM t WHERE y = 20"),
    ],
)
def test_a_source_keeps_the_session(engine, target, tmp_path, setting, source):
    expected = run(engine, target, setting, source)
    query = "SELECT ?x (STR(?v) AS ?s) { ?x :v ?v }"
    with vkg.connect(with_setting(target, setting), mapping(tmp_path, (source, "v"))) as kg:
        assert sorted(texts(kg, query)) == expected != []
        assert run(engine, target, setting, kg.sql(query)) == [(EX + x, v) for x, v in expected]


@pytest.mark.parametrize(
    "setting",
    [
        "sql_select_limit = 1",
        "sql_select_limit = 0",
        "default_regex_flags = 'UNGREEDY,EXTENDED,MULTILINE'",
        "div_precision_increment = 0",
        "sql_mode = 'ORACLE'",
        "NAMES latin1",
    ],
)
def test_no_setting_changes_what_vkg_computes(target, tmp_path, setting):
    query = 'SELECT (CONCAT(REPLACE(STR(?x), "^.+/", "日"), STR(?id / 8)) AS ?s) { ?x :id ?id } ORDER BY ?id'
    with vkg.connect(with_setting(target, setting), mapping(tmp_path, ("t", "id"))) as kg:
        assert texts(kg, query) == [("日10.125",), ("日20.25",), ("日30.375",)]


@pytest.fixture(scope="module")
def folding_zone(engine, target):
    """A zone whose clocks go back from +02:00 to +01:00 at 2024-10-27T01:00:00Z."""
    for rows in (
        "time_zone VALUES (900, 'N')",
        "time_zone_name VALUES ('Folding', 900)",
        "time_zone_transition_type VALUES (900, 0, 7200, 1, 'S'), (900, 1, 3600, 0, 'W')",
        "time_zone_transition VALUES (900, 1000, 0), (900, 1729990800, 1)",
    ):
        engine.run(target, f"INSERT IGNORE INTO mysql.{rows}")
    return "time_zone = 'Folding'"


def test_instants_in_a_repeated_hour(engine, target, tmp_path, folding_zone):
    first, second = "2024-10-27T00:30:00Z", "2024-10-27T01:30:00Z"
    moment = "^^<http://www.w3.org/2001/XMLSchema#dateTime>"
    assert run(engine, target, folding_zone, "SELECT DISTINCT concat(at) FROM t WHERE id > 1") == [
        ("2024-10-27 02:30:00",)
    ]
    with vkg.connect(with_setting(target, folding_zone), mapping(tmp_path, ("t", "at"))) as kg:
        assert texts(kg, "SELECT DISTINCT ?t { ?x :at ?t } ORDER BY ?t OFFSET 1") == [(first,), (second,)]
        assert texts(kg, f'SELECT ?x {{ ?x :at "{second}"{moment} }}') == [("3",)]
        assert texts(kg, f'SELECT ?x {{ ?x :at ?t FILTER(?t > "{first}"{moment}) }}') == [("3",)]
        assert texts(kg, "SELECT ?y { :2 :at ?t . ?y :at ?t }") == [("2",)]
        assert texts(kg, "SELECT (COUNT(*) AS ?n) { ?x :at ?t } GROUP BY ?t") == [("1",)] * 3


@pytest.mark.parametrize(
    ("column", "datatype", "forms"),
    [
        ("d", "date", {2: "0000-00-00", 3: "2020-05-00", 4: "0000-01-01"}),
        ("m", "dateTime", {2: "0000-00-00T00:00:00", 3: "2020-00-00T10:00:00", 4: "0000-01-01T00:00:00"}),
        ("z", "dateTime", {2: "0000-00-00T00:00:00Z"}),
        ("h", "time", {2: "-838:59:59", 3: "100:00:00.5", 4: "24:00:01"}),
        ("n", "integer", {2: str(2**64 - 1), 3: str(2**63)}),
    ],
)
def test_odd_values_are_found_by_their_terms(target, tmp_path, column, datatype, forms):
    more = f'; rr:predicateObjectMap [ rr:predicate :iri; rr:objectMap [ rr:template "{EX}v/{{{column}}}" ] ]'
    path = one_table(tmp_path, column, "SELECT * FROM odd", more)
    with vkg.connect(with_setting(target, "sql_mode = ''"), path) as kg:
        for row, form in forms.items():
            literal = Literal(form, datatype=f"http://www.w3.org/2001/XMLSchema#{datatype}", normalize=False)
            iri = URIRef(f"{EX}v/{quote(form)}")
            assert texts(kg, f"SELECT DISTINCT ?v {{ :{row} :{column} ?v }}") == [(form,)]
            for name, term in ((column, literal), ("iri", iri)):
                for pattern in (
                    f"?x :{name} {term.n3()}",
                    f'?x :{name} ?v FILTER(STR(?v) = "{term}")',
                    f"VALUES ?v {{ {term.n3()} :none }} ?x :{name} ?v",
                    f"{{ BIND({term.n3()} AS ?v) }} UNION {{ :9 :{name} ?v }} ?x :{name} ?v",
                ):
                    assert texts(kg, f"SELECT ?x {{ {pattern} }}") == [(str(row),)], pattern
                assert [*map(tuple, kg.query(f"SELECT ?x {{ ?x :{name} ?v }}", {"v": term}))] == [
                    (URIRef(f"{EX}{row}"),)
                ]


def test_a_partly_zero_date_is_in_no_range(target, tmp_path):
    low, high = (f'"{year}-01-01"^^<http://www.w3.org/2001/XMLSchema#date>' for year in (2020, 2021))
    within = "SELECT id, id AS v FROM odd WHERE d > '2020-01-01' AND d < '2021-01-01'"
    with vkg.connect(target, mapping(tmp_path, ("odd", "d"), (within, "v"))) as kg:
        assert texts(kg, f"SELECT ?x {{ ?x :d ?d FILTER(?d > {low} && ?d < {high}) }}") == [("1",)]
        assert texts(kg, "SELECT ?x { ?x :v ?v } ORDER BY ?x") == [("1",), ("3",)]


@pytest.mark.parametrize(
    "source",
    [
        "SELECT id, id AS v FROM odd WHERE d IS NULL",
        "SELECT id, id AS v FROM odd WHERE m IS NULL AND id > 0",
        "SELECT id, id AS v FROM plain WHERE d IS NULL",
        "unshipped",
        "above",
    ],
)
def test_is_null_finds_the_zero_date(engine, target, tmp_path, source):
    assert engine.run(target, source if " " in source else f"SELECT * FROM {source}")[1] == [(2, 2)]
    with vkg.connect(target, mapping(tmp_path, (source, "v"), ("t", "id"))) as kg:
        assert texts(kg, "SELECT ?x { ?x :v ?v }") == [("2",)]
        optional = "SELECT ?v { ?x :id ?i OPTIONAL { ?x :v ?v } } ORDER BY ?x"
        assert texts(kg, optional) == [(None,), ("2",), (None,)]


def test_a_zero_date_is_bound(target, tmp_path):
    with vkg.connect(target, mapping(tmp_path, ("plain", "d"), ("t", "id"))) as kg:
        assert texts(kg, "SELECT ?x { ?x :id ?i OPTIONAL { ?x :d ?d } FILTER(!BOUND(?d)) }") == []


def test_distinct_booleans_are_no_key(target, tmp_path):
    source = "SELECT DISTINCT 1 AS id, b FROM t"
    with vkg.connect(target, mapping(tmp_path, (source, "b"))) as kg:
        assert texts(kg, "SELECT ?b { ?x :b ?b } ORDER BY ?b") == [("false",), ("true",)]


def test_a_forbidden_setting_stops_no_query(target, monkeypatch):
    monkeypatch.setattr("vkg.backends.mysql.settings._WANTED", ("no_such_setting = 1", "sql_big_selects = 1"))
    db = open_database(with_setting(target, "sql_select_limit = 1, sql_big_selects = 0"))
    assert list(db.stream("SELECT @@sql_big_selects FROM t")) == [[("1",)] * 3]
    db.close()


@pytest.mark.parametrize("test", ["MINUS", "FILTER NOT EXISTS"])
def test_a_subquery_tells_apart_what_the_collation_does_not(engine, target, tmp_path, test):
    engine.run(target, "CREATE OR REPLACE TABLE cased (id int PRIMARY KEY, s varchar(5), n int)")
    engine.run(
        target, "INSERT INTO cased VALUES (1, 'a', 1), (2, 'A', NULL), (3, 'a ', NULL), (4, 'b', NULL)"
    )
    with vkg.connect(target, one_table(tmp_path, "s n", "SELECT * FROM cased")) as kg:
        rows = kg.query(f"SELECT ?s {{ ?x :s ?s {test} {{ ?y :s ?s ; :n ?n }} }}")
        assert sorted(str(row[0]) for row in rows) == ["A", "a ", "b"]


@pytest.mark.parametrize(("mode", "named"), [("ORACLE", "ORACLE"), ("TRADITIONAL", "NO_ZERO_DATE")])
def test_a_mode_that_sources_lose_gets_a_warning(target, mode, named):
    with pytest.warns(vkg.VkgWarning, match=f"runs without .*{named}"):
        open_database(with_setting(target, f"sql_mode = '{mode}'")).close()


@pytest.mark.filterwarnings("error::vkg.VkgWarning")
def test_a_mode_that_only_rejects_gets_no_warning(target):
    open_database(with_setting(target, "sql_mode = 'STRICT_ALL_TABLES,ONLY_FULL_GROUP_BY'")).close()
