"""The statement that `vkg check` advises for a missing index is one that the database takes."""

import sqlite3
from contextlib import closing

from vkg.backends.registry import open_database


def test_sqlite_takes_it(tmp_path):
    with closing(sqlite3.connect(file := tmp_path / "a.db")) as owner:
        owner.execute('CREATE TABLE "order" ("made by" INTEGER)')
        with closing(open_database(file)) as database:
            owner.execute(database.index_statement(("main", "order"), ["made by"]))
            assert database.indexes()["main", "order"].leading == {"made by"}
