"""Tables, keys and source queries, by SQLAlchemy's reflection."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import closing, suppress
from functools import partial
from typing import Any, Protocol, TypeVar

from sqlalchemy import Connection, Inspector, inspect

from vkg.backends.generic.constraints import Enforced
from vkg.backends.generic.families import type_of_code, type_of_value
from vkg.catalog.declarations import Declaration
from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import Column, ForeignKey, Name, Table
from vkg.errors import DatabaseError
from vkg.terms.sqltypes import SqlType

Value = TypeVar("Value")
Description = tuple[Column, ...] | str

_INEXACT = (SqlType.CHAR, SqlType.OTHER)  # the database's equality is not that of their terms


class Host(Protocol):
    """What the catalog needs of its database."""

    syntax: Syntax
    enforced: Enforced

    def family(self, reflected: Any) -> SqlType: ...

    def call(self, work: Callable[[Connection], Value]) -> Value: ...


class SQLAlchemyCatalog:
    def __init__(self, host: Host) -> None:
        self._host = host
        self.syntax = host.syntax
        self._tables: dict[Name, Table] = {}

    def tables(self, names: Collection[Name]) -> dict[Name, Table]:
        def read(reflection: _Reflection) -> dict[Name, Table]:
            found = {name: full for name in names if (full := reflection.find(name))}
            return {name: self._same(reflection.table(full)) for name, full in found.items()}

        return self._reflecting(read)

    def describe(self, queries: Sequence[str]) -> list[Description]:
        return [self._description(query) for query in queries]

    def table_names(self) -> list[Name]:
        """Those of the default schema, since reflection does not tell the system's schemas from others."""
        return self._reflecting(lambda reflection: [*reflection.relations()])

    def declarations(self) -> dict[Name, Declaration]:
        return self._reflecting(lambda it: {name: it.declaration(name) for name in it.relations()})

    def fingerprint(self, names: Collection[Name], queries: Sequence[str]) -> str:
        tables = sorted((name, _content(table)) for name, table in self.tables(names).items())
        return hashlib.sha256(ascii((self.syntax, tables, self.describe(queries))).encode()).hexdigest()

    def _reflecting(self, work: Callable[["_Reflection"], Value]) -> Value:
        return self._host.call(lambda connection: work(_Reflection(inspect(connection), self._host)))

    def _same(self, table: Table) -> Table:
        """Tables compare by identity, so one that has not changed keeps its object."""
        known = self._tables.get(table.name)
        if known is None or _content(known) != _content(table):
            self._tables[table.name] = table
        return self._tables[table.name]

    def _description(self, query: str) -> Description:
        try:
            return self._host.call(partial(self._result_columns, query))
        except DatabaseError as error:
            self._host.call(lambda _: None)  # a lost connection is no fault of the query
            return error.cause

    def _result_columns(self, query: str, connection: Connection) -> tuple[Column, ...]:
        """Where the driver does not name a column's type, its first value tells."""
        source = f"FROM (\n{query}\n) vkg_source"
        with closing(connection.exec_driver_sql(f"SELECT * {source} WHERE 1 = 0")) as result:
            described = [entry[:2] for entry in result.cursor.description]
        columns = []
        for name, code in described:
            if (reflected := type_of_code(code, connection.dialect)) is None:
                cell = connection.dialect.identifier_preparer.quote_identifier(name)
                sql = f"SELECT {cell} {source} WHERE {cell} IS NOT NULL"
                reflected = type_of_value(connection.exec_driver_sql(sql).scalar())
            columns.append(Column(name, self._host.family(reflected), True, type(reflected).__name__))
        return tuple(columns)


class _Reflection:
    """One reading of the schema. SQLAlchemy respells the names of some systems; here they are as stored."""

    def __init__(self, inspector: Inspector, host: Host) -> None:
        self._inspector, self._host = inspector, host
        self._default = self._stored([inspector.default_schema_name] if inspector.default_schema_name else [])

    def relations(self, schema: Name = ()) -> dict[Name, bool]:
        """Says of each relation in the schema whether it is a view."""
        schema = schema or self._default
        asked = self._asked((*schema, ""))[1]
        views = [*_optional(self._inspector.get_view_names, asked)]
        views += _optional(self._inspector.get_materialized_view_names, asked)
        tables = self._inspector.get_table_names(asked)
        return {(*schema, *self._stored([name])): name in views for name in (*tables, *views)}

    def find(self, name: Name) -> Name | None:
        schema: Name | None = self._default
        if len(name) > 1:
            schemas = self._stored(self._inspector.get_schema_names())
            schema = self._match(name[:-1], {self._default, *((each,) for each in schemas)})
        return None if schema is None else self._match((*schema, *name[-1:]), self.relations(schema))

    def table(self, name: Name) -> Table:
        columns, enforced = self._columns(name), self._host.enforced
        if self.relations(name[:-1])[name]:
            return Table(name, {n: c._replace(nullable=True) for n, c in columns.items()}, kind="view")
        keys = [self._primary_key(name)] if Enforced.PRIMARY_KEY in enforced else []
        keys += self._unique(name) if Enforced.UNIQUE in enforced else []
        exact = {each.name for each in columns.values() if each.type != SqlType.OTHER}
        references = self._foreign_keys(name) if Enforced.FOREIGN_KEY in enforced else ()
        return Table(
            name,
            columns,
            tuple(dict.fromkeys(key for key in keys if key and exact.issuperset(key))),
            tuple(key for key in references if self._keeps_terms(key, columns)),
        )

    def declaration(self, name: Name) -> Declaration:
        if self.relations(name[:-1])[name]:
            return Declaration((), (), {})
        return Declaration(self._primary_key(name), self._foreign_keys(name), {})

    def _columns(self, name: Name) -> dict[str, Column]:
        trusted, found = Enforced.NOT_NULL in self._host.enforced, {}
        for column in self._inspector.get_columns(*self._asked(name)):
            (own,), reflected = self._stored([column["name"]]), column["type"]
            nullable = column.get("nullable") is not False or not trusted
            found[own] = Column(own, self._host.family(reflected), nullable, type(reflected).__name__)
        return found

    def _primary_key(self, name: Name) -> tuple[str, ...]:
        key = _optional(self._inspector.get_pk_constraint, *self._asked(name)) or {}
        return self._stored(key.get("constrained_columns") or ())

    def _unique(self, name: Name) -> list[tuple[str, ...]]:
        """An index with options of the system's own may be partial, and one on an expression is no key."""
        found = [*_optional(self._inspector.get_unique_constraints, *self._asked(name))]
        found += (i for i in _optional(self._inspector.get_indexes, *self._asked(name)) if i["unique"])
        return [
            self._stored(each["column_names"])
            for each in found
            if all(each["column_names"]) and not _has_options(each.get("dialect_options", {}))
        ]

    def _foreign_keys(self, name: Name) -> tuple[ForeignKey, ...]:
        found = []
        for key in _optional(self._inspector.get_foreign_keys, *self._asked(name)):
            target = self.find(self._stored(filter(None, [key["referred_schema"], key["referred_table"]])))
            own, theirs = self._stored(key["constrained_columns"]), self._stored(key["referred_columns"])
            if target and len(own) == len(theirs) and self._columns(target).keys() >= set(theirs):
                found.append(ForeignKey(own, target, theirs))
        return tuple(found)

    def _keeps_terms(self, key: ForeignKey, columns: dict[str, Column]) -> bool:
        theirs = self._columns(key.target)
        pairs = zip(key.columns, key.referenced, strict=True)
        return all(columns[own].type == theirs[other].type not in _INEXACT for own, other in pairs)

    def _match(self, name: Name, known: Collection[Name]) -> Name | None:
        key = self._host.syntax.key
        alike = [each for each in known if [*map(key, each)] == [*map(key, name)]]
        return name if name in known else alike[0] if len(alike) == 1 else None

    def _stored(self, names: Iterable[str]) -> tuple[str, ...]:
        dialect = self._inspector.dialect
        return tuple(
            str(dialect.denormalize_name(n) if dialect.requires_name_normalize else n) for n in names
        )

    def _asked(self, name: Name) -> tuple[str, str | None]:
        """The table and the schema, as the inspector takes them."""
        dialect = self._inspector.dialect
        parts = [dialect.normalize_name(n) if dialect.requires_name_normalize else n for n in name]
        return parts[-1], None if name[:-1] == self._default else parts[0]


def _optional(read: Callable[..., Any], *arguments: object) -> Any:
    """A SQLAlchemy dialect need not reflect everything."""
    with suppress(NotImplementedError):
        return read(*arguments)
    return ()


def _has_options(options: dict[str, Any]) -> bool:
    # An option may be a clause of SQLAlchemy's, which has no truth value.
    return any(not isinstance(v, bool | list | dict | None) for v in options.values())


def _content(table: Table) -> tuple[object, ...]:
    return table.name, table.kind, (*table.columns.values(),), table.keys, table.foreign_keys
