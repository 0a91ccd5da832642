"""PostgreSQL takes URLs, libpq's keyword form, open connections, and SQL scripts for an embedded server."""

import os
import re
from pathlib import Path
from typing import Any

from vkg.backends.interface import Backend, Database
from vkg.backends.jdbc import Login, Translation
from vkg.backends.targets import scheme_of
from vkg.errors import UnsupportedError

_KEYWORDS = re.compile(r"\s*(?:host|hostaddr|port|dbname|user|password|service|sslmode)\s*=")


class PostgreSQLBackend(Backend):
    name = "PostgreSQL"
    schemes = ("postgresql", "postgres")
    extensions = (".sql", ".sql.gz")
    driver_packages = ("psycopg", "psycopg2")

    def recognizes(self, text: str, header: bytes) -> bool:
        return bool(_KEYWORDS.match(text))

    def from_jdbc(self, login: Login) -> Translation:
        from vkg.backends.postgresql.jdbc import for_libpq

        return for_libpq(login)

    def connect(self, target: Any) -> Database:
        if not isinstance(target, str) and not scheme_of(target):
            return self.borrow(target)
        return self.connect_with_script(target, "")

    def connect_with_script(self, target: str, script: str) -> Database:
        if not scheme_of(target) and not _KEYWORDS.match(target):
            return _open_script(target, script)
        from vkg.backends.postgresql.database import connect

        return connect(target, script)

    def borrow(self, owner: Any) -> Database:
        from vkg.backends.postgresql.database import connect_borrowed

        return connect_borrowed(owner)


def _open_script(name: str, init_script: str) -> Database:
    if os.name != "posix":
        raise UnsupportedError(
            "the embedded server needs Linux or macOS", fix="Load the file into a server and give its URL."
        )
    from vkg.backends.postgresql.embedded.server import EmbeddedServer

    server = EmbeddedServer(Path(name))
    try:
        from vkg.backends.postgresql.database import connect_embedded

        return connect_embedded(server.url, name, server.close, init_script)
    except BaseException:
        server.close()
        raise


BACKEND = PostgreSQLBackend()
