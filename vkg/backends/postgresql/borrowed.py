"""A connection that stays its caller's: psycopg's own, or that of a SQLAlchemy Connection or Session."""

import marshal
import threading
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus

from vkg.backends.interface import TextRow
from vkg.backends.postgresql.pool import Lease
from vkg.backends.targets import bind_of
from vkg.errors import DatabaseError, UnsupportedError

_BYTES_IN_MEMORY = 32 << 20


class BorrowedPool:
    """Lends the caller's one connection to one statement at a time, and never closes it."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner
        self._turn = threading.Lock()

    def take(self) -> Lease:
        with ExitStack() as stack:
            stack.enter_context(self._turn)
            is_psycopg = isinstance(self._owner, psycopg.BaseConnection)
            connection = _usable(self._owner if is_psycopg else _driver_connection(self._owner, stack))
            # psycopg's own lock keeps the caller's other threads out of vkg's savepoint.
            stack.enter_context(connection.lock)
            release = stack.pop_all().close
        return Lease(connection, release, release)

    def clear(self) -> None:
        pass


def _driver_connection(owner: Any, stack: ExitStack) -> object:
    """Asks anew for each statement, since a Session has another connection in each transaction."""
    from sqlalchemy import Connection, Engine
    from sqlalchemy.exc import SQLAlchemyError
    from sqlalchemy.orm import Session, scoped_session

    try:
        if isinstance(owner, scoped_session):
            owner = owner()
        if isinstance(owner, Session):
            # Asking an idle Session for its connection would begin a transaction.
            owner = owner.connection() if owner.in_transaction() else bind_of(owner)
        if isinstance(owner, Engine):
            owner = stack.enter_context(owner.connect())
        return owner.connection.driver_connection if isinstance(owner, Connection) else owner
    except SQLAlchemyError as error:
        reason = str(error).splitlines()[0]
        raise DatabaseError(f"the connection that was given cannot be used: {reason}") from None


def _usable(connection: object) -> psycopg.Connection[Any]:
    if not isinstance(connection, psycopg.Connection):
        kind = type(connection)
        raise UnsupportedError(
            f"vkg shares only a synchronous connection of psycopg 3, not {kind.__module__}.{kind.__name__}",
            fix="Connect with psycopg.connect or postgresql+psycopg://, or give a URL or an Engine.",
        )
    if connection.closed:
        raise DatabaseError("the connection that was given is closed", fix="Connect again with an open one.")
    status = connection.pgconn.transaction_status
    if status == TransactionStatus.INERROR:
        raise DatabaseError("the transaction of the connection that was given has failed", fix="Roll back.")
    if status == TransactionStatus.ACTIVE or connection.pgconn.pipeline_status:
        raise DatabaseError(
            "the connection that was given is busy", fix="Finish its statement, COPY or pipeline first."
        )
    return connection


def read_ahead(batches: Iterable[list[TextRow]]) -> Generator[list[TextRow], None, None]:
    """Reads all batches before it gives the first, so that an unread result leaves the connection free."""
    with SpooledTemporaryFile(_BYTES_IN_MEMORY) as spool:
        sizes = [spool.write(marshal.dumps(batch)) for batch in batches]
        spool.seek(0)
        for size in sizes:
            yield marshal.loads(spool.read(size))
