"""Tables, keys and column types, read from pg_catalog."""

import hashlib
import json
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, Literal, get_args

from psycopg.pq.abc import PGresult

from vkg.backends.postgresql import catalog_sql as sql
from vkg.backends.postgresql.facts import Collation, IndexReader, collations_of, promises_of
from vkg.backends.postgresql.families import FAMILIES, is_citext
from vkg.backends.postgresql.pipeline_mode import failed
from vkg.backends.postgresql.readings import Reader, Reading, subquery
from vkg.backends.postgresql.session import Command, Session
from vkg.backends.postgresql.sources import SOURCES
from vkg.backends.postgresql.transparency import transparent_views
from vkg.backends.postgresql.watch import SchemaWatch
from vkg.catalog.declarations import Declaration
from vkg.catalog.functions import Function
from vkg.catalog.tables import NONDETERMINISTIC, Column, ForeignKey, Name, Table
from vkg.terms.sqltypes import SqlType

_KINDS: dict[str, Literal["view", "materialized view"]] = {"v": "view", "m": "materialized view"}
_STRINGS = (SqlType.TEXT, SqlType.CHAR)
_DEFAULT_COLLATIONS = (0, 100)  # none, and the database's
_LOOSE = -1  # stands for every collation that is nondeterministic or unknown
_Use = Literal["key", "index", "column"]  # The weightiest comes first.


class PostgreSQLCatalog:
    syntax = SOURCES

    def __init__(self, session: Session, reader: Reader, watch: SchemaWatch) -> None:
        self._session = session
        self._reader = reader
        self._watch = watch
        self._indexes = IndexReader(session)
        self._tables: dict[int, tuple[object, Table]] = {}
        self._collation: int | None = None  # the one non-default collation that TEXT columns may have

    def tables(self, names: Collection[Name]) -> dict[Name, Table]:
        if not names or not (reading := self._read(names, ())).names:
            return {}
        found = json.loads(reading.relations)
        relations = {relation["oid"]: relation for relation in found["relations"] or ()}
        self._admit(each for relation in relations.values() for each in _collation_uses(relation))
        collations = collations_of(found)
        for oid in transparent_views(self._session, relations.values()):
            relations[oid]["transparent"] = True
        for oid, relation in relations.items():
            if oid not in self._tables or self._tables[oid][0] != relation:
                self._tables[oid] = relation, self._table(relation, collations)
        pairs = zip(reading.names, found["oids"], strict=True)
        return {name: self._tables[oid][1] for name, oid in pairs if oid in relations}

    def describe(self, queries: Sequence[str]) -> list[tuple[Column, ...] | str]:
        if not queries:
            return []
        reading = self._read((), queries)
        shapes = reading.shapes
        valid = {query: shape for query, shape in shapes.items() if not isinstance(shape, str)}

        # A description has no collations, so ask for them wherever one may be in play.
        everywhere = json.loads(reading.collated) is not None
        probed = [query for query in valid if everywhere or "collate" in query.lower()]
        types = sorted({(oid, modifier) for shape in valid.values() for _, oid, modifier in shape})
        probes = [_collation_probe(query, [oid for _, oid, _ in valid[query]]) for query in probed]
        naming = Command(sql.TYPE_NAMES, (json.dumps(types).encode(),), uniform=True)
        names, *results = self._session.run([naming, *probes])
        declared = dict(zip(types, self._json(names) or (), strict=True))
        collations = {query: [0] * len(shape) for query, shape in valid.items()}
        for query, result in zip(probed, results, strict=True):
            collations[query] = [_LOOSE] * len(valid[query]) if failed(result) else self._json(result)
        self._admit((collation, "column") for each in collations.values() for collation in each)

        def columns(query: str) -> tuple[Column, ...] | str:
            shape = shapes[query]
            if isinstance(shape, str):
                return shape
            return tuple(
                self._column(name, oid, collation, True, declared[oid, modifier])
                for (name, oid, modifier), collation in zip(shape, collations[query], strict=True)
            )

        return [columns(query) for query in queries]

    def functions(self, names: Collection[str]) -> dict[str, Function]:
        stamps, functions = self._reader.read_functions(names, None)
        self._watch.note_functions(stamps, functions)
        return functions

    def table_names(self) -> list[Name]:
        return [tuple(name) for name in self._json(*self._session.run([Command(sql.TABLE_NAMES)])) or ()]

    def declarations(self) -> dict[Name, Declaration]:
        return {
            tuple(r["name"]): Declaration(
                tuple(r["primary_key"] or ()),
                _foreign_keys(r["foreign_keys"]),
                r["comments"] or {},
                r["rows"],
                r["row_id"],
                r["hidden"],
                r["readable"],
                partition_foreign_keys=_foreign_keys(r["partition_foreign_keys"]),
            )
            for r in self._json(*self._session.run([Command(sql.DECLARATIONS)])) or ()
        }

    def fingerprint(self, names: Collection[Name], queries: Sequence[str]) -> str:
        reading = self._read(names, queries)
        facts: list[object] = [
            reading.names,
            reading.relations.decode(),
            reading.collated.decode(),
            reading.shapes,
        ]
        if b"st_astext" in reading.relations:
            facts.append(transparent_views(self._session, json.loads(reading.relations)["relations"]))
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()

    def _read(self, names: Collection[Name], queries: Sequence[str]) -> Reading:
        reading = self._reader.read(names, queries)
        self._watch.note(reading)
        return reading

    def _admit(self, uses: Iterable[tuple[int, _Use]]) -> None:
        """PostgreSQL refuses to compare two different non-default collations, so at most one is TEXT.

        The optimizer knows most about TEXT, so it is the one with most keys, which the joins run on.
        """
        counts = Counter(uses)
        special = sorted({collation for collation, _ in counts} - {*_DEFAULT_COLLATIONS, _LOOSE})
        if self._collation is None and special:
            self._collation = max(special, key=lambda each: [counts[each, use] for use in get_args(_Use)])

    def _column(self, name: str, oid: int, collation: int, nullable: bool, declared: str) -> Column:
        family = FAMILIES.get(oid, SqlType.OTHER)
        column = Column(name, family, nullable, declared)
        if is_citext(declared):
            return column._replace(compares_as="loose text")
        if family not in _STRINGS or collation in _DEFAULT_COLLATIONS:
            return column
        column = column._replace(collation=NONDETERMINISTIC if collation == _LOOSE else str(collation))
        if collation == self._collation:
            return column
        if family == SqlType.TEXT:
            column = column._replace(compares_as="loose text" if collation == _LOOSE else "text")
        return column._replace(type=SqlType.OTHER)

    def _table(self, relation: dict[str, Any], collations: dict[int, Collation]) -> Table:
        columns = {
            c["name"]: self._column(c["name"], c["type"], c["collation"], c["nullable"], c["declared"])
            for c in relation["columns"] or ()
        }
        promises = promises_of(relation)
        ordered = {id for id, collation in collations.items() if collation.code_point_order}
        for c in relation["columns"] or ():
            columns[c["name"]] = columns[c["name"]]._replace(
                code_point_order=c["collation"] in ordered and c["type"] in FAMILIES,
                enum=str(c["type"]) if c.get("labels") else "",
                promise=promises[c["name"]],
            )
        foreign_keys = (
            ForeignKey(
                tuple(own["name"] for own, _ in key["pairs"]),
                tuple(key["target"]),
                tuple(other["name"] for _, other in key["pairs"]),
            )
            for key in relation["foreign_keys"] or ()
            if all(_equal_means_same(own, other) for own, other in key["pairs"])
        )
        definition = relation["definition"]
        # A virtual column is computed as it is read, and so may be any column of a view that hides its SQL.
        unseen = relation["kind"] == "v" and definition is None
        computed = frozenset(c["name"] for c in relation["columns"] or () if unseen or c["virtual"])
        return Table(
            name=tuple(relation["name"]),
            columns=columns,
            keys=tuple(dict.fromkeys(tuple(dict.fromkeys(key)) for key in relation["keys"] or ())),
            foreign_keys=tuple(dict.fromkeys(foreign_keys)),
            kind=_KINDS.get(relation["kind"], "table"),
            sql=definition and definition.strip().removesuffix(";"),
            fallible=computed,
            transparent=relation.get("transparent", False),
            indexes=self._indexes.indexes(relation, collations),
            row_security=relation["row_security"],
            partition_keys=tuple(relation.get("partition_keys", ())),
        )

    def _json(self, result: PGresult) -> Any:
        return json.loads(self._session.value(result))


def _foreign_keys(keys: list[Any]) -> tuple[ForeignKey, ...]:
    return tuple(dict.fromkeys(ForeignKey(*map(tuple, key)) for key in keys))


def _collation_uses(relation: dict[str, Any]) -> Iterator[tuple[int, _Use]]:
    keys = {name for key in relation["keys"] or () for name in key}
    keys |= {own["name"] for key in relation["foreign_keys"] or () for own, _ in key["pairs"]}
    indexed = {number for index in relation.get("indexes") or () for number in index["columns"]}
    for column in relation["columns"] or ():
        if FAMILIES.get(column["type"]) in _STRINGS:
            use: _Use = "index" if column.get("number") in indexed else "column"
            yield column["collation"], "key" if column["name"] in keys else use


def _collation_probe(query: str, types: list[int]) -> Command:
    """The planner drops the query from a join on false, and its columns keep their collations."""
    aliases = [f"c{i}" for i in range(len(types))]
    cells = [
        sql.COLLATION_OF.format(alias) if FAMILIES.get(oid) in _STRINGS else "0"
        for alias, oid in zip(aliases, types, strict=True)
    ]
    source = f"(SELECT) AS one LEFT JOIN {subquery(query)} ({', '.join(aliases)}) ON false"
    return Command(f"SELECT pg_catalog.to_json(ARRAY[{', '.join(cells)}]::bigint[]) FROM {source}".encode())


def _equal_means_same(own: dict[str, Any], other: dict[str, Any]) -> bool:
    """A foreign key promises an equal value. With citext, say, that may be another lexical form."""
    family = FAMILIES.get(own["type"])
    if family is None:
        return bool(own["enum"])
    if family != FAMILIES.get(other["type"]) or not (own["exact"] and other["exact"]):
        return False
    return family != SqlType.CHAR or bool(own["modifier"] == other["modifier"] != -1)
