"""The database as one user sees it.

The compiler and its caches know no user. Where answers depend on one, the rest of vkg gets this in place of
the backend's own object, so whatever runs SQL runs it as the user, and whatever cannot do so is refused.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from vkg.algebra.lazy import lazy
from vkg.algebra.plan import Const
from vkg.api.user import User
from vkg.backends.interface import Database, Identity, LiveCatalog, TextRow
from vkg.catalog.declarations import Declaration, DeclaringCatalog
from vkg.catalog.statistics import Indexes
from vkg.catalog.tables import Column, Name
from vkg.errors import UnsupportedError
from vkg.mapping.sources import user_marks
from vkg.sql import printer
from vkg.sql.tree import Sql, Token, cast
from vkg.terms.sqltypes import SqlType

if TYPE_CHECKING:
    from vkg.api.row_security import RowSecurity
    from vkg.sql.dialect import Dialect

_NO_FIGURES = "The plan's figures are left out, since they would count rows that the user may not see."


class UserDatabase(Database):
    """It has no statistics, which describe everybody's rows."""

    is_per_user = True

    def __init__(self, backend: Database, dialect: Dialect, rule: RowSecurity | None, user: User) -> None:
        self.backend = backend
        self.url, self.features, self.costs = backend.url, backend.features, backend.costs
        self.borrowed = backend.borrowed
        self.catalog: Any = _Catalog(backend.catalog)
        self._dialect, self._rule, self._user = dialect, rule, user

    def for_user(self, user: User) -> UserDatabase:
        return UserDatabase(self.backend, self._dialect, self._rule, user)

    def identity(self) -> Identity | None:
        """Raises unless the user is let in."""
        return self._rule.identity(self._user) if self._rule else None

    def filled(self, sql: str) -> str:
        """Puts the user's name, roles and groups where the mapping asks for them."""
        return user_marks.filled(sql, self._filling)

    @lazy
    def _filling(self) -> user_marks.Filling:
        dialect, user = self._dialect, self._user

        def as_text(sql: Sql) -> str:
            return printer.text(dialect.exact(cast(sql, dialect.type_name(SqlType.TEXT)), SqlType.TEXT))

        def constants(names: Sequence[str]) -> tuple[str, ...]:
            return tuple(dialect.constant(Const(name, SqlType.TEXT)) for name in names)

        before, after = as_text(Token("(\0)")).split("\0")
        name = as_text(dialect.literal(Const(user.name, SqlType.TEXT)))
        return user_marks.Filling(f"({name})", constants(user.roles), constants(user.groups), before, after)

    def stream(self, sql: str, *, timeout: float | None = None) -> Generator[list[TextRow], None, None]:
        if identity := self.identity():
            return self.backend.stream_as(identity, self.filled(sql), timeout=timeout)
        return self.backend.stream(self.filled(sql), timeout=timeout)

    def explain(self, sql: str, analyze: bool = False, *, timeout: float | None = None) -> str:
        lines: list[str] = []
        if bare := self.backend.bare_plan_statement(sql):
            lines += (row[0] or "" for batch in self.stream(bare, timeout=timeout) for row in batch)
        lines.append(_NO_FIGURES)
        if analyze:
            started = time.perf_counter()
            rows = sum(map(len, self.stream(sql, timeout=timeout)))
            lines.append(f"Rows for the user: {rows:,}, in {(time.perf_counter() - started) * 1000:,.1f} ms.")
        return "\n".join(lines)

    def dialect(self) -> Dialect:
        return self._dialect

    def confirm_schema(self, timeout: float | None) -> None:
        self.backend.confirm_schema(timeout)

    def indexes(self) -> Mapping[Name, Indexes]:
        return {name: each._replace(rows=-1) for name, each in self.backend.indexes().items()}

    def index_statement(self, table: Name, columns: Sequence[str]) -> str:
        return self.backend.index_statement(table, columns)

    def spatial_index_statement(self, table: Name, column: str) -> str | None:
        return self.backend.spatial_index_statement(table, column)

    def code_point_index_statement(self, table: Name, column: Column) -> str | None:
        return self.backend.code_point_index_statement(table, column)

    def deployment(self, *_: object, **__: object) -> NoReturn:
        raise UnsupportedError(
            "views cannot be generated where answers depend on the user, since all who read one would see"
            " the same user's rows",
            fix="Use a mapping that calls no ontop_ function, and connect without database_roles,"
            " anonymous_role and user_setting. A plain view obeys its reader's row-level security.",
        )

    transaction = deployment

    def close(self) -> None:
        self.backend.close()


class _Catalog:
    """The backend's catalog, without its estimates of how many rows there are."""

    def __init__(self, catalog: LiveCatalog) -> None:
        self._catalog = catalog

    def __getattr__(self, name: str) -> Any:
        return getattr(self._catalog, name)

    def declarations(self) -> dict[Name, Declaration]:
        declared = self._catalog.declarations() if isinstance(self._catalog, DeclaringCatalog) else {}
        return {name: each._replace(rows=-1) for name, each in declared.items()}
