"""DuckDB's own: files as tables, attached databases, its types and its collations."""

from contextlib import closing

import duckdb
import pytest

import vkg
from tests.backends.graphs import mapping, texts, values
from tests.support.locations import ROOT
from vkg.cli import main


def script(folder, sql):
    (path := folder / "data.duckdb.sql").write_text(sql, encoding="utf-8")
    return path


def test_the_example_joins_a_table_with_a_file():
    with vkg.open(ROOT / "examples/shop") as kg:
        sparql = (ROOT / "examples/shop/queries/revenue.rq").read_text()
        assert texts(kg, sparql) == [("Kettle", "74.7"), ("Mug", "52"), ("Teapot", "31")]
        assert kg.sql(sparql).count("sales.csv") == 1


@pytest.fixture
def files(tmp_path):
    (folder := tmp_path / "it's data" / "parts").mkdir(parents=True)
    (folder.parent / "People.csv").write_text("id,name,zip\n1,Ann,01234\n2,Bo,\n")
    with closing(duckdb.connect()) as connection:
        for number in (1, 2):
            connection.sql(f"SELECT {number} AS id, 2.5 * {number} AS pay").write_parquet(
                str(folder / f"{number}.parquet")
            )
    return folder.parent


@pytest.mark.parametrize(
    "pay",
    ["parts/*.parquet", "SELECT id, pay FROM 'parts/*.parquet'", "SELECT * FROM read_parquet('parts/*')"],
)
def test_files_are_tables(files, tmp_path, pay):
    with vkg.connect(files, mapping(tmp_path, ("People.csv", "name", "zip"), (pay, "pay"))) as kg:
        sparql = "SELECT ?n ?p ?z { ?x :name ?n ; :pay ?p OPTIONAL { ?x :zip ?z } } ORDER BY ?n"
        assert texts(kg, sparql) == [("Ann", "2.5", "01234"), ("Bo", "5", None)]


def test_a_changed_file_is_described_again(files, tmp_path):
    path = mapping(tmp_path, ("People.csv", "zip"))
    for text, expected in (("A1", ("A1", "string")), ("7", ("7", "integer"))):
        (files / "People.csv").write_text(f"id,zip\n1,{text}\n")
        with vkg.connect(files / "People.csv", path) as kg:
            assert values(kg, "zip") == [expected]


def test_bootstrap_of_a_folder(files, tmp_path):
    assert main(["bootstrap", "--db", str(files), "-o", str(tmp_path / "out")]) == 0
    with vkg.open(tmp_path / "out") as kg:
        assert texts(kg, "SELECT ?zip { ?x ?p 'Ann' ; ?q ?zip FILTER(STRSTARTS(?zip, '0')) }") == [("01234",)]


def test_attached_databases(tmp_path):
    with closing(duckdb.connect(tmp_path / "hr.duckdb")) as connection:
        connection.execute("CREATE TABLE t AS SELECT 1 AS id, 'Ann' AS name")
    sql = "ATTACH 'hr.duckdb' (READ_ONLY); CREATE TABLE t AS SELECT 1 AS id, 7 AS age"
    with vkg.connect(script(tmp_path, sql), mapping(tmp_path, ("hr.t", "name"), ("t", "age"))) as kg:
        assert texts(kg, "SELECT ?n ?a { ?x :name ?n ; :age ?a }") == [("Ann", "7")]


def test_the_users_connection_stays_as_it_is(tmp_path):
    with closing(duckdb.connect()) as connection:
        connection.execute(
            "SET TimeZone = 'Asia/Kathmandu'; CREATE SCHEMA s; USE s;"
            " CREATE TABLE t AS SELECT 1 AS id, '2024-03-01 00:30+02'::TIMESTAMPTZ AS moment"
        )
        with vkg.connect(connection, mapping(tmp_path, ("t", "moment"))) as kg:
            assert values(kg, "moment") == [("2024-02-29T22:30:00Z", "dateTime")]
            assert connection.execute(kg.sql("SELECT (STR(?m) AS ?s) { ?x :moment ?m }")).fetchall() == [
                ("2024-02-29T22:30:00Z",)
            ]
        assert connection.execute("SELECT current_setting('TimeZone')").fetchall() == [("Asia/Kathmandu",)]


def test_extensions_are_not_installed_unasked(tmp_path):
    source = "SELECT 1 AS id, current_setting('autoinstall_known_extensions') AS allowed"
    with vkg.connect(tmp_path, mapping(tmp_path, (source, "allowed"))) as kg:
        assert values(kg, "allowed") == [("false", "boolean")]
    # From a folder, so that nothing is fetched even if the refusal fails.
    with pytest.raises(vkg.UnsupportedError, match="does not download"):
        vkg.connect(script(tmp_path, f"INSTALL absent FROM '{tmp_path}'"), mapping(tmp_path, ("t", "s")))


@pytest.mark.parametrize("collation", ["nocase", "noaccent", "de"])
@pytest.mark.parametrize("source", ["t", "v", "SELECT id, max(s) AS s FROM t GROUP BY id"])
def test_code_points_whatever_the_collation(tmp_path, collation, source):
    sql = f"""CREATE TABLE t (id INT, s TEXT COLLATE {collation}); CREATE VIEW v AS FROM t;
        INSERT INTO t VALUES (1, 'a'), (2, 'A'), (3, 'á'), (4, 'B')"""
    with vkg.connect(script(tmp_path, sql), mapping(tmp_path, (source, "s"))) as kg:
        assert texts(kg, "SELECT DISTINCT ?s { ?x :s ?s } ORDER BY ?s") == [("A",), ("B",), ("a",), ("á",)]
        assert texts(kg, "SELECT ?y { :1 :s ?s . ?y :s ?s }") == [("1",)]


def test_types(tmp_path):
    cells = {
        "wide": ("7::DECIMAL(38,0)", "7", "decimal"),
        "fine": ("0.5::DECIMAL(38,30)", "0.5", "decimal"),
        "huge": ("8::HUGEINT", "8", "integer"),
        "single": ("0.1::FLOAT", "1.0E-1", "double"),
        "nanos": ("'2020-01-02 03:04:05.5'::TIMESTAMP_NS", "2020-01-02T03:04:05.5", "dateTime"),
        "early": ("'0045-03-15 (BC)'::DATE", "-0044-03-15", "date"),
        "bytes": (r"'\xDE\x00'::BLOB", "DE00", "hexBinary"),
        "choice": ("'b'::ENUM('b', 'a')", "b", "string"),
    }
    sql = f"CREATE TABLE t AS SELECT 1 AS id, {', '.join(f'{c[0]} AS {n}' for n, c in cells.items())}"
    with vkg.connect(script(tmp_path, sql), mapping(tmp_path, ("t", *cells))) as kg:
        assert {name: values(kg, name) for name in cells} == {n: [cell[1:]] for n, cell in cells.items()}
        assert texts(kg, "SELECT ?v { ?x :wide|:fine ?v } ORDER BY ?v") == [("0.5",), ("7",)]


def test_a_cast_sees_only_the_rows_that_its_view_keeps(tmp_path):
    sql = """CREATE TABLE t AS FROM (VALUES (1, '12'), (2, 'x')) AS rows (id, s);
        CREATE TABLE r AS SELECT 1 AS id;
        CREATE VIEW v AS SELECT id, s::INT AS n FROM t WHERE EXISTS (FROM r WHERE r.id + 0 = t.id)"""
    with vkg.connect(script(tmp_path, sql), mapping(tmp_path, ("v", "n"))) as kg:
        assert texts(kg, "SELECT ?x { ?x :n 12 }") == [("1",)]
