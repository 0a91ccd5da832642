"""A backend from outside the package: the example in the manual, installed as pip would leave it."""

import re
import sqlite3
import subprocess
import sys
import threading
import tomllib
import traceback
from contextlib import closing
from importlib import import_module
from pathlib import Path

import pytest
import sqlalchemy

import vkg
from vkg.backends.cancellation import Cancellation
from vkg.backends.plugin import Enforced, SqlType
from vkg.backends.registry import open_database
from vkg.catalog.tables import ForeignKey

MANUAL = (Path(__file__).parents[2] / "docs/internals/extending.md").read_text(encoding="utf-8")
BLOCKS = dict(re.findall(r"```(python|toml)\n(.*?)```", MANUAL.partition("## A database")[2], re.S)[::-1])
BROKEN = {"torn": "vkg_torn:Backend", "odd": "vkg_lite:LiteDialect"}

# Nothing has made SQLite enforce the foreign key, and Cy's team does not exist.
SCHEMA = """
CREATE TABLE team (id INTEGER NOT NULL PRIMARY KEY, title TEXT NOT NULL UNIQUE);
CREATE TABLE person (id INTEGER NOT NULL PRIMARY KEY, name TEXT, team INTEGER NOT NULL REFERENCES team (id));
CREATE UNIQUE INDEX some_names ON person (name) WHERE team = 1;
CREATE VIEW everyone AS SELECT id FROM person;
INSERT INTO team VALUES (1, '100% red');
INSERT INTO person VALUES (1, 'Ada', 1), (2, NULL, 1), (3, 'Cy', 9);
"""
MAPPING = """
@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <http://example.org/> .
:teams rr:logicalTable [ rr:tableName "TEAM" ] ;
  rr:subjectMap [ rr:template "http://example.org/team/{id}" ; rr:class :Team ] ;
  rr:predicateObjectMap [ rr:predicate :title ; rr:objectMap [ rr:column "title" ] ] .
:people rr:logicalTable [ rr:tableName "main.person" ] ;
  rr:subjectMap [ rr:template "http://example.org/person/{id}" ] ;
  rr:predicateObjectMap [ rr:predicate :name ; rr:objectMap [ rr:column "name" ] ] ,
    [ rr:predicate :in ; rr:objectMap [ rr:template "http://example.org/team/{team}" ] ] .
:sizes rr:logicalTable [ rr:sqlQuery "SELECT team, count(*) * 10 AS size FROM person GROUP BY team" ] ;
  rr:subjectMap [ rr:template "http://example.org/team/{team}" ] ;
  rr:predicateObjectMap [ rr:predicate :size ; rr:objectMap [ rr:column "size" ] ] .
"""
MEMBERS = "SELECT ?n { ?p :name ?n ; :in ?t . ?t a :Team }"
COUNTING = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT {} FROM n"


def install(folder, package, entries):
    (info := folder / f"{package}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    lines = ["[vkg.backends]", *(f"{name} = {value}" for name, value in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))


@pytest.fixture(scope="module", autouse=True)
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "vkg_lite.py").write_text(BLOCKS["python"])
    install(folder, "vkg_lite", tomllib.loads(BLOCKS["toml"])["project"]["entry-points"]["vkg.backends"])
    (folder / "vkg_torn.py").write_text("import a_driver_that_is_missing")
    install(folder, "vkg_torn", BROKEN)
    with closing(sqlite3.connect(folder / "club.db")) as connection:
        connection.executescript(SCHEMA)
    (folder / "mapping.ttl").write_text(MAPPING)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield folder
    sys.modules.pop("vkg_lite", None)


@pytest.fixture
def url(site):
    return f"lite:///{site / 'club.db'}"


@pytest.fixture
def database(url):
    with closing(open_database(url)) as database:
        yield database


def answer(site, url, query):
    with vkg.connect(url, site / "mapping.ttl") as kg:
        return [tuple(term and term.toPython() for term in row) for row in kg.query(query)]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?n { ?p :name ?n } ORDER BY DESC(?n)", [("Cy",), ("Ada",)]),
        ("SELECT ?p { ?p :name 'Ada' }", [("http://example.org/person/1",)]),
        ("SELECT ?s { ?t :title '100% red' ; :size ?s }", [(20,)]),
        ("SELECT ?n { ?p :in ?t OPTIONAL { ?p :name ?n } } ORDER BY ?n LIMIT 2", [(None,), ("Ada",)]),
        ("SELECT (COUNT(*) AS ?n) { { ?p :name ?x } UNION { ?t :title ?x } }", [(3,)]),
        ("SELECT (STRLEN(?n) AS ?l) { ?p :name ?n FILTER(?n > 'B') }", [(2,)]),
    ],
)
def test_it_answers(site, url, query, expected):
    assert answer(site, url, query) == expected


def test_what_its_dialect_lacks_is_refused_by_name(site, url):
    with pytest.raises(vkg.UnsupportedError, match=r"UCASE.* on Lite"):
        answer(site, url, "SELECT (UCASE(?n) AS ?u) { ?p :name ?n }")
    with vkg.connect(url, site / "mapping.ttl") as kg, pytest.raises(vkg.UnsupportedError, match="views"):
        kg.views()


def test_only_enforced_constraints_are_trusted(site, url, monkeypatch):
    assert answer(site, url, MEMBERS) == [("Ada",)]
    # With the false claim the join goes, so it is the declaration that decides.
    monkeypatch.setattr(import_module("vkg_lite").LiteDatabase, "enforced", ~Enforced.NOTHING)
    assert sorted(answer(site, url, MEMBERS)) == [("Ada",), ("Cy",)]


def test_the_catalog(database, monkeypatch):
    catalog, names = database.catalog, [("person",), ("MAIN", "Team"), ("everyone",), ("no", "team")]
    person, team, view = catalog.tables(names).values()
    assert (person.keys, team.keys, view.keys, view.kind) == ((("id",),), (("id",), ("title",)), (), "view")
    assert [column[1:3] for column in person.columns.values()] == [
        (SqlType.INTEGER, False),
        (SqlType.TEXT, True),
        (SqlType.INTEGER, False),
    ]
    assert catalog.tables([("team",)])["team",] is team
    assert catalog.declarations()[person.name].foreign_keys == (ForeignKey(("team",), team.name, ("id",)),)
    assert catalog.describe(["SELECT nothing_here FROM team"]) == ["no such column: nothing_here"]
    before = catalog.fingerprint(names, [])
    monkeypatch.setattr(database, "enforced", Enforced.NOTHING)
    (team,) = catalog.tables([("team",)]).values()
    assert not team.keys and team.columns["id"].nullable
    assert catalog.fingerprint(names, []) != before


def test_it_cannot_write(database):
    with pytest.raises(vkg.DatabaseError, match="readonly"):
        [*database.stream("DELETE FROM team RETURNING id")]


def test_a_borrowed_engine_stays_as_it_was(site):
    engine = sqlalchemy.create_engine(f"sqlite:///{site / 'club.db'}")
    with closing(import_module("vkg_lite").LiteBackend().connect(engine)) as database:
        assert [*database.stream("SELECT id FROM team")] == [[("1",)]]
    with engine.connect() as connection:
        assert connection.exec_driver_sql("PRAGMA query_only").scalar() == 0
    engine.dispose()


def test_it_streams_and_can_be_stopped(database):
    with closing(database.stream(COUNTING.format("i"))) as batches:
        assert next(batches)[0] == ("1",)
    with pytest.raises(vkg.LimitError, match="timeout"):
        next(database.stream(COUNTING.format("max(i)"), timeout=0.05))
    threading.Timer(0.05, (cancellation := Cancellation()).cancel).start()
    with cancellation.scope(), pytest.raises(vkg.DatabaseError, match="cancelled"):
        next(database.stream(COUNTING.format("max(i)")))
    assert "SCAN" in database.explain("SELECT * FROM person")


@pytest.mark.parametrize(
    "target",
    [
        "lite://me:hunter2@/db",
        "lite://me:hun@ter2@/db",
        "lite://me:hun@?ter2=@/db",
        "lite:////no/folder/db?token=hunter2",
        "lite+absent://me:hunter2@/db",
        "jdbc:lite://;password=hunter2",
        "jdbc:lite:///db?user=me&password=hunter2",
    ],
)
@pytest.mark.filterwarnings("ignore::sqlalchemy.exc.SAWarning")
def test_failures_show_no_password(target):
    with pytest.raises(vkg.DatabaseError) as caught:
        open_database(target)
    assert "ter2" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(("scheme", "why"), [("torn", "a_driver_that_is_missing"), ("odd", "not a Backend")])
def test_a_broken_backend_is_named(scheme, why):
    with pytest.raises(vkg.DatabaseError, match=rf"(?s)backend {scheme} .*{why}.*package vkg_torn"):
        open_database(f"{scheme}:///db")


@pytest.mark.parametrize(
    ("target", "system"),
    [
        ("jdbc:h2:mem:test;PASSWORD=hunter2", "H2"),
        ("jdbc:sqlserver://;databaseName=db;password=hunter2", "SQL Server"),
        ("jdbc:oracle:thin:me/hunter2@db", "Oracle"),
        ("mssql+pyodbc://me:hunter2@/db", "SQL Server"),
        ("trino://me:hunter2@/db", "Trino"),
        ("db2://me:hunter2@/db", "db2"),
    ],
)
def test_an_address_without_a_backend(target, system):
    with pytest.raises(vkg.UnsupportedError, match=f"^{system} .*no installed backend") as caught:
        open_database(target)
    assert "Lite" in caught.value.fix and "extending.md" in caught.value.fix
    assert "ter2" not in str(caught.value)


def test_only_what_is_needed_is_imported(site):
    program = f"""
import sys
from vkg.backends.registry import open_database
import vkg.backends.plugin
open_database("sqlite:///{site / "club.db"}").close()
others = ("duckdb", "mysql", "postgresql", "spark")
print({{"sqlalchemy", "importlib.metadata", *("vkg.backends." + each for each in others)}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
