"""Where connections come from: vkg's own small pool, or that of a user's SQLAlchemy Engine."""

import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import psycopg

from vkg.backends.postgresql.address import Address, connection_failure

if TYPE_CHECKING:
    from sqlalchemy import Engine

_MAX_IDLE = 8


class Lease(NamedTuple):
    connection: psycopg.Connection[Any]
    give_back: Callable[[], None]
    discard: Callable[[], None]


class Pool(Protocol):
    def take(self) -> Lease: ...

    def clear(self) -> None:
        """Close the idle connections that are vkg's own."""


class OwnPool:
    """Never makes a caller wait, so nested results cannot deadlock.

    It has no lock, because the garbage collector may end a result, and so come here, at any point.
    """

    def __init__(self, address: Address) -> None:
        self._address = address
        self._idle: dict[int, deque[psycopg.Connection[Any]]] = {}  # by process: a fork must not share them

    def take(self) -> Lease:
        idle = self._idle.setdefault(os.getpid(), deque())
        try:
            connection = idle.pop()
        except IndexError:
            connection = self._address.connect()
        return Lease(connection, partial(self._keep, idle, connection), connection.close)

    def clear(self) -> None:
        with suppress(IndexError, KeyError):
            while True:
                self._idle[os.getpid()].pop().close()

    @staticmethod
    def _keep(idle: deque[psycopg.Connection[Any]], connection: psycopg.Connection[Any]) -> None:
        if len(idle) < _MAX_IDLE:
            idle.append(connection)
        else:
            connection.close()


class EnginePool:
    """Borrows from an Engine whose driver is psycopg 3, so that its options and event hooks apply."""

    def __init__(self, engine: "Engine", place: str) -> None:
        self._engine = engine
        self._place = place

    def take(self) -> Lease:
        from sqlalchemy.exc import SQLAlchemyError

        try:
            borrowed = self._engine.raw_connection()
        except (psycopg.Error, SQLAlchemyError) as error:
            failure = connection_failure(error, self._place, self._engine.url.password)
        else:
            connection: Any = borrowed.driver_connection
            return Lease(connection, borrowed.close, borrowed.invalidate)
        raise failure

    def clear(self) -> None:
        pass
