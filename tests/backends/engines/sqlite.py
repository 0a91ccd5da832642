import sqlite3
from contextlib import closing
from datetime import date, time
from decimal import Decimal
from typing import ClassVar
from uuid import UUID

from tests.backends.adapter import Engine


class Adapter(Engine):
    sqlglot = "sqlite"
    refusals: ClassVar = {
        "sparql11/aggregates/agg-empty-group-count-graph": "subquery .* for each graph",
        "sql: values: an error leaves the variable unbound": "Division .* outside vkg",
    }
    inapplicable: ClassVar = {"R2RMLTC0002f": "names match in any case, so the mapping is valid"}
    tolerated = ("for each graph", "parser stack overflow")
    limits = (
        "The number (NaN|-?Infinity|9{20}) is not",
        "too many digits",
        "integer overflow",
        "year outside",
    )
    sources: ClassVar = {
        "twice(": "SELECT sensor, x * 2 AS doubled FROM READING WHERE CAST(y AS text) LIKE '%' ;",
        "unnest(tags)": """SELECT "番号" AS id, t.value AS tag FROM "顧客",
            json_each('["' || replace(trim(tags, '{}'), ',', '","') || '"]') AS t""",
        "regr_slope": """SELECT sensor,
            (avg(x * y) - avg(x) * avg(y)) / (avg(x * x) - avg(x) * avg(x)) AS slope
            FROM reading GROUP BY sensor""",
    }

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
