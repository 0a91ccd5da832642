"""DuckDB's tables, views and keys, and the CSV and Parquet files that can stand for tables."""

import hashlib
import os
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from vkg.backends.duckdb.cells import Ask
from vkg.backends.duckdb.file_sources import with_files
from vkg.backends.duckdb.files import DataFiles, quoted
from vkg.backends.duckdb.kinds import DATA_FILES
from vkg.backends.duckdb.sources import SOURCES
from vkg.catalog.declarations import Declaration
from vkg.catalog.functions import Function, by_name
from vkg.catalog.tables import Column, ForeignKey, Name, Table
from vkg.errors import DatabaseError
from vkg.terms.sqltypes import SqlType

_FAMILIES = {
    **{name: SqlType[name] for name in ("DECIMAL", "FLOAT", "DOUBLE", "BOOLEAN", "DATE", "TIME", "UUID")},
    **dict.fromkeys(("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT", "UHUGEINT"), SqlType.INTEGER),
    **dict.fromkeys(("UTINYINT", "USMALLINT", "UINTEGER", "UBIGINT"), SqlType.INTEGER),
    **dict.fromkeys(("TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"), SqlType.TIMESTAMP),
    "TIMESTAMP WITH TIME ZONE": SqlType.TIMESTAMPTZ,
    "VARCHAR": SqlType.TEXT,
    "BLOB": SqlType.BINARY,
}

_RELATIONS = """
SELECT database_name, schema_name, table_name, false, sql, estimated_size, comment FROM duckdb_tables()
UNION ALL
SELECT database_name, schema_name, view_name, true, sql, NULL, comment FROM duckdb_views() WHERE NOT internal
ORDER BY 1, 2, 3"""
# Another system's constraints may be unenforced, or hold under its own collations.
_FUNCTIONS = """
SELECT DISTINCT lower(function_name), function_type LIKE '%macro', function_type = 'table',
    function_type IN ('aggregate', 'window'), function_type <> 'aggregate',
    coalesce(stability = 'VOLATILE', false), NOT internal
FROM duckdb_functions()"""
_CONSTRAINTS = """
SELECT database_name, schema_name, table_name, constraint_type, constraint_column_names, referenced_table,
    referenced_column_names
FROM duckdb_constraints()
WHERE database_name IN (SELECT database_name FROM duckdb_databases() WHERE type = 'duckdb')
ORDER BY constraint_type, constraint_index"""
_COMMENTS = """
SELECT database_name, schema_name, table_name, column_name, comment FROM duckdb_columns()
WHERE comment IS NOT NULL"""
_PART = r'(?:"(?:[^"]|"")*"|[^\s".(]+)'
_VIEW_HEADER = re.compile(rf"CREATE VIEW {_PART}(?:\.{_PART})* (?:\((?:{_PART}|[, ])*+\) )?AS ")
# A collation shows in one of these.
_UNEQUAL = "{0} = 'A' OR {0} = '\u00e1' OR {0} < 'B' OR {0} || '\u0301' = '\u00e1'"


class _Entry(NamedTuple):
    is_view: bool
    sql: str | None
    rows: int | None
    comment: str | None


class DuckDBCatalog:
    syntax = SOURCES

    def __init__(
        self,
        reading: Callable[[], AbstractContextManager[Ask]],
        database: str,
        schema: str,
        folder: str,
        collated: bool,
    ) -> None:
        self._reading = reading
        self._database, self._schema, self._folder = database, schema, folder
        self._collated = collated
        self._tables: dict[Name, Table] = {}
        self.files = DataFiles(self._ask, folder)

    def tables(self, names: Collection[Name]) -> dict[Name, Table]:
        if not names:
            return {}
        with self._reading() as ask:
            relations, constraints = _relations(ask), ask(_CONSTRAINTS)
            path = ask("SELECT current_setting('search_path')")[0][0].replace('"', "").split(",")
            folded = {self._key(name): name for name in relations}
            found = {name: self._find(name, folded, path) or self._file(name) for name in names if name}
        collated = self._collated or _has_collations(relations)
        fresh: dict[Name, Table] = {}
        for full in {*found.values()} - {()}:
            file = None if full in relations else self.files.sql(*full)
            columns = self._columns(f"SELECT * FROM {file or quoted(*full)}", collated)
            if isinstance(columns, str):
                raise DatabaseError(columns, place=quoted(*full))
            table = Table(full, {column.name: column for column in columns}, file=file)
            if full in relations:
                table = self._table(table, relations, [c[3:] for c in constraints if c[:3] == full])
            known = self._tables.get(full)
            fresh[full] = known if known and _facts(known) == _facts(table) else table
        self._tables |= fresh
        return {name: fresh[full] for name, full in found.items() if full}

    def describe(self, queries: Sequence[str]) -> list[tuple[Column, ...] | str]:
        if not queries:
            return []
        with self._reading() as ask:
            collated = self._collated or _has_collations(_relations(ask))
        return [self._columns(with_files(q, self), collated or "collate" in q.lower()) for q in queries]

    def functions(self, names: Collection[str]) -> dict[str, Function]:
        """A macro may hide anything, so nothing is told of its name."""
        rows = [row for row in self._ask(_FUNCTIONS) if row[0] in names]
        macros = {name for name, is_macro, *_ in rows if is_macro}
        return by_name((name, Function(*facts)) for name, _, *facts in rows if name not in macros)

    def table_names(self) -> list[Name]:
        """Files are listed where there is no table."""
        with self._reading() as ask:
            relations = _relations(ask)
        files = () if relations else sorted(os.listdir(self._folder))
        named = [self._shown(name, relations) for name in relations]
        return named + [(file,) for file in files if file.lower().endswith(DATA_FILES)]

    def declarations(self) -> dict[Name, Declaration]:
        with self._reading() as ask:
            relations, constraints, comments = _relations(ask), ask(_CONSTRAINTS), ask(_COMMENTS)
        found = {}
        for name, relation in relations.items():
            own = [constraint[3:] for constraint in constraints if constraint[:3] == name]
            found[self._shown(name, relations)] = Declaration(
                next((tuple(columns) for kind, columns, *_ in own if kind == "PRIMARY KEY"), ()),
                self._foreign_keys(name, own, relations),
                {c[3]: c[4] for c in comments if c[:3] == name}
                | ({"": c} if (c := relation.comment) else {}),
                -1 if relation.rows is None else relation.rows,
                None if relation.is_view else "rowid::VARCHAR",
            )
        return found

    def row_counts(self) -> dict[Name, int]:
        with self._reading() as ask:
            relations = _relations(ask)
        return {self._shown(name, relations): r.rows for name, r in relations.items() if r.rows is not None}

    def fingerprint(self, names: Collection[Name], queries: Sequence[str]) -> str:
        tables = sorted((name, _facts(table)) for name, table in self.tables(names).items())
        return hashlib.sha256(ascii(("duckdb", tables, self.describe(queries))).encode()).hexdigest()

    def _ask(self, sql: str) -> list[Any]:
        with self._reading() as ask:
            return ask(sql)

    def _key(self, name: Name) -> Name:
        return tuple(map(self.syntax.key, name))

    def _find(self, name: Name, folded: dict[Name, Name], path: list[str]) -> Name:
        database, schema = self._database, self._schema
        searched = [(database, *entry.split("."))[-2:] for entry in path if entry]
        searched += [(database, schema), (database, "main")]
        places: dict[int, Sequence[Name]] = {1: searched, 2: [(database,)], 3: [()]}
        candidates = [(*place, *name) for place in places.get(len(name), ())]
        candidates += [(name[0], "main", name[1])] if len(name) == 2 else []
        return next((folded[key] for key in map(self._key, candidates) if key in folded), ())

    def _file(self, name: Name) -> Name:
        """Its path from the database's folder, which may be a pattern."""
        path = os.path.normpath(".".join(name))
        return (path,) if self.files.exist(path) else ()

    def _shown(self, name: Name, relations: Collection[Name]) -> Name:
        """Without the main database's name, which its file's name decides, unless that is ambiguous."""
        databases = {self.syntax.key(each[0]) for each in relations}
        return name[1:] if name[0] == self._database and self.syntax.key(name[1]) not in databases else name

    def _columns(self, query: str, collated: bool) -> tuple[Column, ...] | str:
        with self._reading() as ask:
            try:
                rows = ask(f"DESCRIBE SELECT * FROM (\n{query}\n)")
                # A subquery renames a second column of the same name, which the caller must see.
                suspect = any(re.search(r"[_:]\d+$", row[0]) for row in rows)
                rows = ask(f"DESCRIBE {query}") if suspect else rows
                columns = [
                    Column(name, _FAMILIES.get(re.sub(r"\(\d+,\d+\)$", "", type), SqlType.OTHER), True, type)
                    for name, type, *_ in rows
                ]
                texts = [i for i, column in enumerate(columns) if column.type == SqlType.TEXT]
                if collated and texts:
                    tests = (_UNEQUAL.format(f"coalesce({quoted(columns[i].name)}, 'a')") for i in texts)
                    source = f"(SELECT 1) LEFT JOIN (SELECT * FROM (\n{query}\n) LIMIT 0) ON false"
                    for i, loose in zip(
                        texts, ask(f"SELECT {', '.join(tests)} FROM {source}")[0], strict=True
                    ):
                        columns[i] = columns[i]._replace(type=SqlType.OTHER) if loose else columns[i]
            except DatabaseError as error:
                return error.cause
        return tuple(columns)

    def _table(self, table: Table, relations: dict[Name, _Entry], constraints: list[Any]) -> Table:
        name, relation = self._shown(table.name, relations), relations[table.name]
        if relation.is_view:
            # A view elsewhere finds its tables by another path than a query does.
            header = table.name[:2] == (self._database, self._schema) and _VIEW_HEADER.match(
                relation.sql or ""
            )
            definition = header.string[header.end() :].rstrip("; \n") if header else None
            fallible = frozenset(() if definition else table.columns)
            return Table(name, table.columns, kind="view", sql=definition, fallible=fallible)
        required = {column for kind, columns, *_ in constraints if kind == "NOT NULL" for column in columns}
        # Values that differ only in nanoseconds give the same term.
        exact = {c.name for c in table.columns.values() if c.declared != "TIMESTAMP_NS"}
        plain = {c.name for c in table.columns.values() if c.type != SqlType.OTHER}
        keys = (tuple(columns) for kind, columns, *_ in constraints if kind in ("PRIMARY KEY", "UNIQUE"))
        return Table(
            name,
            {n: column._replace(nullable=n not in required) for n, column in table.columns.items()},
            tuple(dict.fromkeys(key for key in keys if exact.issuperset(key))),
            tuple(k for k in self._foreign_keys(table.name, constraints, relations) if {*k.columns} <= plain),
        )

    def _foreign_keys(
        self, name: Name, constraints: list[Any], relations: Collection[Name]
    ) -> tuple[ForeignKey, ...]:
        """DuckDB has none across schemas."""
        return tuple(
            ForeignKey(tuple(own), self._shown((*name[:2], target), relations), tuple(other))
            for kind, own, target, other in constraints
            if kind == "FOREIGN KEY"
        )


def _relations(ask: Ask) -> dict[Name, _Entry]:
    return {tuple(row[:3]): _Entry(*row[3:]) for row in ask(_RELATIONS)}


def _has_collations(relations: dict[Name, _Entry]) -> bool:
    return any("COLLATE" in (relation.sql or "").upper() for relation in relations.values())


def _facts(table: Table) -> tuple[object, ...]:
    return table.name, tuple(table.columns.values()), table.keys, table.foreign_keys, table.sql, table.file
