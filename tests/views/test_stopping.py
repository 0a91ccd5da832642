"""Creating and refreshing views has no timeout, but can be stopped, and then changes nothing."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import vkg
from tests.server.running import eventually

DATA = """CREATE TABLE pause (seconds int); INSERT INTO pause VALUES (600);
CREATE VIEW item AS SELECT 1 AS id FROM pause, pg_sleep(seconds)"""
MAPPING = """@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <http://example.org/> .
:Items rr:logicalTable [ rr:tableName "item" ] ; rr:subjectMap [ rr:template "urn:i:{id}" ; rr:class :Item ] .
"""


@pytest.fixture
def url(server):
    return server.create(DATA)


@pytest.fixture
def mapping(tmp_path):
    (path := tmp_path / "mapping.ttl").write_text(MAPPING)
    return path


@pytest.fixture
def run(url):
    with psycopg.connect(url, autocommit=True) as connection:
        yield connection.execute


def sleeping(run):
    sql = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
    return run(sql).fetchone()


def has_views(run):
    return run("SELECT 1 FROM pg_namespace WHERE nspname = 'kg'").fetchone()


def test_close_cancels_the_creation(url, mapping, run):
    with ThreadPoolExecutor(1) as pool, vkg.connect(url, mapping) as kg:
        call = pool.submit(kg.views, materialized=True, apply=True)
        eventually(lambda: sleeping(run))
        kg.close()
        with pytest.raises(vkg.DatabaseError, match="closed"):
            call.result(60)
    assert not sleeping(run) and not has_views(run)


def test_ctrl_c_cancels_the_creation_and_the_graph_stays_usable(url, mapping, run):
    signal.siginterrupt(signal.SIGINT, False)  # Importing Polars has this effect.
    main = threading.main_thread().ident
    with ThreadPoolExecutor(1) as pool, vkg.connect(url, mapping) as kg:
        with pytest.raises(KeyboardInterrupt):
            pool.submit(
                lambda: eventually(lambda: sleeping(run)) and signal.pthread_kill(main, signal.SIGINT)
            )
            kg.views(materialized=True, apply=True)
        assert not sleeping(run) and not has_views(run)
        run("UPDATE pause SET seconds = 0")
        kg.views(materialized=True, apply=True)
        assert has_views(run)


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_a_refresh_ends_with_its_command(url, mapping, run, number, code):
    run("UPDATE pause SET seconds = 0")
    with vkg.connect(url, mapping) as kg:
        kg.views(materialized=True, apply=True)
    run("UPDATE pause SET seconds = 600")
    command = subprocess.Popen(
        [sys.executable, "-m", "vkg", "views", "--db", url, "-m", mapping, "--refresh"]
    )
    try:
        eventually(lambda: sleeping(run))
        command.send_signal(number)
        assert command.wait(60) == code
    finally:
        command.kill()
    eventually(lambda: not sleeping(run))
    assert run("SELECT iri FROM kg.item").fetchall() == [("urn:i:1",)]
