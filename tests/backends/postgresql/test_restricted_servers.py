"""Managed and compatible servers withhold parts of the catalog. Queries go on, and so does the watch."""

import pytest

import vkg
from tests.backends.postgresql.graphs import column, connect, run

DATA = """
CREATE TABLE team (id int PRIMARY KEY);
CREATE TABLE person (id int PRIMARY KEY, name text, team int REFERENCES team);
CREATE VIEW named AS SELECT id, name FROM person;
INSERT INTO team VALUES (1);
INSERT INTO person VALUES (1, 'a', 1);
GRANT SELECT ON team, person, named TO PUBLIC;
"""
SOURCES = {
    ":p{id} :name {name} ; :team :t{team}": "SELECT id, name, team FROM person",
    ":p{id} :name {name}": "SELECT id, lower(name) AS name FROM named",
    ":t{id} a :Team": "SELECT id FROM team",
}
NAMES = "SELECT ?n { ?p :name ?n ; :team [ a :Team ] }"


def functions(*names):
    return f"REVOKE EXECUTE ON FUNCTION {', '.join(names)} FROM PUBLIC;"


def tables(*names):
    return f"REVOKE SELECT ON {', '.join(names)} FROM PUBLIC;"


WITHHELD = {
    "the WAL position": functions("pg_last_wal_replay_lsn"),
    "snapshots": functions("pg_current_snapshot"),
    "a missing function": "ALTER FUNCTION pg_last_wal_replay_lsn RENAME TO gone;",
    "xmin": tables("pg_index")
    + """DO $$ BEGIN EXECUTE format('GRANT SELECT (%s) ON pg_index TO PUBLIC', (SELECT
        string_agg(attname, ', ') FROM pg_attribute WHERE attrelid = 'pg_index'::regclass AND attnum > 0));
    END $$;""",
    "any stamp": functions("hashtextextended", "pg_current_snapshot"),
    "settings": functions("set_config", "version", "getdatabaseencoding"),
    "statistics": tables("pg_stats", "pg_proc") + functions("pg_stat_get_mod_since_analyze"),
    "triggers": tables("pg_trigger"),
    "definitions": functions("pg_get_viewdef(oid)"),
    "constraints": tables("pg_constraint", "pg_index"),
}


@pytest.fixture(scope="module")
def role(server):
    run(server.url, "CREATE ROLE restricted LOGIN")
    return "restricted"


@pytest.mark.parametrize("name", WITHHELD)
def test_queries_and_the_watch_do_without(server, role, tmp_path, name):
    url = server.create(DATA + WITHHELD[name])
    with connect(f"{url}&user={role}", tmp_path, SOURCES) as kg:
        assert column(kg, NAMES) == ["a"]
        run(url, "UPDATE person SET name = 'b'; ALTER TABLE person ADD remark text")
        assert column(kg, NAMES) == ["b"]
        assert not [finding for finding in kg.check().findings if finding.severity == "error"]
        run(url, "DROP TABLE team CASCADE; CREATE TABLE team (id numeric); GRANT ALL ON team TO PUBLIC")
        with pytest.raises(vkg.DatabaseError, match="schema has changed"):
            kg.query(NAMES)


def test_what_is_withheld_only_after_connecting(server, role, tmp_path):
    url = server.create(DATA)
    with connect(f"{url}&user={role}", tmp_path, SOURCES) as kg:
        for name in ("the WAL position", "xmin", "triggers", "snapshots", "settings"):
            run(url, WITHHELD[name])
            assert column(kg, NAMES) == ["a"]
