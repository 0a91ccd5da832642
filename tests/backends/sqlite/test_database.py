"""SQLite's own: columns that hold what they like, constraints that may not hold, and its limits."""

import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import create_engine

import vkg
from tests.backends.graphs import mapping, texts, values


def write(folder, sql):
    with closing(sqlite3.connect(path := folder / "data.db")) as connection:
        connection.executescript(sql)
    return path


COLUMNS = [
    ("INTEGER", "1, 2", ["1", "2"], "integer"),
    ("INTEGER", "1, ''", ["1", ""], "string"),
    ("INTEGER", "1, 2.5", ["1.0E0", "2.5E0"], "double"),
    ("", "1, 2", ["1", "2"], "integer"),
    ("", "1, '1'", ["1", "1"], "string"),
    ("VARCHAR(3)", "1, 'abcd'", ["1", "abcd"], "string"),
    ("DECIMAL(8,2)", "1.10, 3", ["1.1", "3"], "decimal"),
    ("REAL", "0.1, 9e999", ["1.0E-1", "INF"], "double"),
    ("BOOLEAN", "1, 0", ["true", "false"], "boolean"),
    ("BOOLEAN", "1, 2", ["1", "2"], "integer"),
    ("BLOB", "x'00ff', x''", ["00FF", ""], "hexBinary"),
    ("DATE", "'2024-02-29', '0001-01-01'", ["2024-02-29", "0001-01-01"], "date"),
    ("DATE", "'2023-02-29', '2024-01-01'", ["2023-02-29", "2024-01-01"], "string"),
    ("TIME", "'10:00:00.500', '10:00:10'", ["10:00:00.5", "10:00:10"], "time"),
    (
        "DATETIME",
        "'2024-01-02 03:04:50.000', '2024-01-02T03:04:05.25'",
        ["2024-01-02T03:04:50", "2024-01-02T03:04:05.25"],
        "dateTime",
    ),
    (
        "TIMESTAMP",
        "'2024-03-01 00:30:00.9999+02:00', '2024-03-01T00:00:00Z'",
        ["2024-02-29T22:30:00.9999Z", "2024-03-01T00:00:00Z"],
        "dateTime",
    ),
]


@pytest.mark.parametrize(("declared", "stored", "forms", "datatype"), COLUMNS)
def test_what_a_column_holds_decides_its_type(tmp_path, declared, stored, forms, datatype):
    first, second = stored.split(", ")
    sql = (
        f"CREATE TABLE t (id INT, v {declared}); INSERT INTO t VALUES (1, {first}), (2, {second}), (3, NULL)"
    )
    for source in ("t", "SELECT * FROM t LIMIT 9"):
        with vkg.connect(
            write(tmp_path, sql if source == "t" else ""), mapping(tmp_path, (source, "v"))
        ) as kg:
            assert values(kg, "v") == [(form, datatype) for form in forms]
            assert len(texts(kg, "SELECT DISTINCT ?v { ?x :v ?v }")) == len({*forms})


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_a_value_of_another_type_is_noticed(tmp_path, journal):
    file = write(tmp_path, f"PRAGMA journal_mode = {journal}; CREATE TABLE t (id INT, v INT)")
    path = mapping(tmp_path, ("t", "v"))
    with closing(sqlite3.connect(file, isolation_level=None)) as writer:
        with vkg.connect(file, path) as kg:
            writer.execute("INSERT INTO t VALUES (1, 5)")
            assert values(kg, "v") == [("5", "integer")]
            writer.execute("INSERT INTO t VALUES (2, 'n/a')")
            with pytest.raises(vkg.DatabaseError, match="column v of t now holds"):
                values(kg, "v")
        with vkg.connect(file, path) as kg:
            assert values(kg, "v") == [("5", "string"), ("n/a", "string")]


@pytest.mark.parametrize("collation", ["NOCASE", "RTRIM"])
@pytest.mark.parametrize("source", ["t", "v", "SELECT * FROM t LIMIT 9"])
def test_code_points_whatever_the_collation(tmp_path, collation, source):
    sql = f"""CREATE TABLE t (id INT, s TEXT COLLATE {collation}); CREATE VIEW v AS SELECT * FROM t;
        INSERT INTO t VALUES (1, 'a'), (2, 'A'), (3, 'a '), (4, 'B')"""
    with vkg.connect(write(tmp_path, sql), mapping(tmp_path, (source, "s"))) as kg:
        assert texts(kg, "SELECT DISTINCT ?s { ?x :s ?s } ORDER BY ?s") == [("A",), ("B",), ("a",), ("a ",)]
        assert texts(kg, "SELECT ?y { :1 :s ?s . ?y :s ?s }") == [("1",)]


def test_a_source_query_keeps_its_collation(tmp_path):
    file = write(tmp_path, "CREATE TABLE t (id INT, s TEXT COLLATE NOCASE); INSERT INTO t VALUES (1, 'A')")
    with vkg.connect(file, mapping(tmp_path, ("SELECT * FROM t WHERE s = 'a'", "s"))) as kg:
        assert values(kg, "s") == [("A", "string")]


def test_constraints_that_sqlite_does_not_enforce(tmp_path):
    sql = """CREATE TABLE a (id INT PRIMARY KEY, v INT); CREATE TABLE b (id INT REFERENCES a, w INT);
        INSERT INTO a VALUES (1, 1), (NULL, 2); INSERT INTO b VALUES (1, 1), (9, 9)"""
    joined = "SELECT b.id, w FROM b JOIN a ON a.id = b.id"
    with vkg.connect(write(tmp_path, sql), mapping(tmp_path, ("a", "v"), (joined, "w"))) as kg:
        assert values(kg, "v") == values(kg, "w") == [("1", "integer")]


def test_connections_and_engines_give_their_file(tmp_path):
    file, path = write(tmp_path, "CREATE TABLE t AS SELECT 1 AS id"), mapping(tmp_path, ("t", "id"))
    with closing(sqlite3.connect(file)) as connection:
        for target in (connection, create_engine(f"sqlite:///{file}")):
            with vkg.connect(target, path) as kg:
                assert values(kg, "id") == [("1", "integer")]
    with (
        closing(sqlite3.connect(":memory:")) as connection,
        pytest.raises(vkg.DatabaseError, match="no file"),
    ):
        vkg.connect(connection, path)


def test_sql_for_other_clients_has_no_function_of_vkg(tmp_path):
    file = write(tmp_path, "CREATE TABLE t AS SELECT 1 AS id, 'é' AS s")
    with vkg.connect(file, mapping(tmp_path, ("t", "s"))) as kg:
        sparql = "SELECT (UCASE(?s) AS ?u) { ?x :s ?s }"
        assert texts(kg, sparql) == [("É",)]
        for refused in (lambda: kg.sql(sparql), lambda: kg.views(queries={"loud": sparql})):
            with pytest.raises(vkg.UnsupportedError, match="UCASE is not supported on SQLite outside vkg"):
                refused()


def test_more_branches_than_a_union_takes(tmp_path):
    file = write(tmp_path, "CREATE TABLE t AS SELECT 1 AS id")
    with vkg.connect(file, mapping(tmp_path, ("t", "id"))) as kg:
        branches = (f"{{ SELECT ?x {{ ?x :id ?v FILTER(?v < {n}) }} LIMIT 1 }}" for n in range(520))
        assert texts(kg, f"SELECT (COUNT(*) AS ?n) {{ {' UNION '.join(branches)} }}") == [("518",)]


def test_a_new_blank_node_is_drawn_once_for_each_solution(tmp_path):
    file = write(tmp_path, "CREATE TABLE t AS SELECT 1 AS id UNION SELECT 2")
    with vkg.connect(file, mapping(tmp_path, ("t", "id"))) as kg:
        loops = texts(kg, "CONSTRUCT { _:n :p _:n } WHERE { ?x :id ?v }")
        assert [row[0] == row[2] for row in loops] == [True, True]


def test_utf16_is_refused(tmp_path):
    file = write(tmp_path, "PRAGMA encoding = 'UTF-16le'; CREATE TABLE t (id INT)")
    with pytest.raises(vkg.UnsupportedError, match="UTF-16"):
        vkg.connect(file, mapping(tmp_path, ("t", "id")))
