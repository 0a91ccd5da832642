"""Spark's tables and views with their column types. It enforces no key, so keys come from `constraints`."""

import hashlib
from collections.abc import Callable, Collection, Sequence
from typing import Any

from vkg.backends.spark.sources import sources
from vkg.catalog.declarations import Declaration
from vkg.catalog.tables import Column, Name, Table
from vkg.errors import DatabaseError
from vkg.terms.sqltypes import SqlType

_FAMILIES = {
    **{name: SqlType(name) for name in ("decimal", "float", "double", "boolean", "date", "time", "binary")},
    **dict.fromkeys(("tinyint", "smallint", "int", "bigint"), SqlType.INTEGER),
    **dict.fromkeys(("string", "varchar", "void"), SqlType.TEXT),
    "timestamp_ntz": SqlType.TIMESTAMP,
    "timestamp": SqlType.TIMESTAMPTZ,
}
_UNKNOWN = (
    "[TABLE_OR_VIEW_NOT_FOUND]",
    "[REQUIRES_SINGLE_PART_NAMESPACE]",
    "[SCHEMA_NOT_FOUND]",
    "[PATH_NOT_FOUND]",
)
# With one of these settings on, a mapping's SQL may mean something else than it seems to.
_MISREAD = {"spark.sql.ansi.doubleQuotedIdentifiers": '"', "spark.sql.parser.escapedStringLiterals": r"\\"}


def quoted(*name: str) -> str:
    return ".".join("`" + part.replace("`", "``") + "`" for part in name)


class SparkCatalog:
    def __init__(self, session: Any, call: Callable[[Callable[[], Any]], Any]) -> None:
        self._session, self._call = session, call
        self._tables: dict[Name, Table] = {}
        misread = [pattern for key, pattern in _MISREAD.items() if session.conf.get(key) == "true"]
        self.syntax = sources(misread)
        self._tells_case = session.conf.get("spark.sql.caseSensitive") == "true"

    def tables(self, names: Collection[Name]) -> dict[Name, Table]:
        """A name stays as short as it is written, since a temporary view has no longer one."""
        found = {}
        for name in names:
            if not name or not all(name) or any("${" in part for part in name):
                continue
            columns = self._columns(f"SELECT * FROM {quoted(*name)}")
            if isinstance(columns, str):
                if columns.startswith(_UNKNOWN):
                    continue
                raise DatabaseError(columns, place=quoted(*name))
            key = self._key(name)
            known = self._tables.get(key)
            if known is None or tuple(known.columns.values()) != columns:
                self._tables[key] = Table(known.name if known else name, {c.name: c for c in columns})
            found[name] = self._tables[key]
        return found

    def describe(self, queries: Sequence[str]) -> list[tuple[Column, ...] | str]:
        """As a subquery, where nothing but a query is valid: Spark runs a command as soon as it reads it."""
        return [self._columns(f"SELECT * FROM (\n{query}\n) AS source") for query in queries]

    def table_names(self) -> list[Name]:
        """Those of the current schema, and the temporary views."""
        rows = self._call(lambda: self._session.sql("SHOW TABLES").collect())
        return sorted({(row[1],) for row in rows})

    def declarations(self) -> dict[Name, Declaration]:
        found = {}
        for name in self.table_names():
            columns = self._columns(f"SELECT * FROM {quoted(*name)}")
            keys = (
                ("CAST(CAST({} AS STRING) AS BINARY)" if c.type == SqlType.OTHER else "{}").format(
                    quoted(c.name)
                )
                for c in (() if isinstance(columns, str) else columns)
            )
            number = f"ROW_NUMBER() OVER (ORDER BY {', '.join(keys)})"
            found[name] = Declaration(
                (), (), {}, row_id=number, readable=not isinstance(columns, str), quote="`"
            )
        return found

    def fingerprint(self, names: Collection[Name], queries: Sequence[str]) -> str:
        tables = sorted((name, t.name, tuple(t.columns.values())) for name, t in self.tables(names).items())
        return hashlib.sha256(ascii((self.syntax, tables, self.describe(queries))).encode()).hexdigest()

    def _key(self, name: Name) -> Name:
        return name if self._tells_case else tuple(map(str.lower, name))

    def _columns(self, query: str) -> tuple[Column, ...] | str:
        try:
            return tuple(map(_column, self._call(lambda: self._session.sql(query).schema)))
        except DatabaseError as error:
            if error.cause.startswith("["):
                return error.cause
            raise


def _column(field: Any) -> Column:
    """Text with a collation or with padding, and a nested or an interval type, is known by its text alone."""
    declared = field.metadata.get("__CHAR_VARCHAR_TYPE_STRING") or field.dataType.simpleString()
    family = (
        SqlType.OTHER if "collate" in declared else _FAMILIES.get(declared.partition("(")[0], SqlType.OTHER)
    )
    return Column(field.name, family, field.nullable, declared)
