"""Tables, keys and column types of MySQL and MariaDB, read from information_schema."""

import hashlib
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

from pymysql.constants import FIELD_TYPE, FLAG

from vkg.backends.mysql.session import RejectionError, Session
from vkg.backends.mysql.sources import sources
from vkg.backends.mysql.zero_dates import ZERO_IS_NULL
from vkg.catalog.declarations import Declaration
from vkg.catalog.departures import RESPELT
from vkg.catalog.tables import LOOSELY, Column, ForeignKey, Name, Table
from vkg.terms.sqltypes import SqlType

_TYPES = {
    SqlType.INTEGER: "tinyint smallint mediumint int bigint year bit",
    SqlType.DECIMAL: "decimal",
    SqlType.FLOAT: "float",
    SqlType.DOUBLE: "double",
    SqlType.DATE: "date",
    SqlType.TIME: "time",
    SqlType.TIMESTAMP: "datetime",
    SqlType.TIMESTAMPTZ: "timestamp",
    SqlType.BINARY: "binary varbinary tinyblob blob mediumblob longblob geometry point linestring polygon"
    " multipoint multilinestring multipolygon geometrycollection geomcollection vector",
}
_FAMILIES = {name: family for family, names in _TYPES.items() for name in names.split()}
_STRINGS = ("char", "varchar", "tinytext", "text", "mediumtext", "longtext")
_EXACT_COLLATIONS = ("utf8mb4_nopad_bin", "utf8mb4_0900_bin")
_BINARY_CHARSET = 63
# The protocol's types that are not strings.
_SENT = {
    **dict.fromkeys((FIELD_TYPE.SHORT, FIELD_TYPE.INT24, FIELD_TYPE.LONG, FIELD_TYPE.LONGLONG), "bigint"),
    **dict.fromkeys((FIELD_TYPE.DECIMAL, FIELD_TYPE.NEWDECIMAL), "decimal"),
    **{getattr(FIELD_TYPE, name.upper()): name for name in ("float", "double", "date", "time", "datetime")},
    **{getattr(FIELD_TYPE, name.upper()): name for name in ("timestamp", "year", "bit", "json", "geometry")},
    FIELD_TYPE.TINY: "tinyint",
    FIELD_TYPE.NULL: "null",
}
# Other engines, such as MERGE, FEDERATED and CONNECT, declare constraints for rows that they do not own.
_ENFORCING = ("innodb", "myisam", "aria", "memory", "rocksdb", "tokudb", "ndbcluster")
_SYSTEM_SCHEMAS = "('information_schema', 'mysql', 'performance_schema', 'sys')"

_FACTS = {
    "tables": "table_type, engine, table_rows, table_comment"
    " FROM information_schema.tables WHERE {} ORDER BY 1, 2",
    "columns": "column_name, data_type, column_type, collation_name, is_nullable, column_comment, extra"
    " FROM information_schema.columns WHERE {} ORDER BY ordinal_position",
    "indexes": "index_name, non_unique, column_name, cardinality"
    " FROM information_schema.statistics WHERE {} ORDER BY index_name, seq_in_index",
    "references": "constraint_name, column_name, referenced_table_schema, referenced_table_name,"
    " referenced_column_name FROM information_schema.key_column_usage"
    " WHERE {} AND referenced_table_name IS NOT NULL ORDER BY constraint_name, ordinal_position",
    "views": "view_definition FROM information_schema.views WHERE {}",
}
Facts = dict[Name, list[Any]]


class MySQLCatalog:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._tables: dict[Name, Table] = {}
        self.syntax = sources(session.settings.modes)

    def tables(self, names: Collection[Name]) -> dict[Name, Table]:
        home = self._session.settings.database
        asked = {n: (home, *n)[-2:] for n in names if len(n) == 2 or (len(n) == 1 and home)}
        kinds = self.facts("tables", asked.values())
        stored = {self._key(name): name for name in kinds}
        found = {name: stored[self._key(full)] for name, full in asked.items() if self._key(full) in stored}
        wanted = {*found.values()}
        columns, indexes, references = (
            self.facts(each, wanted) for each in ("columns", "indexes", "references")
        )
        views = self.facts("views", [name for name in wanted if "VIEW" in kinds[name][0][0]])
        for name in wanted:
            own = {
                row[0]: _column(row[0], row[1], row[2], row[3], row[4] == "YES")
                for row in columns.get(name, ())
            }
            enforced = (kinds[name][0][1] or "").lower() in _ENFORCING
            if not enforced:
                # An outer join inside a view is not always seen by the server's own record either.
                own = {key: column._replace(nullable=True) for key, column in own.items()}
            if name in views:
                table = Table(name, own, kind="view", sql=views[name][0][0] or None)
            else:
                keys = _keys(indexes.get(name, []) if enforced else [], own)
                checked = self._session.settings.checks_foreign_keys
                foreign_keys = _foreign_keys(references.get(name, []) if checked else [])
                table = Table(name, own, keys, tuple(key for key in foreign_keys if _is_exact(key, own)))
            if name not in self._tables or _all_of(self._tables[name]) != _all_of(table):
                self._tables[name] = table
        return {name: self._tables[full] for name, full in found.items()}

    def describe(self, queries: Sequence[str]) -> list[tuple[Column, ...] | str]:
        described = {query: self._describe(query) for query in dict.fromkeys(queries)}
        return [described[query] for query in queries]

    def table_names(self) -> list[Name]:
        """Those of the URL's database, or of every database if it names none."""
        return list(self.facts("tables", None))

    def declarations(self) -> dict[Name, Declaration]:
        columns, indexes, references = (
            self.facts(each, None) for each in ("columns", "indexes", "references")
        )
        found = {}
        for name, ((kind, _, rows, comment),) in self.facts("tables", None).items():
            comments = {row[0]: row[5] for row in columns.get(name, ())} | {
                "": "VIEW" not in kind and comment
            }
            found[name] = Declaration(
                tuple(row[2] for row in indexes.get(name, ()) if row[0] == "PRIMARY"),
                _foreign_keys(references.get(name, [])),
                {column: text for column, text in comments.items() if text},
                int(rows or -1),
                _row_number(columns.get(name, [])),
                quote="`",
                hidden="a sequence" if kind == "SEQUENCE" else None,
                readable=name in columns,
            )
        return found

    def fingerprint(self, names: Collection[Name], queries: Sequence[str]) -> str:
        tables = sorted((name, _all_of(table)) for name, table in self.tables(names).items())
        facts = self._session.name, self.syntax, tables, self.describe(queries)
        return hashlib.sha256(ascii(facts).encode()).hexdigest()

    def facts(self, kind: str, names: Collection[Name] | None) -> Facts:
        """Rows of information_schema by table. It may match names in any case, so there can be more."""
        if names is None:
            home = self._session.settings.database
            tests = [f"table_schema = {_text(home)}" if home else f"table_schema NOT IN {_SYSTEM_SCHEMAS}"]
        else:
            # One schema at a time, or MariaDB opens every table of the server.
            schemas: dict[str, set[str]] = {}
            for schema, table in filter(_can_exist, names):
                schemas.setdefault(schema, set()).add(_text(table))
            tests = [
                f"table_schema = {_text(s)} AND table_name IN ({', '.join(t)})" for s, t in schemas.items()
            ]
        found: Facts = {}
        for test in tests:
            for schema, table, *row in self._session.ask(
                f"SELECT table_schema, table_name, {_FACTS[kind].format(test)}"
            ):
                found.setdefault((schema, table), []).append(
                    [c.decode() if isinstance(c, bytes) else c for c in row]
                )
        return found

    def _key(self, name: Name) -> Name:
        return tuple(map(str.lower, name)) if self._session.settings.folds_tables else name

    @cached_property
    def _collations(self) -> dict[int, str]:
        rows = self._session.ask("SELECT id, collation_name FROM information_schema.collations WHERE id > 0")
        return {int(number): name for number, name in rows}

    def _describe(self, query: str) -> tuple[Column, ...] | str:
        try:
            with self._session.running() as (connection, run):
                # Unconverted, the description has each column's own collation.
                run.step(lambda: connection.query("SET character_set_results = NULL"))
                run.step(lambda: connection.query(f"SELECT * FROM (\n{query}\n) AS source LIMIT 0"))
                fields = connection._result.fields
                run.step(lambda: connection.query("SET character_set_results = utf8mb4"))
        except RejectionError as error:
            return error.cause
        return tuple(map(self._described, fields))

    def _described(self, field: Any) -> Column:
        if (kind := _SENT.get(field.type_code)) is None:
            listed = field.flags & (FLAG.ENUM | FLAG.SET)
            kind = "varbinary" if field.charsetnr == _BINARY_CHARSET else "enum" if listed else "varchar"
        size = f"({field.length})" if kind in ("tinyint", "bit", "float", "double") else ""
        declared = kind + size + " zerofill" * bool(field.flags & FLAG.ZEROFILL)
        return _column(field.name, kind, declared, self._collations.get(field.charsetnr), True)


def _column(name: str, kind: str, declared: str, collation: str | None, nullable: bool) -> Column:
    """Whatever is no number, time or binary value is read as text: enums, sets, JSON, UUIDs, addresses."""
    if declared in ("tinyint(1)", "bit(1)"):  # BOOLEAN is the first, and holds 2 as well
        return Column(name, SqlType.BOOLEAN, nullable, declared + RESPELT)
    if kind in ("date", "datetime"):  # to the server, 2020-05-00 lies between two dates
        return Column(name, _FAMILIES[kind], nullable, declared + ZERO_IS_NULL * (not nullable) + LOOSELY)
    # The server compares a TIMESTAMP by its local time, a YEAR with 20 as 2020, and DOUBLE(9,3) roughly.
    if kind in ("timestamp", "year") or declared.startswith(("float(", "double(")):
        return Column(name, _FAMILIES[kind], nullable, declared + LOOSELY)
    if kind in _FAMILIES:
        return Column(name, _FAMILIES[kind], nullable, declared)
    if kind in _STRINGS and collation:
        declared = f"{kind} collate {collation}" + LOOSELY * (collation not in _EXACT_COLLATIONS)
        return Column(name, SqlType.TEXT, nullable, declared)
    return Column(name, SqlType.TEXT, nullable, kind + LOOSELY)


def _row_number(columns: list[Any]) -> str:
    """Rows that tie in this order must give the same triples, which a collation does not promise."""
    keys = (
        ("CAST(`{}` AS BINARY)" if kind not in _FAMILIES else "`{}`").format(name.replace("`", "``"))
        for name, kind, *_ in columns
    )
    return f"ROW_NUMBER() OVER (ORDER BY {', '.join(keys)})"


def _keys(indexes: list[Any], columns: dict[str, Column]) -> tuple[tuple[str, ...], ...]:
    """What is unique under a loose collation, or by a prefix, is unique as it is too."""
    unique: dict[str, list[str]] = {}
    for index, repeats, column, _ in sorted(indexes, key=lambda row: row[0] != "PRIMARY"):
        if repeats == "0":
            unique.setdefault(index, []).append(column)
    usable = {name for name, column in columns.items() if not column.declared.endswith(RESPELT)}
    return tuple(dict.fromkeys(tuple(key) for key in unique.values() if usable.issuperset(key)))


def _foreign_keys(references: list[Any]) -> tuple[ForeignKey, ...]:
    parts: dict[str, list[Any]] = {}
    for constraint, *part in references:
        parts.setdefault(constraint, []).append(part)
    keys = (
        ForeignKey(tuple(p[0] for p in each), tuple(each[0][1:3]), tuple(p[3] for p in each))
        for each in parts.values()
    )
    return tuple(dict.fromkeys(keys))


def _is_exact(key: ForeignKey, columns: dict[str, Column]) -> bool:
    """A foreign key promises an equal value, which under a loose collation may be another text."""
    return all(name in columns and not columns[name].declared.endswith(LOOSELY) for name in key.columns)


def _can_exist(name: Name) -> bool:
    return all(part and "\0" not in part and max(part) <= "\uffff" and part.isprintable() for part in name)


def _text(text: str) -> str:
    return f"_utf8mb3 X'{text.encode().hex()}'"


def _all_of(table: Table) -> tuple[object, ...]:
    return table.name, tuple(table.columns.values()), table.keys, table.foreign_keys, table.sql
