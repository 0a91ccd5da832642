import sqlite3
from datetime import date, datetime
from decimal import Decimal
from typing import ClassVar

from tests.differential.native.systems.system import PORTABLE, Refused, System, usual_types

# SQLite stores these as numbers or text, and only the declared type says what they are.
_READERS = {
    "decimal": lambda cell: Decimal(repr(cell)),
    "boolean": bool,
    "date": date.fromisoformat,
    "timestamp": datetime.fromisoformat,
}


class SQLite(System):
    """vkg opens the file with connections of its own, so no setting of a session reaches it."""

    settings: ClassVar = {"foreign_keys": ["on", "off"]}
    computed: ClassVar = PORTABLE | {
        "varchar": [("{} COLLATE NOCASE", "varchar"), ("{} || ''", "text")],
        "bigint": [("CAST({} AS text)", "numeral"), ("+{}", "bigint")],
        "timestamp": [("date({})", "text")],
    }
    indexes = (*System.indexes, "(lower({0}))", "({0} COLLATE NOCASE)", "({0}) WHERE {1} IS NOT NULL")
    mixed_references = True

    def __init__(self, engine) -> None:
        self._engine, self.tolerated, self._connection = engine, engine.tolerated, None

    def open(self, settings):
        self.close()
        self._path = self._engine.create([], {})
        self._connection = sqlite3.connect(self._path, isolation_level=None)
        for name, value in {"synchronous": "off", "journal_mode": "memory", **settings}.items():
            self._connection.execute(f"PRAGMA {name} = {value}")
        return self._path

    def execute(self, sql):
        try:
            return self._connection.execute(sql).fetchall()
        except sqlite3.Error as error:
            raise Refused(error) from error

    def close(self):
        if self._connection:
            self._connection.close()
            self._engine.drop(self._path)

    def value(self, domain, cell):
        return _READERS[domain](cell) if domain in _READERS else cell

    def draw_types(self, random, attempt):
        types = usual_types("uuid", "timestamp")
        types["integer"] += ["int"]
        types["cased"] = ["text COLLATE NOCASE", "text COLLATE RTRIM", "varchar(5) COLLATE NOCASE"]
        types["varchar"] += ["varchar(9) COLLATE RTRIM"]
        # The first has numeric affinity, as `uuid` has, and the second has none.
        types["foreign"] += ["string", ""]
        return types
