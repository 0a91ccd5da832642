"""A backend whose targets are SQLAlchemy's URLs and Engines."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl

from vkg.backends.generic.database import SQLAlchemyDatabase
from vkg.backends.interface import Backend, Database
from vkg.backends.jdbc import Login, Translation
from vkg.errors import DatabaseError

if TYPE_CHECKING:
    from sqlalchemy import URL, Engine


class SQLAlchemyBackend(Backend):
    database: type[SQLAlchemyDatabase]
    driver: str = ""  # SQLAlchemy's "dialect+driver", for a URL whose scheme names no driver

    def connect(self, target: Any) -> Database:
        from vkg.backends.generic.addresses import failure, parsed, public

        if not isinstance(target, str):
            return self.database(target, public(target.url), owned=False)
        url = parsed(self.from_jdbc(Login(target)).address if target.startswith("jdbc:") else target)
        try:
            engine = self.engine(url)
        except ImportError as error:
            cause = f"{self.name} needs the package {error.name}, which is not installed"
            raise DatabaseError(cause, fix="Install it with pip.") from None
        except Exception as error:
            raise failure(error, url, connecting=True) from None
        return self.database(engine, public(url), owned=True)

    def engine(self, url: URL) -> Engine:
        from sqlalchemy import QueuePool, create_engine

        if self.driver and "+" not in url.drivername:
            url = url.set(drivername=self.driver)
        # Each open result holds a connection, so a bounded pool could make one caller wait for itself.
        return create_engine(url, poolclass=QueuePool, max_overflow=-1, pool_pre_ping=True)

    def from_jdbc(self, login: Login) -> Translation:
        if ";" in login.url.partition("?")[0]:  # such a driver has a syntax of its own
            return login.unchanged()
        # Only the parameters of a URL that is not JDBC's are meant for SQLAlchemy.
        query = {} if login.url.startswith("jdbc:") else dict(parse_qsl(login.url.partition("?")[2]))
        return login.as_server(query, tuple(query))
