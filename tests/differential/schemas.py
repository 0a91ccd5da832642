"""Random tables, and SQL sources over them that can also be evaluated in Python."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from random import Random
from typing import NamedTuple

EX = "http://ex.org/"
Record = dict[str, object]
Data = dict[str, list[Record]]


class Domain(NamedTuple):
    """A column's SQL type, with the few values it is drawn from, so that joins hit often."""

    sql: str
    common: tuple
    rare: tuple


DOMAINS = {
    "integer": Domain("integer", (1, 2, 3, 4), (0, -1, 11, 12, 21)),
    "bigint": Domain("bigint", (1, 2, 3, 4), (0, 11, 5_000_000_000)),
    "text": Domain(
        "text", ("a", "b", "1", "2", "B"), ("", "a b", "a/b", "é", "1-2", "2-1", "01", "o'k", "%41")
    ),
    "varchar": Domain(
        "varchar(9)", ("a", "b", "1", "ab"), ("a ", "A", "1.5", "true", "_", "a\\b", "11", "1-")
    ),
    "char": Domain("char(2)", ("a ", "b ", "ab"), ("1 ", "11")),
    "decimal": Domain(
        "numeric", tuple(map(Decimal, ("1", "1.0", "1.50", "2"))), (Decimal("-0.25"), Decimal(0))
    ),
    "double": Domain("double precision", (1.0, 2.5, 0.25), (-3.0, 0.0, 100.0)),
    "boolean": Domain("boolean", (True, False), (True,)),
    "date": Domain("date", (date(2020, 1, 1), date(2021, 6, 15)), (date(1999, 12, 31),)),
    "kind": Domain("text", ("A", "B", "C"), ("D",)),
    "numeral": Domain("text", ("1", "2", "3", "01"), ("+2", "-1", "x")),
    "iri": Domain(
        "text", (EX + "e/1", EX + "e/2", EX + "f/1", EX + "e/a"), (EX + "e/a%20b", EX + "e/1-2", "urn:x")
    ),
}
_PLAIN = [*DOMAINS, "integer", "integer", "text", "text", "kind"]
_MOMENTS = ("2020-01-01 00:00:00", "2020-01-01 23:30:00", "2020-01-02 03:00:00", "2021-06-15 00:00:00")
_UUIDS = tuple(f"{digit * 8}-0000-4000-8000-00000000000a" for digit in "19af0")
# Only a server can say what these values mean and which of them are equal.
DOMAINS |= {
    "cased": Domain("text", ("a", "A", "b", "B", "a "), ("á", "ab", "Ab", "", "b ")),
    "foreign": Domain("text", ("é", "É", "z", "€", "日"), ("\uff5e", "\u2460", "ö", "e", "\U0001f600")),
    "enum": Domain("mood", ("b", "a", "B", "1"), ("a b", "ab")),
    "uuid": Domain("uuid", _UUIDS[:4], _UUIDS[4:]),
    "whole": Domain("double precision", (1.0, 2.0, 350.0), (0.0, -3.0, 1e10)),
    "timestamp": Domain("timestamp", _MOMENTS, ("2019-12-31 23:59:59.5", "2020-02-01 12:00:00")),
    "instant": Domain("timestamptz", _MOMENTS, ("2019-12-31 23:59:59.5", "2020-02-01 12:00:00")),
    "interval": Domain("interval", ("1 day", "24 hours", "1 month"), ("0", "14 months 3 days 90.5 seconds")),
    "money": Domain("money", ("1", "1.50", "2"), ("1234.56", "-0.25")),
    "zero date": Domain("date", ("0000-00-00", "2020-01-01", "2021-06-15"), ("2020-00-00",)),
}
TEXTS = ("text", "varchar", "kind", "numeral", "iri")
INTEGERS = ("integer", "bigint")
KEYS = [("integer",)] * 8 + [("text",)] * 3 + [("integer", "integer")] * 2
KEYS += [
    ("text", "varchar"),
    ("integer", "text"),
    ("bigint",),
    ("varchar",),
    ("char",),
    ("decimal",),
    ("date",),
]


class Reference(NamedTuple):
    columns: tuple[str, ...]
    target: "Table"
    declared: bool


@dataclass(eq=False)
class Table:
    name: str
    columns: dict[str, str]  # name to domain
    identifier: tuple[str, ...]  # the columns that name a row, be they a key or not
    key: str | None  # "PRIMARY KEY" or "UNIQUE"
    required: set[str] = field(default_factory=set)
    uniques: list[tuple[str, ...]] = field(default_factory=list)
    references: list[Reference] = field(default_factory=list)

    def definition(self) -> str:
        parts = [f"{c} {DOMAINS[d].sql}{' NOT NULL' * (c in self.required)}" for c, d in self.columns.items()]
        return f"CREATE TABLE {self.name} ({', '.join([*parts, *self.constraints()])});"

    def constraints(self) -> list[str]:
        parts = [f"{self.key} ({', '.join(self.identifier)})"] if self.key else []
        parts += [f"UNIQUE ({', '.join(columns)})" for columns in self.uniques]
        parts += [
            f"FOREIGN KEY ({', '.join(columns)}) REFERENCES {target.name} ({', '.join(target.identifier)})"
            for columns, target, declared in self.references
            if declared
        ]
        return parts


class Source(NamedTuple):
    """A logical table. It has every column of `table`, and maybe more."""

    table: Table
    name: str | None  # of a table or view; None for a query
    sql: str
    columns: dict[str, str]
    run: Callable[[Data], list[Record]]


def sql_value(value: object) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, str | date):
        return "'" + str(value).replace("'", "''") + "'"
    return str(value)


def draw_value(random: Random, domain: str) -> object:
    return random.choice(DOMAINS[domain].rare if random.random() < 0.2 else DOMAINS[domain].common)


def draw_tables(random: Random) -> tuple[list[Table], Data]:
    tables, data = [], {}
    for number in range(random.randint(2, 4)):
        table = draw_table(random, f"t{number}", tables, KEYS, _PLAIN)
        tables.append(table)
        data[table.name] = []
        for _ in range(0 if random.random() < 0.03 else random.randint(5, 11)):
            add_row(random, table, data)
    return tables, data


def draw_table(random: Random, name: str, earlier: list[Table], keys: list, palette: list[str]) -> Table:
    """`keys` has the domains for an identifier, and `palette` those for the other columns."""
    keyed = [table for table in earlier if table.key]
    parent = random.choice(keyed) if keyed and random.random() < 0.2 else None
    domains = [parent.columns[c] for c in parent.identifier] if parent else random.choice(keys)
    columns = {f"k{n}": domain for n, domain in enumerate(domains)}
    key = random.choices(["PRIMARY KEY", "UNIQUE", None], [6, 2, 2])[0]
    table = Table(name, columns, tuple(columns), key)
    if key == "PRIMARY KEY" or random.random() < 0.3:
        table.required.update(columns)
    if parent:
        table.references.append(Reference(table.identifier, parent, True))
    for number in range(random.randint(1, 2) if earlier else random.randint(0, 1)):
        target = random.choice([*earlier, *earlier, table])
        added = {f"r{number}{column}": target.columns[column] for column in target.identifier}
        columns.update(added)
        table.references.append(Reference(tuple(added), target, bool(target.key) and random.random() < 0.8))
        if target is not table and random.random() < 0.4:
            table.required.update(added)
    for number in range(random.randint(2, 4)):
        columns[f"c{number}"] = random.choice(palette)
        if random.random() < 0.35:
            table.required.add(f"c{number}")
    if random.random() < 0.3:
        others = [c for c, domain in columns.items() if c not in table.identifier and domain != "boolean"]
        table.uniques += (
            [tuple(random.sample(others, min(len(others), random.randint(1, 2))))] if others else []
        )
    return table


def add_row(random: Random, table: Table, data: Data) -> None:
    """Adds a row, unless the one drawn breaks a constraint."""
    rows = data[table.name]
    row = {column: draw_value(random, domain) for column, domain in table.columns.items()}
    for columns, target, declared in table.references:
        parents = [p for p in data[target.name] if all(p[c] is not None for c in target.identifier)]
        if declared or (parents and random.random() < 0.7):
            parent = random.choice(parents) if parents else {}
            row.update(zip(columns, map(parent.get, target.identifier), strict=True))
    for column in row:
        if column not in table.required and random.random() < 0.2:
            row[column] = None
    if rows and random.random() < 0.2:
        row = dict(random.choice(rows))
    keys = [*table.uniques, table.identifier] if table.key else table.uniques
    repeats = any(all(row[c] is not None and row[c] == old[c] for c in key) for key in keys for old in rows)
    if not repeats and all(row[column] is not None for column in table.required):
        rows.append(row)


def whole_table(table: Table) -> Source:
    return Source(table, table.name, f"SELECT * FROM {table.name}", table.columns, lambda d: d[table.name])


def draw_query(random: Random, table: Table, tables: list[Table]) -> Source:
    """A filter, join, outer join, union, grouping or computed column over the table."""
    name, listed = table.name, ", ".join(f"x.{column}" for column in table.columns)
    where, keeps = draw_condition(random, table)
    shape = random.choices(["filter", "distinct", "join", "union", "computed", "count"], [8, 1, 5, 1, 1, 1])[
        0
    ]

    def kept(data: Data) -> list[Record]:
        return [row for row in data[name] if keeps(row)]

    if shape == "join":
        return _draw_join(random, table, tables, listed)
    if shape == "union":
        other, also = draw_condition(random, table)
        sql = f"SELECT {listed} FROM {name} x WHERE {where} UNION{random.choice(['', ' ALL'])} "
        sql += f"SELECT {listed} FROM {name} x WHERE {other}"
        return Source(table, None, sql, table.columns, lambda d: kept(d) + [r for r in d[name] if also(r)])
    numbers = [column for column, domain in table.columns.items() if domain in INTEGERS]
    if shape == "computed" and numbers:
        column = random.choice(numbers)
        text, compute = random.choice(
            [
                (f"x.{column} + 1", lambda v: None if v is None else v + 1),
                (f"COALESCE(x.{column}, 1)", lambda v: 1 if v is None else v),
                (f"CASE WHEN x.{column} > 2 THEN 1 END", lambda v: 1 if v is not None and v > 2 else None),
                ("2", lambda _: 2),
            ]
        )
        sql, columns = f"SELECT {listed}, {text} AS n FROM {name} x", table.columns | {"n": "bigint"}
        return Source(table, None, sql, columns, lambda d: [r | {"n": compute(r[column])} for r in d[name]])
    if shape == "count":
        sql = f"SELECT {listed}, COUNT(*) AS n FROM {name} x GROUP BY {listed}"
        columns = table.columns | {"n": "bigint"}
        return Source(table, None, sql, columns, lambda d: [r | {"n": d[name].count(r)} for r in d[name]])
    selected = f"DISTINCT {listed}" if shape == "distinct" else random.choice(["*", listed])
    return Source(table, None, f"SELECT {selected} FROM {name} x WHERE {where}", table.columns, kept)


def _draw_join(random: Random, table: Table, tables: list[Table], listed: str) -> Source:
    if table.references and random.random() < 0.8:
        ours, other, _ = random.choice(table.references)
        pairs = list(zip(ours, other.identifier, strict=True))
    else:
        other = random.choice(tables)
        candidates = joinable(table.columns, other.columns)
        other, pairs = (other, [random.choice(candidates)]) if candidates else (table, [("k0", "k0")])
    extra, outer = random.choice(list(other.columns)), random.random() < 0.25
    on = " AND ".join(f"x.{a} = y.{b}" for a, b in pairs)
    link = "LEFT JOIN {} y ON {}" if outer else random.choice(["JOIN {} y ON {}", ", {} y WHERE {}"])
    sql = f"SELECT {listed}, y.{extra} AS j FROM {table.name} x {link.format(other.name, on)}"

    def run(data: Data) -> list[Record]:
        rows = []
        for row in data[table.name]:
            found = [partner[extra] for partner in data[other.name] if joins(row, partner, pairs)]
            rows += [row | {"j": value} for value in found or [None] * outer]
        return rows

    return Source(table, None, sql, table.columns | {"j": other.columns[extra]}, run)


def joinable(ours: dict[str, str], theirs: dict[str, str]) -> list[tuple[str, str]]:
    """The pairs of columns that SQL compares as Python does."""
    families = (TEXTS, (*INTEGERS, "decimal"))
    return [(a, b) for a in ours for b in theirs if any(ours[a] in f and theirs[b] in f for f in families)]


def joins(row: Record, partner: Record, pairs: list[tuple[str, str]]) -> bool:
    return all(row[a] is not None and row[a] == partner[b] for a, b in pairs)


def draw_condition(
    random: Random, table: Table | Source, depth: int = 1
) -> tuple[str, Callable[[Record], bool]]:
    """There is no NOT, so unknown may be taken for false."""
    if depth and random.random() < 0.25:
        (a, first), (b, second) = draw_condition(random, table, 0), draw_condition(random, table, 0)
        word, combine = random.choice([("AND", operator.and_), ("OR", operator.or_)])
        return f"({a} {word} {b})", lambda row: combine(first(row), second(row))
    discriminators = [column for column, domain in table.columns.items() if domain in ("kind", "boolean")]
    column = random.choice([*table.columns, *discriminators * 4])
    domain, chance = table.columns[column], random.random()
    value, other = draw_value(random, domain), draw_value(random, domain)
    if chance < 0.2:
        null = chance < 0.07
        return f"x.{column} IS {'' if null else 'NOT '}NULL", lambda row: (row[column] is None) == null
    if chance < 0.35:
        return (
            f"x.{column} IN ({sql_value(value)}, {sql_value(other)})",
            lambda r: r[column] in (value, other),
        )
    tests = [("=", operator.eq), ("=", operator.eq), ("<>", operator.ne)]
    if domain not in (*TEXTS, "char"):
        tests += [("<", operator.lt), (">=", operator.ge)]
    sign, test = random.choice(tests)
    return f"x.{column} {sign} {sql_value(value)}", lambda r: r[column] is not None and test(r[column], value)
