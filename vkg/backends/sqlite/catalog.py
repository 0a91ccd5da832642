"""SQLite's tables, views and keys."""

import hashlib
import os
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

from vkg.backends.sqlite.sources import SOURCES
from vkg.backends.sqlite.types import Ask, quoted, typed_columns
from vkg.catalog.declarations import Declaration
from vkg.catalog.departures import RESPELT
from vkg.catalog.functions import Function, by_name
from vkg.catalog.tables import Column, ForeignKey, Name, Table
from vkg.errors import DatabaseError, SchemaChangeError
from vkg.sql.quoting import standard_string
from vkg.terms.sqltypes import SqlType

_RELATIONS = """
SELECT l.name, l.type, l.wr, l.strict, s.sql FROM pragma_table_list AS l JOIN sqlite_schema AS s USING (name)
WHERE l.schema = 'main' AND s.type IN ('table', 'view') AND substr(l.name, 1, 7) <> 'sqlite_'
ORDER BY l.name"""
_NAME = r"""(?:"(?:[^"]|"")*"|\[[^]]*\]|`[^`]*`|\w+)"""
_VIEW_HEADER = re.compile(rf"(?i)CREATE\s+VIEW\s+{_NAME}\s*(?:\((?:{_NAME}|[,\s])*+\)\s*)?AS\b")

Description = tuple[Column, ...] | str


class SQLiteCatalog:
    """Foreign keys are only declarations: SQLite enforces them just for the writers that ask it to."""

    syntax = SOURCES

    def __init__(self, reading: Callable[[], AbstractContextManager[Ask]], file: str) -> None:
        self._reading, self._file = reading, file
        self._tables: dict[Name, Table] = {}
        self._described: dict[str, Description] = {}
        self._checked = self._stamp()

    def tables(self, names: Collection[Name]) -> dict[Name, Table]:
        with self._reading() as ask:
            self._forget_if_changed()
            relations = {self.syntax.key(row[0]): row for row in ask(_RELATIONS)}
            found = {}
            for name in names:
                ours = [*map(self.syntax.key, name[:-1])] in ([], ["main"])
                if name and ours and (row := relations.get(self.syntax.key(name[-1]))):
                    if (full := ("main", row[0])) not in self._tables:
                        self._tables[full] = _table(ask, *row)
                    found[name] = self._tables[full]
        return found

    def describe(self, queries: Sequence[str]) -> list[Description]:
        """A computed column has no type but that of its values, so here the queries are run."""
        with self._reading() as ask:
            self._forget_if_changed()
            self._described |= {q: _description(ask, q) for q in queries if q not in self._described}
        return [self._described[query] for query in queries]

    def functions(self, names: Collection[str]) -> dict[str, Function]:
        """The flag 2048 is SQLITE_DETERMINISTIC. Some builds lack the list."""
        rows = []
        with suppress(DatabaseError), self._reading() as ask:
            rows = ask("SELECT name, type <> 's', flags & 2048, builtin FROM pragma_function_list")
        return by_name(
            (name, Function(False, bool(folds), not folds, not (folds or steady), not built_in))
            for name, folds, steady, built_in in rows
            if name in names
        )

    def table_names(self) -> list[Name]:
        with self._reading() as ask:
            return [("main", name) for name, *_ in ask(_RELATIONS)]

    def declarations(self) -> dict[Name, Declaration]:
        with self._reading() as ask:
            relations = ask(_RELATIONS)
            columns = {self.syntax.key(name): (name, _columns_or_none(ask, name)) for name, *_ in relations}
            return {
                ("main", name): Declaration(
                    _primary_key(columns[self.syntax.key(name)][1]),
                    self._foreign_keys(ask, name, columns),
                    {},
                    row_id="CAST(_rowid_ AS TEXT)" if kind == "table" and not without_rowid else None,
                    hidden="part of a virtual table" if kind == "shadow" else None,
                )
                for name, kind, without_rowid, *_ in relations
            }

    def fingerprint(self, names: Collection[Name], queries: Sequence[str]) -> str:
        tables = sorted((n, (*t.columns.values(),), t.keys, t.sql) for n, t in self.tables(names).items())
        return hashlib.sha256(ascii(("sqlite", tables, self.describe(queries))).encode()).hexdigest()

    def check_types(self, ask: Ask) -> None:
        """After a write to the file: that each column still holds what it was found to hold."""
        if (stamp := self._stamp()) == self._checked:
            return
        relations = {row[0]: row for row in ask(_RELATIONS)}
        pairs: list[tuple[str, Description, Description]] = [
            (name, (*table.columns.values(),), (*_table(ask, *relations[name]).columns.values(),))
            for (_, name), table in self._tables.items()
            if name in relations
        ]
        pairs += (("a source query", then, _description(ask, q)) for q, then in self._described.items())
        for place, then, now in pairs:
            families = {} if isinstance(now, str) else {column.name: column.type for column in now}
            for column in () if isinstance(then, str) else then:
                if column.type not in (families.get(column.name, column.type), SqlType.OTHER):
                    cause = f"the column {column.name} of {place} now holds values of another type"
                    raise SchemaChangeError(cause, place=self._file, fix="Connect again.")
        self._checked = stamp

    def _forget_if_changed(self) -> None:
        if (stamp := self._stamp()) != self._checked:
            self._tables, self._described, self._checked = {}, {}, stamp

    def _stamp(self) -> list[object]:
        """A commit changes the file or its write-ahead log."""
        stamps: list[object] = []
        for path in (self._file, f"{self._file}-wal"):
            with suppress(OSError):
                status = os.stat(path)
                stamps += [(status.st_size, status.st_mtime_ns)] if status.st_size else []
        return stamps

    def _foreign_keys(self, ask: Ask, name: str, columns: dict[str, Any]) -> tuple[ForeignKey, ...]:
        pairs: dict[tuple[int, str], list[tuple[str, str | None]]] = {}
        for number, _, target, own, other, *_ in ask(f"PRAGMA foreign_key_list({quoted(name)})"):
            pairs.setdefault((number, self.syntax.key(target)), []).append((own, other))
        found = []
        for (_, key), each in sorted(pairs.items(), reverse=True):
            target, theirs = columns.get(key, ("", ()))
            spelt = {self.syntax.key(row[1]): row[1] for row in theirs}
            named = tuple(spelt.get(self.syntax.key(other), "") for _, other in each if other)
            referenced = named or _primary_key(theirs)
            if len(referenced) == len(each) and all(referenced):
                found.append(ForeignKey(tuple(own for own, _ in each), ("main", target), referenced))
        return tuple(found)


def _columns(ask: Ask, name: str) -> list[Any]:
    """Position, name, type, NOT NULL, default and place in the primary key."""
    return [row[:6] for row in ask(f"PRAGMA table_xinfo({quoted(name)})") if row[6] != 1]


def _columns_or_none(ask: Ask, name: str) -> list[Any]:
    try:
        return _columns(ask, name)
    except DatabaseError:  # a broken view, or a virtual table whose module is missing
        return []


def _primary_key(columns: list[Any]) -> tuple[str, ...]:
    return tuple(row[1] for row in sorted(columns, key=lambda row: row[5]) if row[5])


def indexes_on(ask: Ask, name: str) -> list[tuple[tuple[str, ...], bool, str]]:
    """The columns of each full index, whether it is unique, and its name. The row's id counts as one."""
    listed = ask(
        f'SELECT name, "unique", origin FROM pragma_index_list({standard_string(name)}) WHERE NOT partial'
    )
    found = [
        (tuple(row[2] for row in ask(f"PRAGMA index_info({quoted(index)})")), bool(unique), index)
        for index, unique, _ in listed
    ]
    key = _primary_key(_columns(ask, name))
    return [(key, True, "")] * (len(key) == 1 and "pk" not in [row[2] for row in listed]) + found


def _table(ask: Ask, name: str, kind: str, without_rowid: int, strict: int, sql: str) -> Table:
    rows = _columns(ask, name)
    typed = typed_columns(ask, f"main.{quoted(name)}", [row[1:3] for row in rows], bool(strict))
    if kind == "view":
        header = _VIEW_HEADER.match(sql)
        return Table(
            ("main", name), {c.name: c for c in typed}, kind="view", sql=header and sql[header.end() :]
        )
    indexes = indexes_on(ask, name) if kind == "table" else []
    # Any other primary key may hold NULL.
    required = {row[1] for row in rows if row[3]} | {c for key, _, index in indexes if not index for c in key}
    exact = {c.name for c in typed if c.type != SqlType.OTHER and not c.declared.endswith(RESPELT)}
    return Table(
        ("main", name),
        {c.name: c._replace(nullable=c.name not in required) for c in typed},
        tuple(dict.fromkeys(key for key, unique, _ in indexes if unique and exact.issuperset(key))),
    )


def _description(ask: Ask, query: str) -> Description:
    try:
        ask(f"CREATE TEMP VIEW vkg_source AS SELECT * FROM (\n{query}\n)")
        try:
            declared = [row[1:3] for row in _columns(ask, "vkg_source")]
            columns = typed_columns(ask, "temp.vkg_source", declared, False)
        finally:
            ask("DROP VIEW temp.vkg_source")
    except DatabaseError as error:
        return error.cause
    # SQLite renames a second column of the same name, which the caller must see.
    names = {column.name for column in columns}
    stems = (re.sub(r":\d+$", "", column.name) for column in columns)
    return tuple(
        c._replace(name=stem) if stem in names else c for c, stem in zip(columns, stems, strict=True)
    )
