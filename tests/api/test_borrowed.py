"""A caller's open connection is read inside its transaction, and left as it was."""

import signal
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import sqlalchemy
from psycopg.pq import TransactionStatus
from sqlalchemy.orm import Session

import vkg

TABLES = """
CREATE TABLE shelf (id integer PRIMARY KEY);
CREATE TABLE book (id integer PRIMARY KEY DEFERRABLE INITIALLY DEFERRED, title text NOT NULL,
  shelf integer REFERENCES shelf DEFERRABLE INITIALLY DEFERRED);
INSERT INTO shelf VALUES (1); INSERT INTO book VALUES (1, 'One', 1);
CREATE SEQUENCE counter;
"""
SOURCES = {
    ":book/{id} a :Book ; :title {title} ; :on :shelf/{shelf} .": "SELECT * FROM book",
    ":shelf/{id} a :Shelf .": "SELECT * FROM shelf",
    ":x :slow {n} .": "SELECT length(pg_sleep(20)::text) AS n",
    ":x :next {n} .": "SELECT nextval('counter') AS n",
    ":x :broken {n} .": "SELECT 1 / (id - 1) AS n FROM shelf",
    ":x :many {n} .": "SELECT n FROM generate_series(1, 30000) AS n",
}
TITLES = "SELECT ?t { ?b :title ?t } ORDER BY ?t"
ADD = "INSERT INTO book VALUES (2, 'Two', 1)"


@pytest.fixture(scope="module")
def library(server):
    return server.create(TABLES)


@pytest.fixture
def mapping(tmp_path):
    entries = (f"mappingId m{i}\ntarget {t}\nsource {s}\n" for i, (t, s) in enumerate(SOURCES.items()))
    path = tmp_path / "mapping.obda"
    head = "[PrefixDeclaration]\n: http://example.org/\n\n[MappingDeclaration] @collection [[\n"
    path.write_text(head + "\n".join(entries) + "]]\n")
    return path


@pytest.fixture
def connection(library):
    connection = psycopg.connect(library)
    yield connection
    connection.close()


def titles(kg):
    return [str(row.t) for row in kg.query(TITLES)]


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_uncommitted_rows_are_seen_and_not_kept(connection, mapping, engine, tmp_path, monkeypatch):
    monkeypatch.setenv("VKG_CACHE_DIR", str(tmp_path / "cache"))
    with vkg.connect(connection, mapping, engine=engine) as kg:
        assert titles(kg) == ["One"]
        connection.execute(ADD)
        assert titles(kg) == ["One", "Two"]
        connection.rollback()
        assert titles(kg) == ["One"]
    assert not (tmp_path / "cache").exists()
    assert connection.execute("SELECT 1").fetchone() == (1,)


def test_an_uncommitted_table_is_seen_and_watched(connection, mapping):
    connection.execute("CREATE TEMP TABLE book AS SELECT 1 AS id, 'Temporary' AS title, 1 AS shelf")
    connection.execute("ALTER TABLE book ALTER title SET NOT NULL")
    with vkg.connect(connection, mapping) as kg:
        assert titles(kg) == ["Temporary"]
        connection.execute("ALTER TABLE book ALTER title DROP NOT NULL")
        with pytest.raises(vkg.DatabaseError, match="may now be NULL"):
            titles(kg)


@pytest.mark.parametrize("autocommit", [False, True])
def test_an_idle_connection_stays_idle(connection, mapping, autocommit):
    connection.autocommit = autocommit
    with vkg.connect(connection, mapping) as kg:
        assert titles(kg) == ["One"]
        assert (connection.info.transaction_status, connection.autocommit) == (
            TransactionStatus.IDLE,
            autocommit,
        )


def test_no_deferrable_constraint_is_trusted(connection, mapping):
    with vkg.connect(connection, mapping) as kg:
        connection.execute("INSERT INTO book VALUES (1, 'Twin', 9)")
        assert len(kg.query("SELECT ?b { ?b a :Book }")) == 1
        assert len(kg.query("SELECT ?s { ?b :on ?s . ?s a :Shelf }")) == 1


def test_failures_leave_the_transaction_and_its_settings(connection, mapping):
    connection.execute(f"{ADD}; SET LOCAL extra_float_digits = 0; SET statement_timeout = '1min'")
    settings = "SELECT name, setting FROM pg_settings"
    before = connection.execute(settings).fetchall()
    with vkg.connect(connection, mapping) as kg:
        for name, message in (("broken", "division by zero"), ("next", "read-only")):
            with pytest.raises(vkg.DatabaseError, match=message):
                kg.query(f"SELECT ?n {{ ?x :{name} ?n }}")
        with pytest.raises(vkg.LimitError):
            kg.query("SELECT ?n { ?x :slow ?n }", timeout=0.3)
        with pytest.raises(vkg.UnsupportedError, match="never writes"):
            kg.views(terms=[":Book"], apply=True)
        assert titles(kg) == ["One", "Two"]
    assert connection.execute(settings).fetchall() == before
    connection.execute("DELETE FROM book")


def test_ctrl_c_leaves_the_transaction(connection, mapping):
    connection.execute(ADD)
    with vkg.connect(connection, mapping) as kg:
        handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.5)
            with pytest.raises(KeyboardInterrupt):
                kg.query("SELECT ?n { ?x :slow ?n }")
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, handler)
        assert titles(kg) == ["One", "Two"]


def test_an_unread_result_does_not_block(connection, mapping):
    with vkg.connect(connection, mapping) as kg, ThreadPoolExecutor(3) as threads:
        rows = iter(kg.query("SELECT ?n { ?x :many ?n }"))
        next(rows)
        connection.execute(ADD)
        assert list(threads.map(titles, [kg] * 6)) == [["One", "Two"]] * 6
        assert sum(1 for _ in rows) == 29_999


def test_an_unusable_connection_is_named(connection, mapping):
    with vkg.connect(connection, mapping) as kg:
        with pytest.raises(psycopg.Error):
            connection.execute("SELECT 1 / 0")
        with pytest.raises(vkg.DatabaseError, match="has failed"):
            titles(kg)
        connection.rollback()
        with connection.pipeline(), pytest.raises(vkg.DatabaseError, match="busy"):
            titles(kg)
        connection.close()
        with pytest.raises(vkg.DatabaseError, match="is closed"):
            titles(kg)


@pytest.mark.parametrize("opening", [sqlalchemy.Engine.connect, Session], ids=["Connection", "Session"])
def test_sqlalchemy(library, mapping, opening):
    engine = sqlalchemy.create_engine(library.replace("postgresql:", "postgresql+psycopg:"))
    with opening(engine) as owner, vkg.connect(owner, mapping) as kg:
        for _ in range(2):
            assert (titles(kg), owner.in_transaction()) == (["One"], False)
            owner.execute(sqlalchemy.text(ADD))
            assert titles(kg) == ["One", "Two"]
            owner.rollback()
    engine.dispose()


def test_another_systems_transaction_is_refused(mapping):
    engine = sqlalchemy.create_engine("sqlite://")
    with engine.connect() as owner, pytest.raises(vkg.UnsupportedError, match="give its Engine"):
        vkg.connect(owner, mapping)
    engine.dispose()
