"""Statements stream, cannot write, and leave nothing behind however they end."""

import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
import sqlalchemy

from vkg.backends.postgresql.address import Address
from vkg.backends.registry import open_database
from vkg.errors import DatabaseError, LimitError, UnsupportedError

ENDLESS = "SELECT generate_series(1, 100000000000)"
OTHERS = """FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'"""


@pytest.fixture(scope="module")
def url(server):
    return server.create("CREATE TABLE t AS SELECT generate_series(1, 1000) AS a; CREATE SEQUENCE s")


@pytest.fixture
def database(url):
    with closing(open_database(url)) as opened:
        yield opened


@pytest.fixture
def observer(url):
    with psycopg.connect(url, autocommit=True) as connection:
        yield connection


def rows(database, sql, timeout=None):
    return [row for batch in database.stream(sql, timeout=timeout) for row in batch]


def await_busy(observer, count):
    deadline = time.monotonic() + 30
    while observer.execute(f"SELECT count(*) {OTHERS} AND state <> 'idle'").fetchone() != (count,):
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_cells_are_text_whatever_the_session_says(url):
    settings = "DateStyle=German extra_float_digits=-5 standard_conforming_strings=off"
    options = "".join(f"%20-c{setting.replace('=', '%3D')}" for setting in settings.split())
    sql = r"""SELECT '100%s é\', NULL, true, timestamp '2020-01-02 03:00', 0.1::float8 + 0.2"""
    with closing(open_database(f"{url}&options={options}")) as database:
        expected = ("100%s é\\", None, "t", "2020-01-02 03:00:00", "0.30000000000000004")
        assert rows(database, sql) == [expected]


@pytest.mark.parametrize("count", [0, 1, 1999, 2000, 2001, 6000])
def test_every_row_arrives(database, count):
    assert rows(database, f"SELECT generate_series(1, {count})") == [(str(i + 1),) for i in range(count)]


def test_rows_without_columns_and_long_statements(database):
    assert rows(database, "SELECT FROM t LIMIT 2") == [(), ()]
    assert rows(database, f"SELECT length('{'x' * 3_000_000}')") == [("3000000",)]


@pytest.mark.parametrize(
    "sql", ["DELETE FROM t", "SELECT nextval('s')", "COMMIT; DELETE FROM t", "SELECT 1\0 FROM t", "\ud800"]
)
def test_refused(database, sql):
    with pytest.raises(DatabaseError):
        rows(database, sql)
    assert rows(database, "SELECT count(*) FROM t") == [("1000",)]


def test_one_connection_serves_results_errors_and_timeouts(database):
    backend = rows(database, "SELECT pg_backend_pid()")
    with pytest.raises(LimitError, match=r"0\.02 s"):
        rows(database, "SELECT pg_sleep(600)", timeout=0.02)
    with pytest.raises(DatabaseError, match="division by zero"):
        rows(database, "SELECT 1 / (5000 - i) FROM generate_series(1, 6000) i")
    with closing(database.stream("SELECT 1")) as short:
        next(short)
    assert rows(database, "SELECT pg_backend_pid()") == backend
    assert rows(database, "SHOW statement_timeout") == [("0",)]


def test_closing_or_dropping_a_result_cancels(database, observer):
    first, second = database.stream(ENDLESS), database.stream(ENDLESS)
    assert next(first)[0] == next(second)[0] == ("1",)
    await_busy(observer, 2)
    first.close()
    del second
    await_busy(observer, 0)


def test_closing_the_database_ends_open_results(database, observer):
    result = database.stream(ENDLESS)
    next(result)
    database.close()
    await_busy(observer, 0)
    with pytest.raises(DatabaseError, match="closed"):
        list(result)


def test_interrupt_cancels(database, observer):
    def interrupt():
        await_busy(observer, 1)
        os.kill(os.getpid(), signal.SIGUSR1)

    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Thread(target=interrupt).start()
            rows(database, "SELECT pg_sleep(600)")
    finally:
        signal.signal(signal.SIGUSR1, before)
    await_busy(observer, 0)


def test_a_killed_backend(database, observer):
    observer.execute(f"SELECT pg_terminate_backend(pid, 10000) {OTHERS}")
    result = database.stream(ENDLESS)
    next(result)
    observer.execute(f"SELECT pg_terminate_backend(pid) {OTHERS}")
    with pytest.raises(DatabaseError, match="lost"):
        list(result)
    assert rows(database, "SELECT 1") == [("1",)]


def test_threads(database):
    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(lambda i: rows(database, f"SELECT {i}"), range(200)))
    assert answers == [[(str(i),)] for i in range(200)]


def test_plans_may_be_parallel(url):
    settings = ("parallel_setup_cost", "parallel_tuple_cost", "min_parallel_table_scan_size")
    with closing(open_database(url + "&options=" + "".join(f"%20-c{s}%3D0" for s in settings))) as database:
        assert "Workers Launched" in database.explain("SELECT count(*) FROM t", True)
        assert "actual" not in database.explain("SELECT pg_sleep(600)", False)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql+psycopg", "postgresql+psycopg2"])
def test_url_spellings(url, scheme):
    with closing(open_database(url.replace("postgresql", scheme, 1))) as database:
        assert rows(database, "SELECT count(*) FROM t") == [("1000",)]


def test_an_engine_with_another_driver_is_reached_by_its_url(url):
    spelled = url.replace("postgresql", "postgresql+psycopg_async", 1) + "&options=-c+work_mem%3D7MB"
    for target in (spelled, sqlalchemy.create_engine(spelled + "&prepare_threshold=0")):
        with closing(open_database(target)) as database:
            assert rows(database, "SHOW work_mem") == [("7MB",)]


def test_a_forked_child_has_its_own_connections(url):
    program = """if True:
        import os, sys
        from vkg.backends.registry import open_database
        database = open_database(sys.argv[1])
        backend = lambda: next(database.stream("SELECT pg_backend_pid()"))
        own = backend()
        if os.fork() == 0:
            sys.exit(backend() == own)
        sys.exit(os.wait()[1] != 0 or backend() != own)
    """
    assert subprocess.run([sys.executable, "-c", program, url], check=False).returncode == 0


def test_an_engine_is_left_as_it_was(url):
    engine = sqlalchemy.create_engine(url.replace("postgresql", "postgresql+psycopg", 1), pool_size=1)
    state = "SELECT pg_backend_pid(), array_agg(setting ORDER BY name) FROM pg_settings"
    with engine.connect() as connection:
        before = connection.exec_driver_sql(state).all()
    with closing(open_database(engine)) as database:
        assert rows(database, "SELECT pg_backend_pid()", timeout=60) == [(str(before[0][0]),)]
        rows(database, "SELECT set_config('work_mem', '77MB', false)")
        with pytest.raises(DatabaseError):
            rows(database, "SELECT nope")
    with engine.connect() as connection:
        assert connection.exec_driver_sql(state).all() == before
    engine.dispose()


def test_an_engine_inside_a_transaction(url):
    with psycopg.connect(url) as own:
        engine = sqlalchemy.create_engine(
            "postgresql+psycopg://", creator=lambda: own, pool_reset_on_return=None
        )
        engine.connect().close()
        own.execute("CREATE TEMPORARY TABLE draft AS SELECT 7")
        with closing(open_database(engine)) as database:
            with pytest.raises(DatabaseError, match="read-only"):
                rows(database, "DELETE FROM t")
            assert rows(database, "TABLE draft") == [("7",)]
        assert own.execute("SHOW transaction_read_only").fetchone() == ("off",)


@pytest.mark.parametrize("password", ["hunter2", "hun@ter2", "hun/ter2", "hun%ter2", "hun?ter2", "hun ter2#"])
def test_failures_name_the_place_but_no_password(url, tmp_path, password):
    login = url.replace("postgres@", f"stranger:{password}@")
    failures = {
        login: "user name",
        f"postgresql://me:{password}@/db?host={tmp_path}": "server is running",
        f"host={tmp_path} password='{password}'": "server is running",
        f"{login}&colour=red": "colour",
        f"postgresql://me:{password}@[/db": "malformed",
        f"me:{password}@host/db": "neither a URL",
    }
    for target, hint in failures.items():
        with pytest.raises(DatabaseError, match=hint) as caught:
            open_database(target)
        assert "ter2" not in "".join(traceback.format_exception(caught.value))


def test_the_public_url():
    assert Address("postgres://me:a@b@db:1/x?application_name=a:b@c").url == (
        "postgresql://me@db:1/x?application_name=a%3Ab%40c"
    )


@pytest.mark.parametrize("target", ["oracle+oracledb://me:secret@/db", "jdbc:oracle:///db"])
def test_other_systems_are_refused_by_name(target):
    with pytest.raises(UnsupportedError, match=r"^Oracle databases"):
        open_database(target)


def test_pgcrypto(server, database):
    assert database.features == frozenset()
    if not rows(database, "SELECT FROM pg_available_extensions WHERE name = 'pgcrypto'"):
        pytest.skip("this server has no pgcrypto")
    with closing(open_database(server.create("CREATE EXTENSION pgcrypto"))) as equipped:
        assert equipped.features == {"sha1"}
