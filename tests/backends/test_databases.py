"""What DuckDB and SQLite have in common: a file that is only read, in this process."""

import signal
import subprocess
import sys
import threading
from contextlib import closing
from datetime import date
from decimal import Decimal

import pytest

import vkg
from tests.backends.adapter import adapter
from tests.backends.data import Column, Reference, Table
from tests.backends.graphs import EX, mapping, texts
from vkg.backends.cancellation import Cancellation
from vkg.backends.registry import open_database
from vkg.cli import main

COUNTING = "WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c)"
ENDLESS = f"{COUNTING} SELECT max(n) FROM c"
NAMES = ["Ann", "ann", "a b/é😀", "o'k \\ %41", ""]
PRICES = [Decimal(text) for text in ("1.50", "100", "0.07", "-0.25", "12345678.91")]
RATIOS = [0.1, 1e21, -2.5e-7, 100.0, 1 / 3]
TABLES = [
    Table("Team", [Column("id", "integer", True), Column("title", "text")], [(1, "Red")], ("id",)),
    Table(
        "person",
        [
            Column("id", "integer", True),
            *map(
                Column,
                ("name", "team", "price", "ratio"),
                ("text", "integer", "numeric(10,2)", "double precision"),
            ),
            Column("born", "date"),
        ],
        [(i, NAMES[i], 1, PRICES[i], RATIOS[i], date(2000, 1, i + 1)) for i in range(5)],
        ("id",),
        references=[Reference(("team",), "Team", ("id",))],
    ),
    Table("log", [Column("line", "text")], [("same",), ("same",)]),
]


@pytest.fixture(params=["duckdb", "sqlite"])
def engine(request, tmp_path):
    return adapter(request.param)(tmp_path)


@pytest.fixture
def file(engine):
    return engine.create(TABLES, {})


@pytest.fixture
def database(file):
    with closing(open_database(file)) as database:
        yield database


def test_urls_and_any_extension(engine, file):
    other = file.rename(file.with_name("a b.db"))
    for target in (other, f"{engine.sqlglot}:///{other}", f"jdbc:{engine.sqlglot}:{other}"):
        with closing(open_database(target)) as database:
            assert [*database.stream("SELECT title, id, NULL FROM team")] == [[("Red", "1", None)]]


def test_a_missing_file_is_not_created(engine, tmp_path):
    with pytest.raises(vkg.DatabaseError, match="no such file"):
        open_database(missing := tmp_path / f"none.{engine.sqlglot}")
    assert not missing.exists()


def test_it_cannot_write(file, database, tmp_path):
    before = file.read_bytes()
    for sql in ("DELETE FROM log", "SELECT 1); COMMIT; DELETE FROM log; SELECT (1"):
        with pytest.raises(vkg.DatabaseError):
            list(database.stream(sql))
        with pytest.raises(vkg.MappingError):
            vkg.connect(file, mapping(tmp_path, (f"WITH x AS (SELECT 1) {sql}", "line")))
    assert file.read_bytes() == before


def test_rows_stream(database):
    with closing(database.stream(f"{COUNTING} SELECT n FROM c LIMIT 5000")) as batches:
        assert [len(batch) for batch in batches] == [2000, 2000, 1000]


def test_timeout(database):
    with pytest.raises(vkg.LimitError, match=r"timeout of 0\.05 s"):
        list(database.stream(ENDLESS, timeout=0.05))
    assert [*database.stream("SELECT 1", timeout=60)] == [[("1",)]]


@pytest.mark.parametrize("how", ["cancelled", "closed"])
def test_another_thread_stops_a_statement(database, how):
    cancellation = Cancellation()
    threading.Timer(0.1, cancellation.cancel if how == "cancelled" else database.close).start()
    with cancellation.scope(), pytest.raises(vkg.DatabaseError, match=how):
        list(database.stream(ENDLESS, timeout=60))


def test_ctrl_c(file):
    script = f"""if True:
        import os, signal, threading
        from vkg.backends.registry import open_database
        signal.signal(signal.SIGINT, signal.default_int_handler)
        database = open_database({str(file)!r})
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        list(database.stream({ENDLESS!r}))"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert done.returncode == -signal.SIGINT, done.stderr


def test_catalog_and_statistics(database):
    table = database.catalog.tables([("PERSON",), ("nobody",)])[("PERSON",)]
    assert (table.name, table.keys) == (("main", "person"), (("id",),))
    assert [f"{c.type}{'?' * c.nullable}" for c in table.columns.values()] == [
        *("integer", "text?", "integer?", "decimal?", "double?", "date?")
    ]
    figures = database.statistics([table.name])[table.name]
    assert figures.rows == 5
    assert 4 <= figures.columns["id"].distinct <= 5


def test_names_match_in_any_case_and_sources_are_opened(file, tmp_path):
    source = "SELECT P.ID, p.\"NAME\" FROM Person p JOIN team ON p.TEAM = Team.id WHERE NAME = 'ann'"
    with vkg.connect(file, mapping(tmp_path, (source, "name"))) as kg:
        assert texts(kg, "SELECT ?x ?X { ?x :name ?X }") == [("1", "ann")]
        assert "(SELECT" not in kg.sql("SELECT * { ?x :name ?n }")
        assert "== Database plan ==" in kg.explain("SELECT * { ?x :name ?n }", analyze=True)
        assert kg.check().ok


def test_views_run_without_vkg(engine, file, tmp_path):
    path = mapping(tmp_path, ("SELECT name AS id, price, ratio FROM person", "price", "ratio"))
    triples = "kg.triples" if engine.sqlglot == "duckdb" else "kg_triples"
    with vkg.connect(file, path) as kg:
        kg.views(queries={"old": "SELECT ?x { ?x :price 100.0 }"}, apply=True)
        kg.views(apply=True)
        assert len(texts(kg, "SELECT * { ?x :price ?p }")) == 5
    subjects = [EX + name for name in ("Ann", "ann", "a%20b%2Fé😀", "o%27k%20%5C%20%2541", "")]
    prices = ["1.5", "100", "0.07", "-0.25", "12345678.91"]
    ratios = ["1.0E-1", "1.0E21", "-2.5E-7", "1.0E2", "3.333333333333333E-1"]
    expected = [*zip(subjects * 2, prices + ratios, strict=True)]
    assert sorted(engine.run(file, f"SELECT subject, object FROM {triples}")[1]) == sorted(expected)
    with pytest.raises(Exception, match="old"):
        engine.run(file, f"SELECT * FROM {triples.replace('triples', 'old')}")


def test_views_leave_other_objects_alone(file, tmp_path):
    with vkg.connect(file, mapping(tmp_path, ("person", "team"))) as kg:
        with pytest.raises(vkg.DatabaseError, match="vkg did not make it"):
            kg.views("main", apply=True)
        assert len(texts(kg, "SELECT * { ?x :team ?t }")) == 5


@pytest.mark.parametrize("direct", [False, True])
def test_bootstrap(file, tmp_path, direct):
    assert main(["bootstrap", "--db", str(file), "-o", str(tmp_path / "out"), *["--direct"] * direct]) == 0
    with vkg.open(tmp_path / "out") as kg:
        assert texts(kg, "SELECT (COUNT(*) AS ?n) { ?row ?p 'same' }") == [("2",)]
        assert texts(kg, "SELECT (COUNT(DISTINCT ?who) AS ?n) { ?who ?p [ ?q 'Red' ] }") == [("5",)]
