"""PostgreSQL as a `Database`."""

import os
import weakref
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from psycopg.conninfo import make_conninfo
from psycopg.pq import Conninfo

from vkg.algebra.lazy import lazy
from vkg.backends.deployment import Deployment, View
from vkg.backends.inprocess import Runs
from vkg.backends.interface import Database, Identity, TextRow
from vkg.backends.postgresql.address import Address
from vkg.backends.postgresql.borrowed import BorrowedPool, read_ahead
from vkg.backends.postgresql.catalog import PostgreSQLCatalog
from vkg.backends.postgresql.costs import COSTS
from vkg.backends.postgresql.features import read_features
from vkg.backends.postgresql.indexes import read_indexes
from vkg.backends.postgresql.pool import EnginePool, OwnPool, Pool
from vkg.backends.postgresql.readings import Reader
from vkg.backends.postgresql.session import Session
from vkg.backends.postgresql.sql.dialect import PostgreSQL
from vkg.backends.postgresql.statistics import read_statistics
from vkg.backends.postgresql.transaction import transaction
from vkg.backends.postgresql.variant import dialect_for
from vkg.backends.postgresql.watch import SchemaWatch
from vkg.catalog.statistics import Indexes, TableStatistics
from vkg.catalog.tables import Column, Name
from vkg.errors import UnsupportedError
from vkg.sql.dialect import Dialect
from vkg.terms.sqltypes import SqlType

if TYPE_CHECKING:
    from sqlalchemy import URL, Engine

_OLDEST_VERSION = 15


class PostgreSQLDatabase(Database):
    costs = COSTS

    def __init__(self, pool: Pool, url: str, place: str, on_close: Callable[[], None] | None = None) -> None:
        lease = pool.take()
        version = lease.connection.pgconn.server_version // 10000
        lease.give_back()
        if version < _OLDEST_VERSION:
            pool.clear()
            cause = f"PostgreSQL {version} is too old; vkg needs {_OLDEST_VERSION} or newer"
            raise UnsupportedError(cause, place=place)
        self.url = url
        self.borrowed = isinstance(pool, BorrowedPool)
        self._session = Session(pool, place, self.borrowed)
        self._pool, self._place, self._embedded = pool, place, on_close is not None
        self._transactions = Runs(place)
        reader = Reader(self._session)
        self._watch = SchemaWatch(reader, place)
        self.catalog = PostgreSQLCatalog(self._session, reader, self._watch)
        # Tied to the catalog, which may outlive this object, and which this object keeps alive.
        self._finalizer = weakref.finalize(self.catalog, _close, self._session, on_close, os.getpid())

    @lazy
    def features(self) -> frozenset[str]:
        return read_features(self)

    def dialect(self) -> Dialect:
        return dialect_for(self)

    def statistics(self, names: Collection[Name]) -> dict[Name, TableStatistics]:
        return read_statistics(self, names)

    def indexes(self) -> dict[Name, Indexes]:
        return read_indexes(self)

    def index_statement(self, table: Name, columns: Sequence[str]) -> str:
        """PostgreSQL finds a free name for the index."""
        name = PostgreSQL().identifier
        return f"CREATE INDEX ON {'.'.join(map(name, table))} ({', '.join(map(name, columns))});"

    def code_point_index_statement(self, table: Name, column: Column) -> str | None:
        dialect = self.dialect()
        name = dialect.identifier(column.name)
        key = name if column.type == SqlType.TEXT else f"({name}::text)"
        statement = f"""CREATE INDEX ON {".".join(map(dialect.identifier, table))} ({key} COLLATE "C");"""
        return statement if dialect.byte_order else None

    def spatial_index_statement(self, table: Name, column: str) -> str | None:
        dialect = self.dialect()
        name = ".".join(map(dialect.identifier, table))
        return f"CREATE INDEX ON {name} USING gist ({dialect.identifier(column)});"

    def deployment(
        self, schema: str, views: Sequence[View], materialized: bool, dialect: Dialect
    ) -> Deployment:
        from vkg.backends.postgresql.views import PostgreSQLDeployment

        return PostgreSQLDeployment(schema, views, materialized, dialect)

    def stream(self, sql: str, *, timeout: float | None = None) -> Generator[list[TextRow], None, None]:
        return self.stream_as(None, sql, timeout=timeout)

    def stream_as(
        self, identity: Identity | None, sql: str, *, timeout: float | None = None
    ) -> Generator[list[TextRow], None, None]:
        # As a generator, an open result keeps `self` alive.
        self._watch.before_statement(timeout)
        batches = self._session.stream(sql, timeout, self._watch.confirm, identity)
        yield from read_ahead(batches) if self.borrowed else batches

    def confirm_schema(self, timeout: float | None) -> None:
        list(self.stream("SELECT WHERE false", timeout=timeout))

    def explain(self, sql: str, analyze: bool = False, *, timeout: float | None = None) -> str:
        batches = self.stream(f"EXPLAIN (ANALYZE {analyze}, BUFFERS {analyze})\n{sql}", timeout=timeout)
        return "\n".join(row[0] or "" for batch in batches for row in batch)

    def escaping_views(self) -> list[tuple[str, str]]:
        from vkg.backends.postgresql.escaping_views import escaping_views

        return escaping_views(self, self._watch.relation_ids())

    def bare_plan_statement(self, sql: str) -> str:
        return f"EXPLAIN (COSTS OFF)\n{sql}"

    def transaction(self, *, writing: bool) -> AbstractContextManager[Callable[[str], list[TextRow]]]:
        if self.borrowed:
            raise UnsupportedError(
                "vkg never writes through a connection that it was given",
                place=self._place,
                fix="Connect by a URL or an Engine, or run the script that `views()` returns yourself.",
            )
        if writing and self._embedded:
            raise UnsupportedError(
                "the embedded database is a cached copy of its file, so nothing is written to it",
                place=self._place,
                fix="Give the URL of a server, or add the script that `vkg views` prints to the file.",
            )
        return transaction(self._pool, self._transactions, self._place, writing)

    def close(self) -> None:
        self._transactions.close()
        self._finalizer()


def _close(session: Session, on_close: Callable[[], None] | None, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave its parent's connections alone
        try:
            session.close()
        finally:
            if on_close is not None:
                on_close()


def connect(target: "str | Engine", script: str = "") -> PostgreSQLDatabase:
    if isinstance(target, str):
        address = Address(target, script)
    elif target.dialect.driver == "psycopg" and not target.dialect.is_async:
        url = _address_of(target.url).url
        return PostgreSQLDatabase(EnginePool(target, url), url, url)
    else:
        address = _address_of(target.url)
    return PostgreSQLDatabase(OwnPool(address), address.url, address.url)


def connect_borrowed(owner: object) -> PostgreSQLDatabase:
    pool = BorrowedPool(owner)
    lease = pool.take()
    try:
        url = Address(lease.connection.info.dsn).url
    finally:
        lease.give_back()
    return PostgreSQLDatabase(pool, url, url)


def connect_embedded(
    url: str, file: str, on_close: Callable[[], None], script: str = ""
) -> PostgreSQLDatabase:
    # The PG variables of the environment are meant for other servers, and must not lead there.
    address = Address(
        url, script, hostaddr="", options="", target_session_attrs="any", channel_binding="disable"
    )
    return PostgreSQLDatabase(OwnPool(address), url, file, on_close)


def _address_of(url: "URL") -> Address:
    """Without the parameters that only a driver or SQLAlchemy knows."""
    from sqlalchemy.dialects.postgresql.psycopg import dialect

    _, arguments = dialect().create_connect_args(url)  # type: ignore[no-untyped-call]
    known = {option.keyword.decode() for option in Conninfo.get_defaults()}
    return Address(make_conninfo(**{name: value for name, value in arguments.items() if name in known}))
