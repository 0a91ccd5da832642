"""Spark as a `Database`: a session that the user has, or a Spark Connect server."""

import logging
import re
import uuid
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

from vkg import batching
from vkg.backends.deployment import Deployment, View
from vkg.backends.inprocess import Run, Runs
from vkg.backends.interface import Database, TextRow
from vkg.backends.spark.catalog import SparkCatalog
from vkg.backends.spark.sql.dialect import dialect
from vkg.backends.spark.statistics import read_statistics
from vkg.backends.targets import require_driver
from vkg.catalog.statistics import TableStatistics
from vkg.catalog.tables import Name
from vkg.errors import DatabaseError, Error, LimitError, UnavailableError, UnsupportedError
from vkg.sql.dialect import Dialect

Value = TypeVar("Value")

_OLDEST = (4, 1)
# The SQL means the same under the other settings, ANSI mode and the time zone among them.
_REQUIRED = {"spark.sql.decimalOperations.allowPrecisionLoss": "true", "spark.sql.groupByOrdinal": "true"}
_CORRELATION = "EXISTS or MINUS that uses the outer solution in this way is not supported on Spark."


class _Run(Run):
    def step(self, work: Callable[[], Value]) -> Value:
        """In the caller's thread, whose scheduler pool and job group then apply. Ctrl-C is seen there."""
        return self._work(work)


class SparkDatabase(Database):
    catalog: SparkCatalog
    features = frozenset({"sha1"})

    def __init__(self, session: Any, url: str, owned: bool) -> None:
        self.session, self.url, self._owned = session, url, owned
        self.remote = ".connect." in type(session).__module__
        self._runs = Runs(url)
        version = self.call(lambda: session.version)
        if tuple(map(int, re.findall("[0-9]+", version)[:2])) < _OLDEST:
            raise UnsupportedError(f"Spark {version} is too old; vkg needs 4.1 or newer", place=url)
        self._check_settings()
        self.catalog = SparkCatalog(session, self.call)

    def dialect(self) -> Dialect:
        return dialect(self.features)

    def statistics(self, names: Collection[Name]) -> dict[Name, TableStatistics]:
        return read_statistics(self._described, self.catalog, names)

    def deployment(
        self, schema: str, views: Sequence[View], materialized: bool, dialect: Dialect
    ) -> Deployment:
        from vkg.backends.spark.views import SparkDeployment

        return SparkDeployment(schema, views, materialized, dialect)

    def stream(self, sql: str, *, timeout: float | None = None) -> Generator[list[TextRow], None, None]:
        """The driver holds one partition at a time."""
        with self._running(timeout) as step:
            rows = step(lambda: self.texts(sql).toLocalIterator())
            batches = batching.batches([tuple(row)] for row in rows)
            while batch := step(lambda: next(batches, None)):
                yield batch

    def texts(self, sql: str) -> Any:
        """The statement's data frame, with columns of text named c0, c1 and so on."""
        frame = self.frame(sql)
        names = [f"c{i}" for i in range(len(frame.columns))]
        return frame.toDF(*names).selectExpr(*(f"CAST({name} AS STRING) AS {name}" for name in names))

    def frame(self, sql: str) -> Any:
        """Analysed, and not yet run."""
        self._check_settings()
        try:
            frame = self.session.sql(sql)
            frame.schema  # noqa: B018  (Spark Connect analyses only when asked)
        except Exception as error:
            # Spark finds a name only in the query just around a subquery.
            if "[UNRESOLVED_COLUMN" in str(error) and sql.count("EXISTS (") > 1:
                raise UnsupportedError(_CORRELATION) from None
            raise
        return frame

    def explain(self, sql: str, analyze: bool = False, *, timeout: float | None = None) -> str:
        """With `analyze`, the plan that adaptive execution ended with, where the session can tell it."""
        with self._running(timeout) as step:
            frame = step(lambda: self.frame(sql))
            if not analyze:
                return str(step(lambda: self.session.sql(f"EXPLAIN {sql}").collect())[0][0])
            if self.remote:
                raise UnsupportedError(
                    "Spark Connect cannot give the plan of a finished query", fix="See Spark's UI."
                )
            execution = frame._jdf.queryExecution()
            rows = step(lambda: execution.toRdd().count())
            return f"== Physical Plan ==\n{execution.executedPlan().toString()}\nRows: {rows}"

    @contextmanager
    def transaction(self, *, writing: bool) -> Iterator[Callable[[str], list[TextRow]]]:
        """Spark has none: each statement stands by itself."""
        yield lambda sql: self.call(lambda: list(map(tuple, self.session.sql(sql).collect())))

    def call(self, work: Callable[[], Value], timeout: float | None = None) -> Value:
        """Does some work with the session. It can be stopped like a query, and fails with vkg's errors."""
        with self._running(timeout) as step:
            value: Value = step(work)
            return value

    def _described(self, subject: str) -> dict[str, str]:
        try:
            rows = self.call(lambda: self.session.sql(f"DESCRIBE TABLE EXTENDED {subject}").collect())
        except DatabaseError:
            return {}
        return {row[0]: row[1] or "" for row in rows}

    def close(self) -> None:
        """A session that was passed in stays open."""
        self._runs.close()
        if self._owned:
            self._owned = False
            with suppress(Exception):
                self.session.stop()

    def _check_settings(self) -> None:
        """The session's owner may change them between statements."""
        for key, value in _REQUIRED.items():
            if self.session.conf.get(key).lower() != value:
                raise UnsupportedError(f"vkg needs a session in which {key} is {value}", place=self.url)

    @contextmanager
    def _running(self, timeout: float | None) -> Iterator[Callable[[Callable[[], Any]], Any]]:
        """Gives a function that does a step of the work. Its jobs carry a tag to stop them by."""
        tag, session = f"vkg-{uuid.uuid4()}", self.session
        if self.remote:
            add, remove, cancel = session.addTag, session.removeTag, session.interruptTag
        else:
            context = session.sparkContext
            add, remove, cancel = context.addJobTag, context.removeJobTag, context.cancelJobsWithTag

        def interrupt() -> None:
            with suppress(Exception):
                cancel(tag)

        def tagged(work: Callable[[], Any]) -> Any:
            add(tag)
            try:
                with _quiet():
                    return work()
            finally:
                remove(tag)

        with self._runs.watching(_Run(interrupt, self._failure), timeout) as run:
            try:
                yield lambda work: run.step(lambda: tagged(work))
            except BaseException:
                interrupt()
                raise

    def _failure(self, error: Exception) -> BaseException:
        if isinstance(error, Error):
            return error
        text = str(error)
        if named := re.search(r"USER_RAISED_EXCEPTION\] vkg lacks: ([^.]*)", text):
            return UnsupportedError(f"{named[1]} is not supported on Spark.")
        if "[UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY" in text:
            return UnsupportedError(_CORRELATION)
        if re.search(r"\[RECURSION_(ROW|LEVEL)_LIMIT_EXCEEDED", text):
            fix = "Fix one end of the path, or raise spark.sql.cteRecursionRowLimit."
            return LimitError("a property path is too long, or has too many ways, for Spark", fix=fix)
        reason = re.search(r"\[[A-Z_.0-9]{5,}\] .*?(?= SQLSTATE|$)", text, re.M)
        cause = reason[0] if reason else " ".join(text.strip().splitlines()[:2]) or type(error).__name__
        return DatabaseError(cause[:1000], place=self.url)


@contextmanager
def _quiet() -> Iterator[None]:
    """PySpark logs each rejected statement with Java's stack, though it raises the error too."""
    logger = logging.Logger.manager.loggerDict.get("SQLQueryContextLogger")
    if not isinstance(logger, logging.Logger):
        from pyspark.logger import PySparkLogger

        logger = PySparkLogger.getLogger("SQLQueryContextLogger")

    def nothing(record: logging.LogRecord) -> bool:
        return False

    logger.addFilter(nothing)
    try:
        yield
    finally:
        logger.removeFilter(nothing)


def connect(target: object) -> SparkDatabase:
    require_driver("pyspark", "Spark", "spark")
    if not isinstance(target, str):
        if not hasattr(target, "createDataFrame") or not hasattr(target, "conf"):
            raise DatabaseError(f"a {type(target).__name__} is not a database", fix="Give the SparkSession.")
        return SparkDatabase(target, "a Spark session", owned=False)
    address = re.fullmatch(r"(sc://(?:\[[\w:.]+\]|[\w.-]+)(?::[0-9]+)?)(?:/(?:;.*)?)?", target, re.S)
    if address is None:
        fix = "Write sc://host:15002 for Spark Connect, or pass a SparkSession to vkg.connect."
        raise DatabaseError("the database URL is not one of Spark Connect", fix=fix)
    return SparkDatabase(
        _remote_session(target, address[1]), address[1], owned=True
    )  # the rest may hold a token


def _remote_session(url: str, place: str) -> Any:
    require_driver("grpc", "Spark Connect", "spark")
    grpc = import_module("grpc")  # it has no types
    from pyspark.sql.connect.client import DefaultChannelBuilder
    from pyspark.sql.connect.session import SparkSession

    try:
        builder = DefaultChannelBuilder(url)
        # The client itself would try again for ten minutes.
        with builder.toChannel() as channel:
            grpc.channel_ready_future(channel).result(timeout=10)
        return SparkSession(builder)
    except grpc.FutureTimeoutError:
        cause, fix = (
            "no answer",
            "Check that Spark Connect is running, and that the host and the port are right.",
        )
    except Exception as error:  # its message may quote the token
        cause, fix = type(error).__name__, "Write sc://host:port/;name=value;name=value."
    raise UnavailableError(f"cannot connect: {cause}", place=place, fix=fix)
