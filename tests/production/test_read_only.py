"""vkg needs no right but SELECT, uses no other if it has it, and leaves nothing on a connection."""

import io
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy

import vkg
from tests.production.project import (
    AGES,
    ALL_AGES,
    ALL_NUMBERS,
    DATA,
    ENDLESS,
    HEAD,
    MANY,
    NUMBERS,
    PEOPLE,
    SLOW,
    await_slow_query,
    new_database,
    values,
    write_project,
)
from tests.production.servers import PGBOUNCER, await_replay, busy, connections, pgbouncer, run
from tests.server.running import eventually
from vkg.cli import main

WRITERS = """;
CREATE SEQUENCE counter;
CREATE FUNCTION erase() RETURNS int LANGUAGE sql SECURITY DEFINER AS 'DELETE FROM many; SELECT 1';
CREATE FUNCTION unlock() RETURNS text LANGUAGE sql
    AS $$SELECT set_config('transaction_read_only', 'off', true)$$"""
SESSION = """SELECT pg_backend_pid(), (SELECT array_agg(setting ORDER BY name) FROM pg_settings
        WHERE name <> 'application_name'),
    (SELECT count(*) FROM pg_prepared_statements), (SELECT count(*) FROM pg_cursors WHERE name <> ''),
    pg_my_temp_schema(), (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory')"""


@pytest.fixture(scope="module")
def url(primary):
    return new_database(primary, DATA + WRITERS)


def read_in_every_way(db, folder):
    write_project(folder, "unused")
    for engine in ("sql", "memory"):  # the second finds the mapping in the cache
        with vkg.connect(db, folder / "mapping.ttl", engine=engine) as kg:
            assert values(kg, AGES, timeout=60) == ALL_AGES
    with vkg.connect(db, folder / "mapping.ttl") as kg:
        assert values(kg, NUMBERS) == ALL_NUMBERS
        assert values(kg, "SELECT (COUNT(*) AS ?n) { :p1 (:team/^:team)+ ?x }") == [PEOPLE // 3]
        assert "actual" in kg.explain(AGES, analyze=True)
        assert "CREATE" in kg.views()
        assert kg.check().ok
        kg.materialize(graph := io.StringIO(), "nt")
        assert graph.getvalue().count("\n") == 4 * PEOPLE + 3 + MANY + 10 + 1
        with pytest.raises(vkg.LimitError, match="timeout"):
            kg.query(SLOW, timeout=0.3)


def test_a_role_with_only_select(url, tmp_path):
    database = url.rpartition("/")[2]
    run(
        url,
        f"""CREATE ROLE reader LOGIN; REVOKE TEMPORARY ON DATABASE {database} FROM PUBLIC;
        GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader""",
    )
    reader = url.replace("postgres@", "reader@")
    read_in_every_way(reader, tmp_path)
    assert main(["bootstrap", "--db", reader, "-o", str(tmp_path / "first")]) == 0
    with vkg.connect(reader, tmp_path / "mapping.ttl") as kg:
        with pytest.raises(vkg.DatabaseError, match="needs CREATE"):
            kg.views(apply=True)
        run(url, "REVOKE SELECT ON many FROM reader")
        with pytest.raises(vkg.DatabaseError, match="Grant this role SELECT"):
            kg.query(NUMBERS)
        assert values(kg, AGES) == ALL_AGES


@pytest.mark.parametrize(
    "source",
    [
        "SELECT nextval('counter') AS n",
        "SELECT erase() AS n",
        "SELECT unlock() || erase() AS n",
        "SELECT n FROM many FOR UPDATE",
        "SELECT lo_create(0) AS n",
        "DELETE FROM many RETURNING n",
        "WITH gone AS (DELETE FROM many RETURNING n) SELECT n FROM gone",
        "SELECT 1 AS n; COMMIT; DELETE FROM many",
        "SELECT 1 AS n) AS t; COMMIT; DELETE FROM many; SELECT * FROM (SELECT 1 AS n",
        "SELECT n INTO copied FROM many",
    ],
)
def test_a_mapping_cannot_write_even_as_a_superuser(url, tmp_path, source):
    mapping = (
        f'{HEAD} :M rr:logicalTable [ rr:sqlQuery "{source}" ] ; rr:subjectMap [ rr:template "urn:{{n}}" ;'
    )
    write_project(tmp_path, url, mapping + "rr:class :C ] .")
    try:
        with vkg.open(tmp_path) as kg:
            list(kg.query("SELECT * { ?x a :C }"))
    except vkg.Error:
        pass
    else:  # PostgreSQL 15 lets a read-only transaction make a large object; the rollback undoes it
        assert "lo_create" in source or "FOR UPDATE" in source
    state = """SELECT (SELECT count(*) FROM many WHERE xmax = 0), (SELECT is_called FROM counter),
        (SELECT count(*) FROM pg_largeobject_metadata), to_regclass('copied')"""
    assert run(url, state) == [(MANY, False, 0, None)]


def test_a_hot_standby(primary, tmp_path):
    url = new_database(primary)
    database = url.rpartition("/")[2]
    # A standby refuses this level, so it shows whether vkg names its own.
    run(
        url,
        "CREATE ROLE strict SUPERUSER LOGIN; "
        "ALTER ROLE strict SET default_transaction_isolation = serializable",
    )
    with primary.standby() as standby:
        copy = standby.url(database)
        assert run(copy, "SELECT pg_is_in_recovery()") == [(True,)]
        read_in_every_way(standby.url(database, "strict"), tmp_path)
        with vkg.connect(copy, tmp_path / "mapping.ttl") as kg:
            with pytest.raises(vkg.DatabaseError, match="primary server"):
                kg.views(apply=True)
            assert values(kg, AGES) == ALL_AGES
            run(url, "ALTER TABLE person ALTER name DROP NOT NULL")
            await_replay(url, copy)
            with pytest.raises(vkg.DatabaseError, match="may now be NULL"):
                kg.query(AGES)


def test_a_conflict_with_recovery(primary, tmp_path):
    url = new_database(primary)
    conflict = r"conflict with recovery|connection was lost"
    with primary.standby(max_standby_streaming_delay="0") as standby:
        copy = standby.url(url.rpartition("/")[2])
        with ThreadPoolExecutor(1) as thread, vkg.open(write_project(tmp_path, copy)) as kg:
            computing = thread.submit(kg.query, SLOW, timeout=60)
            await_slow_query(copy)
            run(url, "TRUNCATE many")
            with pytest.raises(vkg.DatabaseError, match=conflict):
                computing.result()
            await_replay(url, copy)
            assert values(kg, NUMBERS) == []

            run(url, f"INSERT INTO many SELECT generate_series(1, {MANY})")
            await_replay(url, copy)
            # A backend that waits to send rows takes no notice of the conflict until they are read.
            unread = kg.query(ENDLESS)
            eventually(lambda: connections(copy, "wait_event = 'ClientWrite'"))
            run(url, "TRUNCATE many")
            with pytest.raises(vkg.DatabaseError, match=conflict):
                for _ in unread:
                    pass
            await_replay(url, copy)
            assert values(kg, NUMBERS) == []


@pytest.mark.skipif(PGBOUNCER is None, reason="pgbouncer is not installed")
def test_pgbouncer_in_transaction_mode(primary, url, tmp_path):
    with pgbouncer(primary, url.rpartition("/")[2], pool_size=1) as pooled:
        before = run(pooled, SESSION)
        read_in_every_way(pooled, tmp_path)
        with vkg.connect(pooled, tmp_path / "mapping.ttl") as kg:

            def ask(number):
                if number % 5 == 0:
                    return run(pooled, SESSION) == before
                if number % 7 == 0:
                    return values(kg, NUMBERS) == ALL_NUMBERS
                return values(kg, f"SELECT ?age {{ :p{number} :age ?age }}") == [20 + number]

            with ThreadPoolExecutor(6) as threads:
                assert all(threads.map(ask, range(1, PEOPLE + 1)))
            assert run(pooled, SESSION) == before
            kg.query(ENDLESS).close()
            assert values(kg, AGES) == ALL_AGES
        eventually(lambda: not busy(url))


@pytest.mark.parametrize("level", ["READ COMMITTED", "SERIALIZABLE", "AUTOCOMMIT"])
def test_an_engine_is_left_clean(url, tmp_path, level):
    engine = sqlalchemy.create_engine(
        url.replace("postgresql", "postgresql+psycopg", 1),
        pool_size=1,
        max_overflow=0,
        pool_timeout=5,
        isolation_level=level,
        connect_args={"options": "-c TimeZone=Asia/Tokyo -c standard_conforming_strings=off"},
    )

    def state():
        with engine.connect() as connection:
            own = connection.connection.driver_connection
            flags = own.autocommit, own.read_only, own.isolation_level, own.info.transaction_status
            return flags, connection.exec_driver_sql(SESSION).all()

    before = state()
    read_in_every_way(engine, tmp_path)
    assert state() == before
    with vkg.connect(engine, tmp_path / "mapping.ttl") as kg:
        kg.query(ENDLESS)
    assert engine.pool.checkedout() == 0
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TEMPORARY TABLE still_writable ()")
    engine.dispose()
