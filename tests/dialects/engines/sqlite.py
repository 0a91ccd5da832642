import sqlite3
from contextlib import closing
from datetime import date, time
from decimal import Decimal
from typing import ClassVar
from uuid import UUID

from tests.dialects.adapter import Engine


class Adapter(Engine):
    sqlglot = "sqlite"
    refusals: ClassVar = {}
    inapplicable: ClassVar = {}

    def create(self, tables, views):
        path = self.folder / f"data{next(self.numbers)}.sqlite"
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute("PRAGMA synchronous = off")
            for table in tables:
                connection.execute(table.definition({"bytea": "blob", "uuid": "text"}))
                holes = ", ".join("?" * len(table.columns))
                rows = (tuple(map(_stored, row)) for row in table.rows)
                connection.executemany(f'INSERT INTO "{table.name}" VALUES ({holes})', rows)
                for number, columns in enumerate(table.indexes):
                    listed = '", "'.join(columns)
                    connection.execute(f'CREATE INDEX "{table.name} {number}" ON "{table.name}" ("{listed}")')
            for name, view in views.items():
                connection.execute(f'CREATE VIEW "{name}" AS {view}')
            connection.execute("ANALYZE")
        return path

    def run(self, target, sql):
        with closing(sqlite3.connect(target)) as connection:
            cursor = connection.execute(sql)
            return [column[0] for column in cursor.description], cursor.fetchall()

    def drop(self, target):
        target.unlink()


def _stored(value: object) -> object:
    return str(value) if isinstance(value, date | time | Decimal | UUID) else value
