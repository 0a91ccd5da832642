"""`released/` holds a project, and the scripts that the first release printed for it. Never renew them."""

import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import duckdb
import psycopg
import pytest

from vkg.cli import main

FOLDER = Path(__file__).parent / "released"
VIEWS = ("member_of", "name", "sizes", "team", "triples", "vkg_views")


@pytest.mark.parametrize("kind", ["postgresql", "materialized", "duckdb", "sqlite"])
def test_released_views_are_taken_over_with_their_columns_and_rows(kind, server, tmp_path, capsys):
    script = "".join((FOLDER / f"{name}.sql").read_text(encoding="utf-8") for name in ("tables", kind))
    if kind in ("duckdb", "sqlite"):
        db, connect = str(tmp_path / f"club.{kind}"), duckdb.connect if kind == "duckdb" else sqlite3.connect
    else:
        db, connect = server.create("SELECT 1"), partial(psycopg.connect, autocommit=True)
    with closing(connect(db)) as connection:
        (connection.executescript if kind == "sqlite" else connection.execute)(script)

    def contents():
        found = {}
        with closing(connect(db)) as connection:
            for name in VIEWS:
                cursor = connection.execute(f"SELECT * FROM kg{'_' if kind == 'sqlite' else '.'}{name}")
                columns = [(column[0], str(column[1])) for column in cursor.description]
                found[name] = columns, sorted(cursor.fetchall(), key=repr)
        return found

    def views(action):
        options = ["--materialized"] * (kind == "materialized")
        code = main(
            ["views", action, "-C", str(FOLDER), "--db", db, "-q", str(FOLDER / "sizes.rq"), *options]
        )
        return code, capsys.readouterr().out

    before = contents()
    assert before["sizes"][1] == [("blue", 0), ("red", 2)]
    # Other SQL makes a view `changed`. None may be missing, stale or taken.
    assert all(line.startswith("changed: ") for line in views("--check")[1].splitlines())
    assert views("--apply")[0] == 0
    assert views("--check") == (0, "")
    assert contents() == before
