"""SQLite takes its files, by their path or through a connection."""

from typing import Any

from vkg.backends.interface import Backend, Database
from vkg.backends.jdbc import Login, Translation


class SQLiteBackend(Backend):
    name = "SQLite"
    schemes = ("sqlite",)
    extensions = (".sqlite", ".sqlite3", ".db")
    driver_packages = ("sqlite3",)

    def recognizes(self, text: str, header: bytes) -> bool:
        return header.startswith(b"SQLite format 3\0")

    def from_jdbc(self, login: Login) -> Translation:
        return login.as_file()

    def connect(self, target: Any) -> Database:
        from vkg.backends.sqlite.database import connect

        return connect(target)


BACKEND = SQLiteBackend()
