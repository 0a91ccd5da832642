"""MySQL and MariaDB as a `Database`."""

import os
import warnings
import weakref
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import AbstractContextManager

from vkg.backends.deployment import Deployment, View
from vkg.backends.interface import Database, TextRow
from vkg.backends.mysql.address import Address
from vkg.backends.mysql.catalog import MySQLCatalog
from vkg.backends.mysql.indexes import read_indexes
from vkg.backends.mysql.session import Session
from vkg.backends.mysql.sql.dialect import dialect
from vkg.backends.mysql.statistics import read_statistics
from vkg.catalog.statistics import Indexes, TableStatistics
from vkg.catalog.tables import Name
from vkg.errors import VkgWarning
from vkg.sql.dialect import Dialect


class MySQLDatabase(Database):
    catalog: MySQLCatalog

    def __init__(self, url: str, script: str = "") -> None:
        address = Address(url, script)
        self.url = address.url
        self.session = Session(address)
        if lost := self.session.settings.lost_modes:
            warnings.warn(
                f"vkg runs without {', '.join(lost)} in sql_mode, so a source that depends on that may give"
                " other rows than in your client. To accept this, set sql_mode without it in init_command.",
                VkgWarning,
                stacklevel=2,
            )
        self.features = frozenset(
            ["sha1", self.session.name.lower()] + ["utc"] * self.session.settings.in_utc
        )
        self.catalog = MySQLCatalog(self.session)
        # Tied to the catalog, which may outlive this object, and which this object keeps alive.
        self._finalizer = weakref.finalize(self.catalog, _close, self.session.close, os.getpid())

    def dialect(self) -> Dialect:
        return dialect(self.features)

    def statistics(self, names: Collection[Name]) -> dict[Name, TableStatistics]:
        return read_statistics(self.catalog, names)

    def indexes(self) -> dict[Name, Indexes]:
        return read_indexes(self.catalog)

    def deployment(
        self, schema: str, views: Sequence[View], materialized: bool, dialect: Dialect
    ) -> Deployment:
        from vkg.backends.mysql.views import MySQLDeployment

        return MySQLDeployment(schema, views, materialized, dialect)

    def stream(self, sql: str, *, timeout: float | None = None) -> Generator[list[TextRow], None, None]:
        yield from self.session.stream(sql, timeout)

    def explain(self, sql: str, analyze: bool = False, *, timeout: float | None = None) -> str:
        if "mariadb" in self.features:
            command = f"{'ANALYZE' if analyze else 'EXPLAIN'} FORMAT=JSON"
        else:
            command = "EXPLAIN ANALYZE" if analyze else "EXPLAIN FORMAT=TREE"
        return "\n".join(
            row[0] or "" for batch in self.stream(f"{command}\n{sql}", timeout=timeout) for row in batch
        )

    def transaction(self, *, writing: bool) -> AbstractContextManager[Callable[[str], list[TextRow]]]:
        """The server commits each change of the schema by itself."""
        return self.session.statements(writing)

    def close(self) -> None:
        self._finalizer()


def _close(close: Callable[[], None], owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave its parent's connections alone
        close()
