"""What vkg needs of a database system: a `Backend` that knows its addresses, and the `Database` it opens."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from vkg import clock
from vkg.catalog.statistics import DEFAULT_COSTS, Costs, Indexes, TableStatistics
from vkg.catalog.tables import Catalog, Column, Name
from vkg.errors import DatabaseError, UnsupportedError

if TYPE_CHECKING:
    from vkg.backends.deployment import Deployment, View
    from vkg.backends.jdbc import Login, Translation
    from vkg.sql.dialect import Dialect

TextRow = tuple[str | None, ...]


class Identity(NamedTuple):
    """What the database's own row-level security learns of a user."""

    role: str | None  # None for the login role
    settings: tuple[tuple[str, str], ...] = ()


class LiveCatalog(Catalog, Protocol):
    def fingerprint(self, names: Collection[Name], queries: Sequence[str]) -> str:
        """Changes when `tables(names)` or `describe(queries)` would."""


class Database(ABC):
    """An open database. It is safe to share between threads, and only `transaction` can write to it."""

    url: str  # where other clients find it; it never holds a password
    catalog: LiveCatalog
    # Optional abilities that generated SQL may use, such as "sha1", and what tells variants apart.
    features: frozenset[str] = frozenset()
    costs: Costs = DEFAULT_COSTS  # by which covers are chosen
    # Whether it reads inside its caller's transaction. That may be rolled back, so nothing read is kept.
    borrowed: bool = False
    is_per_user: bool = False  # whether its rows depend on the user, for whom it then stands

    @abstractmethod
    def dialect(self) -> Dialect:
        """Prints the SQL that this server reads."""

    @abstractmethod
    def stream(self, sql: str, *, timeout: float | None = None) -> Generator[list[TextRow], None, None]:
        """The rows of one statement in non-empty batches, each cell as text. Closing it cancels the SQL."""

    @abstractmethod
    def explain(self, sql: str, analyze: bool = False, *, timeout: float | None = None) -> str:
        """The database's plan. With `analyze` the statement is run, and the plan has its real figures."""

    @abstractmethod
    def close(self) -> None:
        """Cancels what is running and frees everything."""

    def stream_as(
        self, identity: Identity, sql: str, *, timeout: float | None = None
    ) -> Generator[list[TextRow], None, None]:
        """Like `stream`. The identity holds for this statement alone, and row-level security must apply."""
        raise UnsupportedError(
            f"database_roles, anonymous_role and user_setting are not available on {self.dialect().name}",
            fix="Filter the mapping's sources with ontop_user() and ontop_contains_role().",
        )

    def escaping_views(self) -> list[tuple[str, str]]:
        """The mapping's views that ignore a table's row-level security, each with that table."""
        return []

    def bare_plan_statement(self, sql: str) -> str | None:
        """The SQL that gives the lines of a plan without any estimate, if the database has such a form."""
        return None

    def confirm_schema(self, timeout: float | None) -> None:  # noqa: B027 (few systems watch their schema)
        """Stands in for a statement that has no rows, and raises if what proved that no longer holds."""

    def statistics(self, names: Collection[Name]) -> Mapping[Name, TableStatistics]:
        """A table whose figures are missing or stale is absent."""
        return {}

    def indexes(self) -> Mapping[Name, Indexes]:
        """Has an entry for each table on which an index would speed up a join."""
        return {}

    def index_statement(self, table: Name, columns: Sequence[str]) -> str:
        """The SQL that `vkg check` advises for a missing index."""
        name = self.dialect().identifier
        index, listed = name("_".join([table[-1], *columns, "idx"])), ", ".join(map(name, columns))
        return f"CREATE INDEX {index} ON {'.'.join(map(name, table))} ({listed});"

    def code_point_index_statement(self, table: Name, column: Column) -> str | None:
        """The SQL for an index on the column's text in code point order, if vkg's queries would use one."""
        return None

    def spatial_index_statement(self, table: Name, column: str) -> str | None:
        """The SQL for an index on a geometry."""
        return None

    def deployment(
        self, schema: str, views: Sequence[View], materialized: bool, dialect: Dialect
    ) -> Deployment:
        """Says how these generated views are kept in the schema."""
        raise UnsupportedError(f"generated views are not available on {dialect.name}")

    def transaction(self, *, writing: bool) -> AbstractContextManager[Callable[[str], list[TextRow]]]:
        """Gives a function that runs SQL. All of it is committed at the end, or after an error none."""
        raise UnsupportedError(f"generated views are not available on {self.dialect().name}")


class Backend(ABC):
    """Declares which targets belong to a database system. Its module imports no driver before `connect`."""

    name: str  # as messages show it
    schemes: tuple[str, ...] = ()  # in lower case: of URLs, of JDBC URLs, and SQLAlchemy's dialect names
    extensions: tuple[str, ...] = ()  # of files, in lower case; the longest that fits wins
    driver_packages: tuple[str, ...] = ()  # those whose connections or sessions it takes

    @abstractmethod
    def connect(self, target: Any) -> Database:
        """`target` is a URL or a path as text, a SQLAlchemy Engine, or an object of a driver."""

    def connect_with_script(self, target: str, script: str) -> Database:
        """Runs the SQL on each new connection, as Ontop's `jdbc.initScript` asks."""
        raise UnsupportedError(f"jdbc.initScript is not supported on {self.name}")

    def borrow(self, owner: Any) -> Database:
        """Reads inside the transaction of a SQLAlchemy Connection or Session."""
        raise UnsupportedError(
            f"vkg cannot share the transaction of a SQLAlchemy {type(owner).__name__} on {self.name}",
            fix="Commit, and give its Engine or its URL.",
        )

    def recognizes(self, text: str, header: bytes) -> bool:
        """Claims a text that is no URL, whatever its extension. `header` is the start of a file so named."""
        return False

    def from_jdbc(self, login: Login) -> Translation:
        """Translates the address that Ontop's properties or options give into one for `connect`."""
        return login.unchanged()


def optional_rows(database: Database, sql: str) -> list[TextRow]:
    """For what vkg can do without. A server that forbids or lacks it gives no rows."""
    try:
        return [row for batch in database.stream(sql, timeout=clock.seconds_left()) for row in batch]
    except DatabaseError:
        return []
