"""DuckDB takes its own files, scripts and connections, and data files alone or in a folder."""

import os
from typing import Any

from vkg.backends.duckdb.kinds import DATA_FILES
from vkg.backends.interface import Backend, Database
from vkg.backends.jdbc import Login, Translation


class DuckDBBackend(Backend):
    name = "DuckDB"
    schemes = ("duckdb",)
    extensions = (".duckdb", ".ddb", ".duckdb.sql", *DATA_FILES)
    driver_packages = ("duckdb",)

    def recognizes(self, text: str, header: bytes) -> bool:
        # A version of eight bytes follows the mark, and no text has its zeros.
        return os.path.isdir(text) or (header[8:12] == b"DUCK" and b"\0" in header[12:20])

    def from_jdbc(self, login: Login) -> Translation:
        return login.as_file()

    def connect(self, target: Any) -> Database:
        from vkg.backends.duckdb.database import connect

        return connect(target)

    def connect_with_script(self, target: str, script: str) -> Database:
        """The script runs once, on the session from which every statement takes its settings."""
        from vkg.backends.duckdb.database import connect

        return connect(target, script)


BACKEND = DuckDBBackend()
