"""What is peculiar to Spark. The expected values follow from the stored ones."""

import os
import subprocess
import sys
import time
from decimal import Decimal

import pyoxigraph as ox
import pytest

import vkg
import vkg.spark
from tests.backends.one_table import EX, check_stopping, mapping, texts
from tests.support.locations import ROOT
from tests.users.conftest import BODIES, obda
from vkg.backends.registry import open_database

AWKWARD = "a\\b'\"${java.home}\U0001f600"
SLOW = "SELECT 1 AS id, count(*) AS v FROM range(100000000000000) WHERE md5(string(id)) = 'x'"


@pytest.fixture
def session(engine):
    if engine.sqlglot != "spark":
        pytest.skip("for Spark")

    def create(query=None, **settings):
        session = engine.create([], {})
        for key, value in settings.items():
            session.conf.set(key, value)
        if query:
            session.sql(f"CREATE TEMPORARY VIEW t AS {query}")
        return session

    return create


def assert_stops(session):
    for _ in range(400):
        if not session.sparkContext.statusTracker().getActiveJobsIds():
            return
        time.sleep(0.05)
    pytest.fail("a job is still running")


def test_frames_and_files_are_the_users(session, tmp_path):
    source = "SELECT * FROM t WHERE v = ontop_user() OR ontop_contains_role(v)"
    (file := tmp_path / "own.obda").write_text(obda(source, ":n/{id} :body {v} ."))
    with vkg.connect(session("SELECT id, concat('a\\'', id) AS v FROM range(3)"), file) as kg:
        frame = vkg.spark.dataframe(kg, BODIES, user=vkg.User("a'1", ["a'2"]))
        assert sorted(row.body for row in frame.collect()) == ["a'1", "a'2"]
        assert not vkg.spark.dataframe(kg, BODIES).collect()
        assert vkg.spark.materialize(kg, str(tmp_path / "graph"), user=vkg.User("a'0")).triples == 1


def test_natural_terms(session, tmp_path):
    terms = {
        "7Y": "7",
        "CAST(0.0000001 AS decimal(38,30))": "0.0000001",
        **{f"{n}BD": n.removesuffix(".0") for n in ("-0.25", "0.25", "0.0", "-100.0", "-10.5", "9" * 20)},
        "CAST(1.2345678 AS float)": "1.2345678E0",
        "2e23D": "2.0E23",
        "double('-inf')": "-INF",
        "DATE '-0044-03-15'": "-0044-03-15",
        "TIMESTAMP_NTZ '2020-01-02 03:04:00.5'": "2020-01-02T03:04:00.5",
        "TIMESTAMP '2020-01-02 05:45:00+05:45'": "2020-01-02T00:00:00Z",
        "X'0aff'": "0AFF",
        "true": "true",
        "array(1)": "[1]",
    }
    spark = session("SELECT 1 AS id, " + ", ".join(f"{cell} AS v{i:02}" for i, cell in enumerate(terms)))
    with vkg.connect(spark, mapping(tmp_path, " ".join(f"v{i:02}" for i in range(len(terms))))) as kg:
        assert texts(kg, "SELECT (STR(?v) AS ?s) { ?x ?p ?v } ORDER BY ?p") == [*terms.values()]


def test_text_compares_by_code_point(session, tmp_path):
    spark = session(
        "SELECT id, s COLLATE UNICODE_CI_AI_RTRIM AS s"
        " FROM VALUES (1, 'a'), (2, 'A'), (3, 'a '), (4, 'á') t (id, s)"
    )
    with vkg.connect(spark, mapping(tmp_path, "s")) as kg:
        assert texts(kg, "SELECT DISTINCT ?s { ?x :s ?s } ORDER BY ?s") == ["A", "a", "a ", "á"]
        assert texts(kg, 'SELECT ?x { ?x :s "a" }') == ["1"]
    with vkg.connect(spark, mapping(tmp_path, "s", "SELECT id, s FROM t WHERE s = 'a'")) as kg:
        assert len(texts(kg, "SELECT ?s { ?x :s ?s }")) == 4


@pytest.mark.parametrize("on", [False, True])
def test_any_settings(session, tmp_path, on):
    flags = (
        "ansi.enabled",
        "ansi.doubleQuotedIdentifiers",
        "ansi.enforceReservedKeywords",
        "parser.escapedStringLiterals",
        "caseSensitive",
    )
    spark = session(
        f"SELECT 1 AS id, string(X'{AWKWARD.encode().hex()}') AS s, 9223372036854775807 AS n, 0 AS z",
        **{f"spark.sql.{flag}": on for flag in flags},
    )
    query = r"""SELECT ?s (?n + 1 AS ?select) (?n / ?z AS ?none) (1 / (?z + 3) AS ?third)
        (REPLACE(?s, "\\W+", "\\$") AS ?r)
        { ?x :s ?s; :n ?n; :z ?z FILTER(?s = ?given) }"""
    with vkg.connect(spark, mapping(tmp_path, "s n z")) as kg:
        (row,) = kg.query(query, {"given": AWKWARD})
        expected = [AWKWARD, str(2**63), "None", "0." + "3" * 18, "a$b$$$java$home$\U0001f600"]
        assert list(map(str, row)) == expected
        with pytest.raises(vkg.UnsupportedError, match="A decimal beyond"):
            texts(kg, "SELECT (?n * ?n AS ?v) { ?x :n ?n }")


def test_a_source_keeps_the_sessions_time_zone(session, tmp_path):
    settings = {"spark.sql.session.timeZone": "Asia/Tokyo", "spark.sql.timestampType": "TIMESTAMP_NTZ"}
    spark = session("SELECT 1 AS id, TIMESTAMP_LTZ '2024-03-01 20:30:00Z' AS m", **settings)
    query = "SELECT (CONCAT(STR(?d), ' ', STR(?m)) AS ?s) { ?x :d ?d ; :m ?m }"
    with vkg.connect(spark, mapping(tmp_path, "d m", "SELECT id, m, CAST(m AS DATE) AS d FROM t")) as kg:
        expected = ["2024-03-02 2024-03-01T20:30:00Z"]
        assert texts(kg, query) == [row.s for row in spark.sql(kg.sql(query)).collect()] == expected
        assert {key: spark.conf.get(key) for key in settings} == settings
        spark.conf.set("spark.sql.groupByOrdinal", False)
        with pytest.raises(vkg.UnsupportedError, match="groupByOrdinal"):
            texts(kg, query)


def test_wide_decimals_lose_no_place(session, tmp_path):
    spark = session("SELECT 1 AS id, CAST(7 AS decimal(38)) AS n, 0.000000000000000001BD AS d")
    source = "SELECT id, n, d, n + n AS twice, d * 0.1 AS tiny FROM t"
    with vkg.connect(spark, mapping(tmp_path, "n d twice tiny", source)) as kg:
        query = "SELECT (?v + 0 AS ?w) { ?x :n|:d|:twice ?v } ORDER BY ?v"
        assert [row.w.value for row in kg.query(query)] == [Decimal("1e-18"), 7, 14]
        with pytest.raises(vkg.UnsupportedError, match="A decimal beyond"):
            texts(kg, "SELECT ?v { ?x :tiny ?v }")


def test_paths_end_on_cycles(session, tmp_path):
    spark = session("SELECT * FROM VALUES (1, 2), (2, 3), (3, 1), (3, 4), (3, 4), (5, 1) t (id, next)")
    more = f'; rr:predicateObjectMap [ rr:predicate :to; rr:objectMap [ rr:template "{EX}{{next}}" ] ]'
    with vkg.connect(spark, mapping(tmp_path, "id", more=more)) as kg:
        assert texts(kg, "SELECT ?y { :1 :to+ ?y } ORDER BY ?y") == ["1", "2", "3", "4"]
        spark.conf.set("spark.sql.cteRecursionRowLimit", 2)
        with pytest.raises(vkg.LimitError, match="property path"):
            texts(kg, "SELECT ?y { ?x :to+ ?y }")


def test_a_source_query_cannot_be_a_command(session, tmp_path):
    spark = session("SELECT 1 AS id")
    with pytest.raises(vkg.MappingError, match="rejects its query"):
        vkg.connect(spark, mapping(tmp_path, "id", "DROP VIEW t"))
    assert spark.table("t").count() == 1


def test_keys_come_from_constraints(session, tmp_path):
    spark, query = session("SELECT 1 AS id, 'a' AS s, 'b' AS u"), "SELECT * { ?x :s ?s; :u ?u }"
    with vkg.connect(spark, mapping(tmp_path, "s u")) as kg:
        assert "JOIN" in kg.sql(query)
    with vkg.connect(spark, mapping(tmp_path, "s u"), constraints={"t": {"keys": [["id"]]}}) as kg:
        assert not {"JOIN", "DISTINCT"} & {*kg.sql(query).split()}
        assert "Physical Plan" in kg.explain(query)
        assert "Rows: 1" in kg.explain(query, analyze=True)
    assert spark.table("t").count() == 1, "the session stays open"


def test_timeout_and_cancellation(session, tmp_path):
    spark = session()
    with vkg.connect(spark, mapping(tmp_path, "v", SLOW)) as kg:
        check_stopping(kg, 1.5, lambda: assert_stops(spark))


def test_rows_stream_by_partition(session):
    database = open_database(spark := session())
    batches = database.stream("SELECT assert_true(id < 5000), id FROM range(0, 10000, 1, 2)")
    assert next(batches)[0] == (None, "0")
    with pytest.raises(vkg.DatabaseError, match="is not true"):
        list(batches)
    assert_stops(spark)


def test_distributed_answers_and_graphs(session, tmp_path):
    spark = session(
        "SELECT id, concat('a\"', char(10), id) AS s, concat('x ', id) AS iri FROM range(0, 4, 1, 2)"
    )
    more = (
        '; rr:predicateObjectMap [ rr:predicate :to; rr:objectMap [ rr:column "iri"; rr:termType rr:IRI ] ]'
    )
    with vkg.connect(spark, mapping(tmp_path, "id s", more=more), base_iri=EX) as kg:
        frame = vkg.spark.dataframe(kg, "SELECT ?x ?n { ?x :id ?n FILTER(?n > ?least) }", {"least": 1})
        assert frame.dtypes == [("x", "string"), ("n", "bigint")]
        assert frame.groupBy().sum("n").first()[0] == 5
        counts = vkg.spark.materialize(kg, tmp_path / "graph", on_error="repair")
        assert (counts.triples, counts.repaired) == (12, 4)
        with pytest.raises(vkg.MappingError, match="is not a valid IRI"):
            vkg.spark.materialize(kg, tmp_path / "stopped")
        with pytest.raises(vkg.DatabaseError, match="already exists"):
            vkg.spark.materialize(kg, tmp_path / "graph")
    quads = [
        quad
        for path in tmp_path.glob("graph/part-*")
        for quad in ox.parse(path=path, format=ox.RdfFormat.N_QUADS)
    ]
    assert sorted((quad.subject.value, quad.object.value) for quad in quads) == sorted(
        (f"{EX}{i}", value) for i in range(4) for value in (str(i), f'a"\n{i}', f"{EX}x%20{i}")
    )


def test_stored_tables_have_statistics_and_views(engine, session, tmp_path):
    spark, schema = session(), f"own{next(engine.numbers)}_{os.getpid()}_{time.time_ns()}"
    for statement in (
        f"CREATE SCHEMA {schema}",
        f"USE {schema}",
        "CREATE TABLE t (id int, s char(3)) USING parquet",
        "INSERT INTO t VALUES (1, 'a'), (2, 'a')",
        "ANALYZE TABLE t COMPUTE STATISTICS FOR ALL COLUMNS",
    ):
        spark.sql(statement)
    figures = open_database(spark).statistics([("t",)])[("t",)]
    assert (figures.rows, figures.columns["id"].distinct) == (2, 2)
    with vkg.connect(spark, mapping(tmp_path, "s")) as kg:
        assert texts(kg, 'SELECT ?x { ?x :s "a" }') == []
        kg.views(schema + "_kg", apply=True)
        assert sorted(engine.run(spark, f"SELECT subject, object FROM {schema}_kg.s")[1]) == [
            (EX + "1", "a  "),
            (EX + "2", "a  "),
        ]
        kg.views(schema + "_kg", terms=[EX + "s"], apply=True)
        assert {row[1] for row in engine.run(spark, f"SHOW VIEWS IN {schema}_kg")[1]} == {"s", "vkg_views"}


@pytest.mark.parametrize("scenario", ["connect", "executors"])
def test_in_a_cluster_of_its_own(session, request, tmp_path, scenario):
    """A Java process has just one Spark context."""
    if scenario == "executors":
        request.getfixturevalue("shared")
    command = [sys.executable, "-m", "tests.backends.spark.clusters", scenario, str(tmp_path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-3000:]
