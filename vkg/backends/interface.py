"""What the engine needs of a database, and the choice of the module that provides it."""

import os
import re
from collections.abc import Collection, Generator, Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Protocol
from urllib.parse import unquote

from vkg.catalog.tables import Catalog, Name
from vkg.errors import DatabaseError, UnsupportedError

if TYPE_CHECKING:
    from sqlalchemy import Engine

Row = tuple[str | None, ...]

_SCHEME = re.compile(r"(?:jdbc:)?([A-Za-z][A-Za-z0-9]+)(?:\+\w+)?:")
_KEYWORDS = re.compile(r"\s*(?:host|hostaddr|port|dbname|user|password|service|sslmode)\s*=")
_NEITHER = "the database is neither a URL nor a SQL file, nor a file of DuckDB or SQLite"
_FIX = "Give a URL such as postgresql://user@host/database, or a .sql, .duckdb, .sqlite or .csv file."

# A URL's scheme or SQLAlchemy's name, and the module in this package.
_SYSTEMS = {
    **{name: name for name in ("postgresql", "duckdb", "sqlite", "mysql", "spark")},
    **{"postgres": "postgresql", "mariadb": "mysql", "sc": "spark"},
}
# By the package that a session's class comes from.
_SESSIONS = {"duckdb": "duckdb", "sqlite3": "sqlite", "pyspark": "spark"}
DATA_FILES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet")
_EXTENSIONS = {"duckdb": (".duckdb", ".ddb", *DATA_FILES), "sqlite": (".sqlite", ".sqlite3", ".db")}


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
        """Optional abilities that generated SQL may use, such as "sha1", and what tells variants apart."""

    def stream(self, sql: str, *, timeout: float | None = None) -> Generator[list[Row], None, None]:
        """The rows of one statement in non-empty batches, each cell as text. Closing it cancels the SQL."""

    def explain(self, sql: str, analyze: bool = False, *, timeout: float | None = None) -> str:
        """The database's plan. With `analyze` the statement is run, and the plan has its real figures."""

    def close(self) -> None:
        """Cancel what is running and free everything."""


def optional_rows(database: Database, sql: str) -> list[Row]:
    """For what vkg can do without. A server that forbids or lacks it gives no rows."""
    try:
        return [row for batch in database.stream(sql) for row in batch]
    except DatabaseError:
        return []


def system_of(database: Database) -> str:
    """The name of its modules: its attribute `system`, if it is not PostgreSQL."""
    return getattr(database, "system", "postgresql")


def open_database(target: "str | Path | Engine | object") -> Database:
    """Connect to a URL or a file, or through a SQLAlchemy Engine or a driver's own session.

    The module of the system gets the target as it is, but a path as text.
    """
    if isinstance(target, os.PathLike):
        target = os.fspath(target)
    if isinstance(target, str):
        if _KEYWORDS.match(target):
            system = "postgresql"
        elif (scheme := _SCHEME.match(target)) and not os.path.exists(target):
            system = scheme[1].lower()
        elif target.lower().endswith(".duckdb.sql"):
            system = "duckdb"
        elif target.lower().endswith((".sql", ".sql.gz")):
            return _open_script(target)
        else:
            system = _system_of_file(target)
    elif hasattr(target, "raw_connection") and hasattr(target, "dialect"):
        system = target.dialect.name
    else:
        packages = (kind.__module__.partition(".")[0].lstrip("_") for kind in type(target).__mro__)
        system = next((_SESSIONS[package] for package in packages if package in _SESSIONS), "")
        if not system:
            raise DatabaseError(f"a {type(target).__name__} is not a database", fix=_FIX)

    if system in _SYSTEMS and find_spec(module := f"vkg.backends.{_SYSTEMS[system]}.database"):
        database: Database = import_module(module).connect(target)
        return database
    if isinstance(target, str) and not re.match(r"jdbc:|[\w+]+://", target):
        raise DatabaseError(_NEITHER, fix=_FIX)
    fix = "vkg runs on PostgreSQL, DuckDB, SQLite, MySQL, MariaDB and Spark. DuckDB can attach others."
    raise UnsupportedError(f"{system} databases are not supported", fix=fix)


def require_driver(package: str, system: str, extra: str) -> None:
    if find_spec(package) is None:
        raise DatabaseError(
            f"{system} needs the package {package}, which is not installed",
            fix=f"Run: pip install 'vkg[{extra}]'",
        )


def file_of(target: "str | Engine", system: str) -> str:
    """The path in a URL or an Engine, or the path itself. As in SQLAlchemy, `sqlite:///a.db` is relative."""
    if not isinstance(target, str):
        name = (target.url.database or "").removeprefix("file:")
    elif _SCHEME.match(target) and not os.path.exists(target):
        name = unquote(re.sub(r"^(?:jdbc:)?[\w+]+:(?:///?)?(?:file:)?|\?.*", "", target))
    else:
        name = target
    if name in ("", ":memory:"):
        raise DatabaseError(f"the {system} database has no file", fix="Give the path of one.")
    if not os.path.exists(name):
        raise DatabaseError("there is no such file", place=name.rpartition("@")[2], fix="Check the path.")
    return name


def _system_of_file(name: str) -> str:
    """By its first bytes, since .db may be either, and else by its extension."""
    if os.path.isdir(name):
        return "duckdb"
    if os.path.isfile(name):
        with suppress(OSError), open(name, "rb") as file:
            start = file.read(16)
            if start == b"SQLite format 3\0":
                return "sqlite"
            if start[8:12] == b"DUCK":
                return "duckdb"
    for system, endings in _EXTENSIONS.items():
        if name.lower().endswith(endings):
            return system
    # Anything but a file may be a mistyped URL, with a password in it.
    raise DatabaseError(_NEITHER, place=name if os.path.exists(name) else None, fix=_FIX)


def _open_script(name: str) -> Database:
    if os.name != "posix":
        raise UnsupportedError(
            "the embedded server needs Linux or macOS", fix="Load the file into a server and give its URL."
        )
    from vkg.backends.postgresql.embedded.server import EmbeddedServer

    server = EmbeddedServer(Path(name))
    try:
        from vkg.backends.postgresql.database import connect_embedded

        return connect_embedded(server.url, name, server.close)
    except BaseException:
        server.close()
        raise
