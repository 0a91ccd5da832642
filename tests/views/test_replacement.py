"""A view is replaced in place where its columns can stay, and what is dropped is named."""

import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import duckdb
import pytest

from tests.views.conftest import MAPPING, MEMBERS, NOTES, PREFIXES, TEAMS, triples_map
from vkg.cli import main

RELEASED = Path(__file__).parent / "released"
MANUAL = Path(__file__).parents[2] / "docs/guides/views.md"


def with_property(name, column="role"):
    return MAPPING + triples_map("member", "member/{id}", **{name: f'rr:column "{column}"'})


@pytest.mark.parametrize("name", ["age", "year"], ids=["first", "last"])
def test_a_new_column_is_appended_under_a_dependent_view(project, deploy, role, name):
    project.sql(f"""CREATE VIEW report AS SELECT id, born_on FROM kg.member;
        GRANT SELECT ON kg.member TO {role}; COMMENT ON COLUMN kg.member.iri IS 'Mine.';
        ALTER VIEW kg.member SET (security_invoker = false)""")
    kept = """SELECT oid, relacl::text, reloptions, col_description(oid, 1), col_description(oid, 3)
        FROM pg_class WHERE oid = 'kg.member'::regclass"""
    before, columns = project.sql(kept), project.columns("member")
    project.write(with_property(name))
    assert deploy() is None
    assert (project.sql(kept), project.columns("member")) == (before, [*columns, name])
    rows = project.sql(f"SELECT id, {name} FROM report JOIN kg.member USING (id) ORDER BY id")
    assert rows == [(1, "lead"), (2, "crew"), (3, "crew")]
    assert project.views("--check")[:2] == (0, "")
    settled = project.snapshot()
    assert deploy() is None
    assert project.snapshot() == settled


def test_other_sql_keeps_a_dependent_view(project, deploy):
    project.sql("CREATE VIEW report AS SELECT id FROM kg.lead")
    project.write(MAPPING.replace("'lead'", "'crew'"))
    assert deploy() is None
    assert project.sql("TABLE report ORDER BY id") == [(2,), (3,)]


def test_an_old_type_stays_if_it_holds_the_new_values(project):
    project.sql("""ALTER TABLE member ADD code varchar(3) COLLATE "C" DEFAULT 'abc'""")
    project.write(with_property("tag"))
    project.apply()
    project.sql("CREATE VIEW report AS SELECT tag FROM kg.member")
    project.write(with_property("tag", "code"))
    project.apply()
    assert project.sql("TABLE report") == [("abc",)] * 3
    project.write(with_property("tag", "born"))
    assert "kg.member, which cannot keep the name or type of tag" in project.views("--apply")[2]


def test_what_is_dropped_is_named(project, server):
    smaller = TEAMS + MEMBERS.replace("bornOn", "birthday") + NOTES
    project.apply()
    project.write(smaller)
    message = project.apply()
    assert "Dropped the view kg.lead." in message
    assert "Dropped the column kg.member.born_on." in message
    project.write(MAPPING)
    command = [server.programs / "psql", "-XqAt", project.url]
    output = subprocess.check_output(command, input=project.views()[1], text=True)
    assert output.splitlines() == [
        "column kg.member.birthday",
        "column kg.person.birthday",
        "view kg.birthday",
    ]


@pytest.mark.parametrize("action", [["--apply"], []], ids=["apply", "script"])
def test_released_views_keep_their_dependents(project, capsys, action):
    project.sql("DROP TABLE note, member, team")
    for name in ("tables", "postgresql"):
        project.sql((RELEASED / f"{name}.sql").read_text(encoding="utf-8"))
    names = [name for (name,) in project.sql("SELECT name FROM kg.vkg_views")]
    for name in names:
        project.sql(f"CREATE VIEW my_{name} AS TABLE kg.{name}")
    before = [sorted(project.sql(f"TABLE my_{name}"), key=repr) for name in names]
    words = ["views", "-C", str(RELEASED), "--db", project.url, "-q", str(RELEASED / "sizes.rq")]
    assert main([*words, *action]) == 0
    if not action:
        project.sql(capsys.readouterr().out)
    assert main([*words, "--check"]) == 0
    assert [sorted(project.sql(f"TABLE my_{name}"), key=repr) for name in names] == before


@pytest.mark.parametrize("words", [(), ("--materialized",)])
def test_drop_takes_only_vkgs_views_and_needs_no_mapping(project, capsys, words):
    project.apply(*words)
    project.sql("CREATE VIEW kg.mine AS SELECT 1; CREATE VIEW report AS TABLE kg.lead")
    drop = ["views", "--db", project.url, "--drop"]
    assert main(drop) == 1
    assert "view public.report depends on kg.lead" in capsys.readouterr().err
    project.sql("DROP VIEW report")
    assert main(drop) == 0
    assert "Dropped the view kg.lead." in capsys.readouterr().err
    assert project.sql("SELECT relname FROM pg_class WHERE relnamespace = 'kg'::regnamespace") == [("mine",)]
    assert main([*drop, "--schema", "absent"]) == 0
    assert project.sql("SELECT to_regnamespace('absent')") == [(None,)]


@pytest.mark.parametrize("kind", ["duckdb", "sqlite"])
def test_drop_in_a_file(kind, tmp_path):
    script = "".join((RELEASED / f"{name}.sql").read_text(encoding="utf-8") for name in ("tables", kind))
    db, connect = str(tmp_path / f"club.{kind}"), duckdb.connect if kind == "duckdb" else sqlite3.connect
    with closing(connect(db)) as connection:
        (connection.executescript if kind == "sqlite" else connection.execute)(script)
        connection.execute(f"CREATE VIEW kg{'_' if kind == 'sqlite' else '.'}mine AS SELECT 1")
    assert main(["views", "--db", db, "--drop"]) == 0
    with closing(connect(db)) as connection:
        left = connection.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall()
    assert left == [("kg_mine" if kind == "sqlite" else "mine",)]


@pytest.mark.parametrize("kind", ["duckdb", "sqlite"])
def test_new_columns_come_last_in_a_file(kind, tmp_path, capsys):
    db, connect = str(tmp_path / f"club.{kind}"), duckdb.connect if kind == "duckdb" else sqlite3.connect
    view, mapping = "kg.item" if kind == "duckdb" else "kg_item", tmp_path / "mapping.ttl"

    def execute(sql):
        with closing(connect(db)) as connection:
            cursor = connection.execute(sql)
            found = [column[0] for column in cursor.description or ()], cursor.fetchall()
            connection.commit()
            return found

    def views(action, *columns):
        objects = {column: f'rr:column "{column}"' for column in columns}
        mapping.write_text(PREFIXES + triples_map("item", "item/{id}", ":Item", **objects))
        return main(["views", "--db", db, "-m", str(mapping), action])

    execute("CREATE TABLE item (id integer PRIMARY KEY, age integer, size integer)")
    execute("INSERT INTO item VALUES (1, 2, 3)")
    assert views("--apply", "size") == 0
    execute(f"CREATE VIEW report AS SELECT size FROM {view}")
    assert (views("--apply", "age", "size"), views("--check", "age", "size")) == (0, 0)
    assert execute(f"SELECT * FROM {view}") == (
        ["iri", "id", "size", "age"],
        [("http://example.org/item/1", 1, 3, 2)],
    )
    assert execute("SELECT * FROM report")[1] == [(3,)]
    assert views("--apply", "size") == 0
    assert "Dropped the column kg.item.age." in capsys.readouterr().err
    execute("DROP TABLE item")
    execute("CREATE TABLE item (id integer PRIMARY KEY, age integer)")
    assert views("--apply", "age") == 0
    assert execute(f"SELECT * FROM {view}") == (["iri", "id", "age"], [])


def test_the_manuals_recipe_for_a_migration(server, tmp_path, monkeypatch):
    examples = MANUAL.parents[2] / "examples" / "university"
    url = server.create(examples / "data.sql")
    recipe = re.search(r"## Migrating the tables\n.*?```sh\n(.*?)```", MANUAL.read_text(), re.S)[1]
    words = ["views", "-C", str(examples), "--db", url]
    assert main([*words, "--apply"]) == 0
    psql = str(server.programs / "psql")
    commands = f'vkg() {{ {sys.executable} -m vkg "$@"; }}; psql() {{ {psql} "$@"; }}\n{recipe}'
    monkeypatch.setenv("DB", url)
    subprocess.run(["bash", "-ec", commands], cwd=MANUAL.parents[2], check=True)
    assert main([*words, "--check"]) == 0
    query = "SELECT DISTINCT pg_typeof(credits) FROM kg.course"
    assert subprocess.check_output([psql, "-XAtc", query, url], text=True) == "bigint\n"
