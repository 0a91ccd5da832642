"""Conversions to a stated datatype on PostgreSQL, and the types that only some databases have."""

from datetime import date, datetime

import duckdb
import psycopg
import pytest

import vkg
from tests.backends.one_table import texts
from tests.backends.stated import TABLE, XSD, check_conversions, forms, stated

INTERVALS = {
    "1 year 2 months 45 days 36 hours 5 minutes 6.5 seconds": "P1Y2M45DT36H5M6.5S",
    "-1 day -10 seconds": "-P1DT10S",
    "-14 months": "-P1Y2M",
    "-0.25 seconds": "-PT0.25S",
    "1 day -1 hour": "PT23H",
    "-1 day 1 hour": "-PT23H",
    "1 month 41 days -1 hour": "P1M40DT23H",
    "1 year -1 day": "P11M29D",
    "1 month -31 days": "-P1D",
    "1 day -24 hours": "PT0S",
    "0 seconds": "PT0S",
}


@pytest.fixture(scope="module")
def url(server):
    url = server.create(TABLE.definition({}))
    with psycopg.connect(url) as connection:
        connection.cursor().executemany(f"INSERT INTO t VALUES ({', '.join(['%s'] * 9)})", TABLE.rows)
    return url


@pytest.fixture(params=["postgresql", "duckdb"])
def either(request, url, tmp_path):
    if request.param == "postgresql":
        return url
    duckdb.connect(path := tmp_path / "empty.duckdb").close()
    return path


def source(type, *values):
    rows = (f"SELECT {10 + i} AS id, CAST('{value}' AS {type}) AS v" for i, value in enumerate(values))
    return " UNION ALL ".join(rows)


def test_conversions(url, tmp_path):
    check_conversions(url, tmp_path)


@pytest.mark.parametrize(
    ("type", "datatype", "cases"),
    [
        ("float8", "decimal", {"NaN": "NaN", "Infinity": "INF", "-Infinity": "-INF", "-0": "0"}),
        ("float8", "decimal", {"5e-324": "0." + "5".rjust(324, "0"), "1e308": "1".ljust(309, "0")}),
        ("float8", "integer", {"NaN": "NaN", "-Infinity": "-INF", "-0": "0", "1e20": "1".ljust(21, "0")}),
        ("float8", "gYear", {"2020": "2020"}),
        ("date", "dateTime", {"infinity": "infinity", "5000000-01-01": "5000000-01-01T00:00:00"}),
        ("timestamp", "date", {"-infinity": "-infinity"}),
        ("timestamp", "time", {"infinity": "infinity"}),
        ("timestamp", "gYear", {"infinity": "infinity", "0987-01-01": "0987"}),
        ("timestamptz", "date", {"2020-01-01 08:00:00+09": "2019-12-31"}),
        ("interval", "duration", INTERVALS),
        ("interval", "dayTimeDuration", {"-2 days": "-P2D", "1 month": "P1M"}),
        ("interval", "yearMonthDuration", {"0 days": "P0M", "-1 year": "-P1Y"}),
    ],
)
def test_the_ends_of_each_type(either, tmp_path, type, datatype, cases):
    with vkg.connect(either, stated(tmp_path, [f"v_{datatype}"], source(type, *cases))) as kg:
        assert forms(kg, f"v_{datatype}") == list(cases.values())


def test_what_has_no_value_fails_a_filter_and_spoils_a_sum(either, tmp_path):
    mapping = stated(tmp_path, ["v_decimal", "v_integer"], source("float8", "NaN", "Infinity", "2"))
    with vkg.connect(either, mapping) as kg:
        for name in ("v_decimal", "v_integer"):
            assert texts(kg, f"SELECT ?s {{ ?s :{name} ?v FILTER(?v > 1) }}") == ["12"]
            assert texts(kg, f"SELECT (SUM(?v) AS ?n) {{ ?s :{name} ?v }}") == ["None"]


def test_money(url, tmp_path):
    with vkg.connect(url, stated(tmp_path, ["v_decimal"], source("money", "1234.50", "-3"))) as kg:
        assert forms(kg, "v_decimal") == ["1234.5", "-3"]
        assert texts(kg, "SELECT (STR(SUM(?v)) AS ?n) { ?s :v_decimal ?v }") == ["1231.5"]


def test_a_conversion_that_merges_values_gives_no_key(server, tmp_path):
    url = server.create(
        "CREATE TABLE t (id int, ts timestamp PRIMARY KEY);"
        "INSERT INTO t VALUES (1, '2020-01-01 01:00'), (1, '2020-01-01 02:00'), (2, '2020-01-01 03:00')"
    )
    with vkg.connect(url, stated(tmp_path, ["ts_date"])) as kg:
        assert sorted(texts(kg, "SELECT ?s { ?s :ts_date ?v }")) == ["1", "2"]
        assert sorted(texts(kg, "SELECT ?s { ?s :ts_date ?v . ?o :ts_date ?v }")) == ["1", "1", "2", "2"]


@pytest.mark.parametrize(
    ("type", "value", "datatype"),
    [
        ("boolean", "true", "date"),
        ("boolean", "true", "negativeInteger"),
        ("uuid", "0" * 32, "integer"),
        ("date", "2020-01-01", "time"),
        ("timestamp", "2020-01-01", "dateTimeStamp"),
        ("interval", "1 day", "decimal"),
        ("money", "1", "date"),
    ],
)
def test_connecting_warns_where_no_value_fits(url, tmp_path, type, value, datatype):
    mapping = stated(tmp_path, [f"v_{datatype}"], source(type, value))
    for _ in ("read", "cached"):
        with pytest.warns(vkg.VkgWarning, match=f"map.*column v, of type {type}.*xsd:{datatype}.*Change the"):
            vkg.connect(url, mapping).close()


def test_an_obda_mapping_in_each_engine(url, tmp_path):
    (path := tmp_path / "mapping.obda").write_text(
        f"[PrefixDeclaration]\n: http://ex.org/\nxsd: {XSD}\n\n[MappingDeclaration] @collection [[\n"
        "mappingId peaks\ntarget :{id} :height {small}^^xsd:decimal ; :day {tz}^^xsd:date .\n"
        "source SELECT * FROM t\n]]\n"
    )
    for engine in ("sql", "memory"):
        with vkg.connect(url, path, engine=engine) as kg:
            query = "SELECT (STR(SUM(?h)) AS ?n) { ?s :height ?h ; :day ?d FILTER(?h > 10) }"
            assert texts(kg, query) == ["361.5"]
    with vkg.connect(url, path) as kg:
        kg.materialize(tmp_path / "graph.nt")
    assert f'"11.5"^^<{XSD}decimal>' in (tmp_path / "graph.nt").read_text()


def test_check_frames_and_views_see_the_converted_values(url, tmp_path):
    names = ["small_decimal", "small_integer", "d_dateTime", "tz_date"]
    with vkg.connect(url, stated(tmp_path, names)) as kg:
        faults = [each for each in kg.check().findings if each.severity == "error"]
        assert [each.samples for each in faults] == [('"1.15E1"',)]
        table = kg.query("SELECT ?x ?d ?z { :0 :small_decimal ?x; :d_dateTime ?d; :tz_date ?z }").to_arrow()
        assert table.to_pylist() == [{"x": 11.5, "d": datetime(1999, 12, 1), "z": date(2020, 2, 29)}]
        kg.views(apply=True, materialized=True)
    with psycopg.connect(url) as connection:
        assert {x for (x,) in connection.execute("SELECT object FROM kg.small_decimal")} == {
            "11.5",
            "350",
            "2",
        }
