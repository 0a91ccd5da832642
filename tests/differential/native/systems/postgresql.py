import struct
from datetime import UTC, datetime
from decimal import Decimal
from typing import ClassVar
from urllib.parse import urlsplit
from uuid import UUID

import psycopg
from psycopg.adapt import Loader

from tests.differential.conversions import Money
from tests.differential.native.systems.system import PORTABLE, Refused, Step, System, insert, usual_types
from tests.differential.schemas import DOMAINS, draw_value, sql_value

_LOOSE = "CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level{}', deterministic = false)"
_AS_TEXT = ("CAST({} AS text)", "text")
# Those that docs/reference/postgresql.md lists for an encoding.
_REFUSALS = {"SQL_ASCII": ["SQL_ASCII"], "EUC_JP": ["^LCASE is not supported"]}


class _Interval(Loader):
    """An interval of no negative part, in ISO 8601. psycopg's own loader turns months into days."""

    format = psycopg.pq.Format.BINARY

    def load(self, data):
        micros, days, months = struct.unpack("!qii", data)
        seconds = Decimal(micros % 60_000_000) / 10**6
        day = zip((*divmod(months, 12), days), "YMD", strict=True)
        time = zip((*divmod(micros // 60_000_000, 60), seconds), "HMS", strict=True)
        day, time = ("".join(f"{size}{unit}" for size, unit in part if size) for part in (day, time))
        return f"P{day}T{time}".rstrip("T") if day or time else "PT0S"


class _Money(Loader):
    format = psycopg.pq.Format.BINARY

    def load(self, data):
        (cents,) = struct.unpack("!q", data)
        return Money(f"{'-' * (cents < 0)}${Decimal(abs(cents)) / 100:,.2f}")


class PostgreSQL(System):
    """Values are read in the binary format, on which no setting bears."""

    settings: ClassVar = {
        "encoding": ["UTF8"] * 7 + ["LATIN1", "WIN1252", "EUC_JP", "SQL_ASCII"],
        "TimeZone": ["UTC", "Asia/Tokyo", "America/Los_Angeles", "Asia/Kathmandu"],
        "DateStyle": ["ISO, MDY", "SQL, DMY", "German, DMY", "Postgres, MDY"],
        "IntervalStyle": ["postgres", "postgres_verbose", "sql_standard", "iso_8601"],
        "extra_float_digits": ["1", "-14"],
        "lc_monetary": ["C"],
        # Tables this small are never read through an index otherwise.
        "enable_seqscan": ["on", "off"],
    }
    computed: ClassVar = PORTABLE | {
        "char": [*PORTABLE["char"], _AS_TEXT, ("{} || '.'", "text")],
        "varchar": [("CAST({} AS char(2))", "char"), ('{} COLLATE "C"', "varchar")],
        "enum": [_AS_TEXT],
        "uuid": [_AS_TEXT],
        "date": [_AS_TEXT, ("CAST({} AS timestamptz)", "instant"), ("{} - DATE '01/02/2020'", "bigint")],
        "timestamp": [_AS_TEXT, ("CAST({} AS timestamptz)", "instant"), ("CAST({} AS date)", "date")],
        "instant": [
            _AS_TEXT,
            ("CAST({} AS date)", "date"),
            ("CAST({} AS timestamp)", "timestamp"),
            ("date_trunc('day', {})", "instant"),
            ("CAST(EXTRACT(HOUR FROM {}) AS integer)", "integer"),
        ],
        "interval": [_AS_TEXT],
        "money": [("CAST({} AS numeric)", "decimal")],
    }
    fallible: ClassVar = {
        **System.fallible,
        "varchar": [("CAST({} AS numeric)", "decimal"), ("CAST({} AS mood)", "enum")],
        "integer": [("12 / ({} - 1)", "bigint")],
        "bigint": [("CAST({} AS integer)", "integer")],
    }
    indexes = (
        *System.indexes,
        "(lower({0}))",
        "(upper({0}))",
        "({0} text_pattern_ops)",
        "(lower({0}) text_pattern_ops)",
        '({0} COLLATE "C")',
        "({0}) WHERE {1} IS NOT NULL",
        "USING hash ({0})",
    )
    fence = " OFFSET 0"
    mixed_references = True

    def __init__(self, url: str) -> None:
        """The database at `url` is emptied for each world. One for each other encoding is made beside it."""
        self._home = psycopg.connect(url, autocommit=True)
        self._url, self._names = urlsplit(url), {"UTF8": self._home.info.dbname}
        self._connection = None

    def open(self, settings):
        settings = dict(settings)
        encoding = settings.pop("encoding")
        self.tolerated = _REFUSALS.get(encoding, [])
        if encoding not in self._names:
            name = f"{self._names['UTF8']}_{encoding.lower()}"
            self._home.execute(f"CREATE DATABASE {name} TEMPLATE template0 LOCALE 'C' ENCODING '{encoding}'")
            self._names[encoding] = name
        name = self._names[encoding]
        self._home.execute(";".join(f"ALTER DATABASE {name} SET {k} = '{v}'" for k, v in settings.items()))
        url = self._url.geturl().replace(f"/{self._names['UTF8']}", f"/{name}")
        if self._connection:
            self._connection.close()
        self._connection = psycopg.connect(
            url, autocommit=True, client_encoding="UTF8", prepare_threshold=None
        )
        self._connection.adapters.register_loader("interval", _Interval)
        self._connection.adapters.register_loader("money", _Money)
        self._connection.execute("SET jit = off; DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        return url

    def execute(self, sql):
        try:
            cursor = self._connection.execute(sql, binary=True)
            return cursor.fetchall() if cursor.description else []
        except psycopg.DatabaseError as error:
            if self._connection.broken:
                raise
            raise Refused(error) from error

    def close(self):
        if self._connection:
            self._connection.close()
        for encoding, name in self._names.items():
            if encoding != "UTF8":
                self._home.execute(f"DROP DATABASE {name} WITH (FORCE)")
        self._home.close()

    def value(self, domain, cell):
        match cell:
            case bytes():  # an enum or citext
                return cell.decode()
            case UUID():
                return str(cell)
            case datetime() if cell.tzinfo:
                return cell.astimezone(UTC)
        return cell

    def draw_types(self, random, attempt):
        labels = ", ".join(map(sql_value, DOMAINS["enum"].common + DOMAINS["enum"].rare))
        attempt(Step(f"CREATE TYPE mood AS ENUM ({labels})"))
        attempt(Step("CREATE DOMAIN amount AS integer CHECK (VALUE < 20)"))
        attempt(Step("CREATE DOMAIN label AS varchar(20)"))
        attempt(Step("CREATE DOMAIN code AS char(3)"))
        types = usual_types("enum", "uuid", "timestamp", "instant", "interval", "money")
        collations = ['"C"', '"POSIX"']
        if attempt(Step("CREATE COLLATION swedish (provider = icu, locale = 'sv')")):
            collations += ["swedish", "loose"]
            attempt(Step(_LOOSE.format(random.choice("12"))))
            types["cased"] = [f"{type} COLLATE loose" for type in ("text", "varchar(5)", "varchar(9)")]
        if random.random() < 0.1 and attempt(Step("CREATE EXTENSION citext")):
            types["cased"] = ["citext", "citext", "text"]
        types["integer"] += ["integer", "integer", "smallint", "amount"]
        types["decimal"] += ["numeric(6,2)"]
        types["double"] += ["real"]
        types["varchar"] += ["label"]
        types["char"] += ["char(4)", "code"]
        for domain in ("text", "varchar", "char", "foreign", "kind"):
            if random.random() < 0.4:
                types[domain] += [f"{types[domain][0]} COLLATE {random.choice(collations)}"]
        return types

    def store(self, random, layout):
        ways = [super().store, _partitioned, _behind_stale_view, _inherited, _with_unchecked_rows]
        yield from random.choices(ways, [10, 4, 4, 1, 1])[0](random, layout)
        if random.random() < 0.8:
            yield Step(f"ANALYZE {layout.table.name}")


def _partitioned(random, layout):
    name = layout.table.name
    layout.table.uniques = []  # each would have to hold the partition key
    yield Step(f"{layout.definition()} PARTITION BY HASH (k0)", "table: partitioned")
    for n in range(2):
        yield Step(f"CREATE TABLE {name}_p{n} PARTITION OF {name} FOR VALUES WITH (MODULUS 2, REMAINDER {n})")
    if random.random() < 0.6:
        yield Step(f"ALTER TABLE {name}_p0 DISABLE TRIGGER ALL", "table: a partition without triggers")
    yield from layout.inserts()


def _behind_stale_view(random, layout):
    """The view `<table>_stale` keeps rows from before the table had constraints."""
    table, name = layout.table, layout.table.name
    yield Step(f"CREATE TABLE {name} ({', '.join(f'{c} {type}' for c, type in layout.types.items())})")
    for row in random.choices(layout.rows, k=len(layout.rows)):
        column = random.choice(list(row))
        # A kind may name a graph, and R2RML leaves open what a NULL does there.
        emptied = table.columns[column] != "kind" and random.random() < 0.4
        yield insert(name, row | {column: None if emptied else draw_value(random, table.columns[column])})
    query = f"SELECT {random.choice(['', '', 'DISTINCT '])}* FROM {name}"
    yield Step(f"CREATE MATERIALIZED VIEW {name}_stale AS {query}", "table: under a stale materialized view")
    yield Step(f"DELETE FROM {name}")
    changes = [f"ALTER {c} SET NOT NULL" for c in sorted(table.required)]
    for change in [*changes, *(f"ADD {constraint}" for constraint in layout.constraints())]:
        yield Step(f"ALTER TABLE {name} {change}")
    yield from layout.inserts()


def _inherited(random, layout):
    name = layout.table.name
    yield Step(layout.definition())
    yield Step(f"CREATE TABLE {name}_heir () INHERITS ({name})", "table: inherited from")
    yield from layout.inserts()
    yield from (insert(f"{name}_heir", row) for row in layout.rows[-4:])


def _with_unchecked_rows(random, layout):
    name = layout.table.name
    late = [part for part in layout.constraints() if part.startswith(("FOREIGN", "CHECK"))]
    early = [part for part in layout.constraints() if part not in late]
    yield Step(f"CREATE TABLE {name} ({', '.join(layout.columns() + early)})")
    yield from layout.inserts()
    yield from (Step(f"ALTER TABLE {name} ADD {part} NOT VALID", "constraint: NOT VALID") for part in late)
