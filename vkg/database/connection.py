"""What the engine needs of a database, and the choice of the module that provides it."""

import os
import re
from collections.abc import Collection, Generator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from vkg.catalog.tables import Catalog, Name
from vkg.errors import DatabaseError, UnsupportedError

if TYPE_CHECKING:
    from sqlalchemy import Engine

Row = tuple[str | None, ...]

_SCHEME = re.compile(r"(?:jdbc:)?([A-Za-z][A-Za-z0-9]+)(?:\+\w+)?:")
_KEYWORDS = re.compile(r"\s*(?:host|hostaddr|port|dbname|user|password|service|sslmode)\s*=")
_FIX = "Give a URL such as postgresql://user@host/database, or a .sql or .sql.gz file."


class LiveCatalog(Catalog, Protocol):
    def fingerprint(self, names: Collection[Name], queries: Sequence[str]) -> str:
        """Changes when `tables(names)` or `describe(queries)` would. One round trip."""


class Database(Protocol):
    """Read-only, and safe to share between threads."""

    @property
    def url(self) -> str:
        """Where other clients find it. Never holds a password."""

    @property
    def catalog(self) -> LiveCatalog: ...

    @property
    def features(self) -> frozenset[str]:
        """Optional abilities that generated SQL may use, such as "pgcrypto"."""

    def stream(self, sql: str, *, timeout: float | None = None) -> Generator[list[Row], None, None]:
        """The rows of one statement in non-empty batches, each cell as text. Closing it cancels the SQL."""

    def explain(self, sql: str, analyze: bool = False, *, timeout: float | None = None) -> str:
        """The database's plan. With `analyze` the statement is run, and the plan has its real figures."""

    def close(self) -> None:
        """Cancel what is running and free everything."""


def open_database(target: "str | Path | Engine") -> Database:
    """Connect to a URL or through a SQLAlchemy Engine, or serve a SQL file from the embedded server."""
    if isinstance(target, str | os.PathLike):
        text = os.fspath(target)
        if _KEYWORDS.match(text):
            system = "postgresql"
        elif (scheme := _SCHEME.match(text)) and not os.path.isfile(text):
            system = scheme[1].lower()
        else:
            return _open_file(text)
    elif hasattr(target, "raw_connection") and hasattr(target, "dialect"):
        system = target.dialect.name
    else:
        raise DatabaseError(f"a {type(target).__name__} is not a database", fix=_FIX)

    if system in ("postgresql", "postgres"):
        from vkg.database.postgresql import connect

        return connect(os.fspath(target) if isinstance(target, os.PathLike) else target)
    if isinstance(target, str) and not re.match(r"jdbc:|[\w+]+://", target):
        raise DatabaseError("the database is neither a URL nor a SQL file", fix=_FIX)
    raise UnsupportedError(f"{system} databases are not supported, only PostgreSQL", fix=_FIX)


def _open_file(name: str) -> Database:
    if not name.lower().endswith((".sql", ".sql.gz")):
        # Anything but a file may be a mistyped URL, with a password in it.
        place = name if os.path.exists(name) else None
        raise DatabaseError("the database is neither a URL nor a SQL file", place=place, fix=_FIX)
    if os.name != "posix":
        raise UnsupportedError(
            "the embedded server needs Linux or macOS", fix="Load the file into a server and give its URL."
        )
    from vkg.database.embedded import EmbeddedServer

    server = EmbeddedServer(Path(name))
    try:
        from vkg.database.postgresql import connect_embedded

        return connect_embedded(server.url, name, server.close)
    except BaseException:
        server.close()
        raise
