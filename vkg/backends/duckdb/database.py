"""DuckDB as a `Database`: a database file, a script, CSV and Parquet files, or the user's own connection."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vkg.backends.deployment import Deployment, View
from vkg.backends.duckdb.catalog import DuckDBCatalog
from vkg.backends.duckdb.files import quoted
from vkg.backends.duckdb.kinds import DATA_FILES
from vkg.backends.duckdb.settings import settings_of
from vkg.backends.duckdb.sql.dialect import COLLATED, dialect
from vkg.backends.duckdb.statistics import read_statistics
from vkg.backends.inprocess import Run, Runs
from vkg.backends.interface import Database, TextRow
from vkg.backends.targets import file_of, require_driver
from vkg.catalog.statistics import TableStatistics
from vkg.catalog.tables import Name
from vkg.errors import DatabaseError, DatabaseLimitError, UnsupportedError
from vkg.files.cache_folder import cache_folder
from vkg.files.text import read_text
from vkg.sql.dialect import Dialect
from vkg.sql.quoting import standard_string

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_OLDEST_VERSION = 2
_INIT_SCRIPT = "jdbc.initScript"
_CONFIGURATION: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,  # or a Python variable could pass for a table
}
_ATTACH = re.compile(r"(?is)^((?:\s|--[^\n]*\n)*attach\b[\w\s]*)'([^':]+)'")
_INSTALL = re.compile(r"(?is)(?:\s|--[^\n]*\n|/\*.*?\*/)*(?:force\s+)?(?:install|update\s+extensions)\b")


class DuckDBDatabase(Database):
    catalog: DuckDBCatalog
    features = frozenset({"sha1"})

    def __init__(self, root: DuckDBPyConnection, url: str, folder: str, file: str | None, own: bool) -> None:
        """Each statement gets a connection of its own to the instance of `root`."""
        self.url = url
        self._root, self._file, self._own = root, file, own
        self._runs = Runs(url)
        ((self._database, self._schema, self._path),) = root.execute(
            "SELECT current_database(), current_schema(), current_setting('search_path')"
        ).fetchall()
        self._settings, collated = settings_of(root, url)
        if collated:
            self.features |= {COLLATED}
        self.catalog = DuckDBCatalog(self._reading, self._database, self._schema, folder, collated)

    def dialect(self) -> Dialect:
        return dialect(self.features)

    def statistics(self, names: Collection[Name]) -> dict[Name, TableStatistics]:
        return read_statistics(self, self.catalog, names)

    def deployment(
        self, schema: str, views: Sequence[View], materialized: bool, dialect: Dialect
    ) -> Deployment:
        from vkg.backends.duckdb.views import DuckDBDeployment

        return DuckDBDeployment(schema, views, materialized, dialect)

    def stream(self, sql: str, *, timeout: float | None = None) -> Generator[list[TextRow], None, None]:
        self.catalog.files.refresh(sql)
        with self._session(timeout) as (cursor, run):
            run.step(lambda: cursor.execute(_one(cursor, f"SELECT COLUMNS(*)::VARCHAR FROM (\n{sql}\n)")))
            yield from run.batches(cursor.fetchmany)

    def explain(self, sql: str, analyze: bool = False, *, timeout: float | None = None) -> str:
        with self._reading(timeout) as ask:
            return "\n".join(row[-1] for row in ask(f"EXPLAIN {'ANALYZE ' * analyze}{sql}"))

    @contextmanager
    def transaction(self, *, writing: bool) -> Iterator[Callable[[str], list[TextRow]]]:
        if writing and self._own and self._file is None:
            raise UnsupportedError(
                "this database lives in memory, so nothing is written to it",
                place=self.url,
                fix="Give a .duckdb file, or run the script that `vkg views` prints.",
            )
        with self._attached(writing), self._session(None, writing) as (cursor, run):
            yield lambda sql: run.step(lambda: cursor.execute(sql).fetchall())
            run.step(cursor.commit)

    def close(self) -> None:
        self._runs.close()
        if self._own:
            self._root.close()

    @contextmanager
    def _reading(self, timeout: float | None = None) -> Iterator[Callable[[str], list[Any]]]:
        with self._session(timeout) as (cursor, run):
            yield lambda sql: run.step(lambda: cursor.execute(_one(cursor, sql)).fetchall())

    @contextmanager
    def _session(self, timeout: float | None, writing: bool = False) -> Iterator[tuple[Any, Run]]:
        self._runs.check()
        with _failing(self.url):
            cursor = self._root.cursor()
        run = Run(cursor.interrupt, lambda error: _failure(error, self.url))
        opening = [*self._settings, f"USE {quoted(self._database, self._schema)}"]
        opening += [f"SET search_path = {standard_string(self._path)}"] * ("," in self._path)
        opening.append("BEGIN TRANSACTION" if writing else "BEGIN TRANSACTION READ ONLY")
        with closing(cursor), self._runs.watching(run, timeout):
            run.step(lambda: cursor.execute("; ".join(opening)))
            yield cursor, run

    @contextmanager
    def _attached(self, writing: bool) -> Iterator[None]:
        """The file is open for writing, and so locked against other processes, only meanwhile."""
        if not writing or self._file is None:
            yield
            return
        detach = f"USE memory; DETACH DATABASE IF EXISTS {quoted(self._database)}"
        try:
            with _failing(self.url):
                self._root.execute(f"{detach}; {_attachment(self._file, self._database, 'READ_WRITE')}")
            yield
        finally:
            with _failing(self.url):
                self._root.execute(f"{detach}; {_attachment(self._file, self._database, 'READ_ONLY')}")


def connect(target: Any, script: str = "") -> DuckDBDatabase:
    require_driver("duckdb", "DuckDB", "duckdb")
    import duckdb

    if int(duckdb.__version__.split(".")[0]) < _OLDEST_VERSION:
        cause = f"DuckDB {duckdb.__version__} is too old; vkg needs {_OLDEST_VERSION}.0 or newer"
        raise UnsupportedError(cause, fix="Run: pip install --upgrade duckdb")
    if isinstance(target, duckdb.DuckDBPyConnection):
        with _failing("duckdb"):
            return DuckDBDatabase(target, "duckdb:///:memory:", os.getcwd(), None, own=False)
    name = file_of(target, "DuckDB")
    path = os.path.abspath(name)
    folder = path if os.path.isdir(path) else os.path.dirname(path)
    root, file = duckdb.connect(config=_CONFIGURATION), None
    try:
        with _failing(name):
            root.execute(f"SET SESSION file_search_path = {standard_string(_search_path(folder))}")
            if path.lower().endswith(".sql"):
                _run_script(root, read_text(Path(name), DatabaseError), name, folder)
            elif path != folder and not path.lower().endswith(DATA_FILES):
                # DuckDB's own name for it, unless that is taken.
                file, stem = path, os.path.basename(path).lstrip(".").partition(".")[0]
                alias = f"{stem}_db" if stem.lower() in ("memory", "system", "temp", "main") else stem
                root.execute(f"{_attachment(file, alias, 'READ_ONLY')}; USE {quoted(alias)}")
        with _failing(_INIT_SCRIPT if script else name):
            _run_script(root, script, _INIT_SCRIPT, folder)
            return DuckDBDatabase(root, f"duckdb:///{path}", folder, file, own=True)
    except BaseException:
        root.close()
        raise


def _search_path(folder: str) -> str:
    """DuckDB finds partitions, patterns and lists in a path. So such a folder is reached through a link."""
    if re.search(r"[=,*?\[]", folder):
        link = cache_folder() / "folders" / hashlib.sha256(os.fsencode(folder)).hexdigest()[:32]
        with suppress(OSError):
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(folder, target_is_directory=True)
        if os.path.realpath(link) == os.path.realpath(folder):
            return str(link)
    return folder


def _attachment(file: str, alias: str, mode: str) -> str:
    return f"ATTACH {standard_string(file)} AS {quoted(alias)} (TYPE duckdb, {mode})"


def _run_script(root: DuckDBPyConnection, script: str, place: str, folder: str) -> None:
    """Its files are relative to its own folder."""
    for statement in root.extract_statements(script):
        if _INSTALL.match(statement.query):
            fix = "Install it once with DuckDB's own client. It is then loaded when it is needed."
            raise UnsupportedError("vkg does not download extensions", place=place, fix=fix)
        root.execute(
            _ATTACH.sub(lambda m: m[1] + standard_string(os.path.join(folder, m[2])), statement.query)
        )


def _one(cursor: DuckDBPyConnection, sql: str) -> Any:
    """SQL from a mapping must not end the read-only transaction and go on."""
    first, *others = cursor.extract_statements(sql)
    if others:
        raise DatabaseError("there is more than one statement")
    return first


@contextmanager
def _failing(place: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _failure(error, place) from None


def _failure(error: Exception, place: str) -> BaseException:
    import duckdb

    if not isinstance(error, duckdb.Error):
        return error
    # The rest quotes the statement, and a script's may hold a password.
    lines = str(error).partition("\n\nLINE ")[0].strip().splitlines()[:3]
    cause = re.sub(r"(?i)(password=|://[^:/@\s]*:)[^\s@\"']+", r"\1***", "\n".join(filter(None, lines)))
    if isinstance(error, duckdb.OutOfMemoryException) or "expression depth" in cause:
        return DatabaseLimitError(f"a limit of the database was reached: {cause}", place=place)
    fix = None
    if "DECIMAL(38" in cause:
        fix = (
            "On DuckDB, exact numbers have up to 20 digits before the point. Cast larger ones to xsd:double."
        )
    elif re.search("file handle conflict|Could not set lock", cause):
        fix = "Close the other connection to this file, or pass that connection to vkg.connect()."
    return DatabaseError(cause, place=place, fix=fix)
