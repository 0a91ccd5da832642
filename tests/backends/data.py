"""Tables as plain data, which any engine can store. Scripts are read by loading them into PostgreSQL."""

from collections.abc import Callable, Mapping, Sequence
from graphlib import TopologicalSorter
from pathlib import Path
from typing import NamedTuple

import psycopg
import pyoxigraph as ox
from psycopg import sql

_RR = "http://www.w3.org/ns/r2rml#"
_TYPES = "smallint|integer|bigint|numeric|real|double precision|boolean|date|time|bytea|uuid"


class Column(NamedTuple):
    name: str
    # smallint, integer, bigint, numeric, numeric(p,s), real, double precision, boolean, date, time,
    # timestamp, timestamptz, bytea, uuid or text. The values of char(n) come as text, with their padding.
    type: str
    required: bool = False


class Reference(NamedTuple):
    columns: tuple[str, ...]
    target: str
    referenced: tuple[str, ...]


class Table(NamedTuple):
    name: str
    columns: Sequence[Column]
    rows: Sequence[tuple]  # of Python's values; a timestamptz is an aware datetime
    primary_key: tuple[str, ...] = ()
    uniques: Sequence[tuple[str, ...]] = ()
    references: Sequence[Reference] = ()
    indexes: Sequence[tuple[str, ...]] = ()

    def definition(self, types: Mapping[str, str], quote: str = '"', references: bool = True) -> str:
        """CREATE TABLE. `types` has the engine's names for those that it spells differently."""

        def listed(*names: str) -> str:
            return ", ".join(quote + name.replace(quote, quote * 2) + quote for name in names)

        parts = [
            f"{listed(c.name)} {types.get(c.type, c.type)}{' NOT NULL' * c.required}" for c in self.columns
        ]
        parts += [f"PRIMARY KEY ({listed(*self.primary_key)})"] if self.primary_key else []
        parts += [f"UNIQUE ({listed(*key)})" for key in self.uniques]
        parts += [
            f"FOREIGN KEY ({listed(*own)}) REFERENCES {listed(target)} ({listed(*other)})"
            for own, target, other in self.references
            if references
        ]
        return f"CREATE TABLE {listed(self.name)} ({', '.join(parts)})"


def _names(relation: str, numbers: str) -> str:
    return f"""ARRAY(SELECT attname::text FROM unnest({numbers}) WITH ORDINALITY AS k (number, place)
        JOIN pg_attribute ON attrelid = {relation} AND attnum = number ORDER BY place)"""


_RELATIONS = """SELECT c.oid, nspname, relname, relhassubclass,
        CASE relkind WHEN 'v' THEN pg_get_viewdef(c.oid) END
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'v') AND nspname !~ '^pg_|^information_schema$' ORDER BY c.oid"""
_COLUMNS = f"""SELECT attname, CASE WHEN type ~ '^({_TYPES})(\\(.*\\))?$' THEN type
        WHEN atttypid IN (1083, 1114, 1184) THEN (SELECT typname FROM pg_type WHERE oid = atttypid)
        ELSE 'text' END, attnotnull
    FROM pg_attribute, format_type(atttypid, atttypmod) AS type
    WHERE attrelid = %s AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
_INDEXES = f"""SELECT indisprimary, indisunique, {_names("indrelid", "indkey")} FROM pg_index
    WHERE indrelid = %s AND indpred IS NULL AND indexprs IS NULL"""
_REFERENCES = f"""SELECT {_names("conrelid", "conkey")}, relname, {_names("confrelid", "confkey")}
    FROM pg_constraint JOIN pg_class f ON f.oid = confrelid
    WHERE conrelid = %s AND contype = 'f' AND convalidated"""


def snapshot(url: str) -> tuple[list[Table], dict[str, str]]:
    """The tables and views of every schema, with the constraints that hold for all their rows."""
    tables, views = {}, {}
    with psycopg.connect(url) as connection:
        connection.execute("SET TimeZone = 'UTC'")
        for oid, schema, name, has_heirs, view in connection.execute(_RELATIONS).fetchall():
            if view:
                views[name] = view
                continue
            columns = [Column(*row) for row in connection.execute(_COLUMNS, [oid])]
            # concat() keeps the padding that a cast drops.
            as_text = sql.SQL("CASE WHEN {0} IS NOT NULL THEN concat({0}) END")
            cells = sql.SQL(", ").join(
                (as_text if c.type == "text" else sql.SQL("{0}")).format(sql.Identifier(c.name))
                for c in columns
            )
            rows = connection.execute(
                sql.SQL("SELECT {} FROM {}").format(cells, sql.Identifier(schema, name))
            )
            indexes = [] if has_heirs else connection.execute(_INDEXES, [oid]).fetchall()
            tables[name] = Table(
                name,
                columns,
                rows.fetchall(),
                next((tuple(key) for primary, _, key in indexes if primary), ()),
                [tuple(key) for primary, unique, key in indexes if unique and not primary],
                [Reference(tuple(a), t, tuple(b)) for a, t, b in connection.execute(_REFERENCES, [oid])],
                [tuple(key) for _, unique, key in indexes if not unique],
            )
    targets = {name: {key.target for key in table.references} - {name} for name, table in tables.items()}
    return [tables[name] for name in TopologicalSorter(targets).static_order()], views


def translated_mapping(source: Path, translate: Callable[[str], str], destination: Path) -> Path:
    """The mapping with its queries in another engine's SQL, and its tables without their schemas."""
    parser = ox.parse(path=source, format=ox.RdfFormat.TURTLE, base_iri=source.absolute().as_uri())
    triples = []
    for subject, predicate, value, _ in parser:
        if predicate.value == _RR + "sqlQuery":
            value = ox.Literal(translate(value.value))
        elif predicate.value == _RR + "tableName":
            value = ox.Literal(value.value.rpartition(".")[2])
        triples.append(ox.Triple(subject, predicate, value))
    ox.serialize(triples, destination, ox.RdfFormat.TURTLE, prefixes=parser.prefixes)
    return destination
