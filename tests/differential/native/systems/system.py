"""What a database system offers to the draw."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import ClassVar, NamedTuple

from tests.differential.schemas import DOMAINS, Record, Table, sql_value
from tests.differential.values import Undecided

TEXTS = ("text", "varchar", "kind", "numeral", "iri", "cased", "foreign")
# By domain, expressions that every system has, each with the domain of its result.
PORTABLE = {
    "integer": [
        ("{} + 1", "bigint"),
        ("COALESCE({}, 1)", "bigint"),
        ("CASE WHEN {} > 2 THEN 1 END", "bigint"),
    ],
    "text": [("lower({})", "text"), ("NULLIF({}, 'a')", "text"), ("COALESCE({}, 'b')", "text")],
    "cased": [("upper({})", "cased"), ("CASE WHEN {} = 'a' THEN 1 ELSE 2 END", "bigint")],
    "varchar": [("substr({}, 1, 1)", "text")],
    "char": [("length({})", "bigint"), ("COALESCE({}, 'a')", "char")],
}


class Refused(Undecided):
    """The server does not run this statement."""


class Step(NamedTuple):
    """A statement of a world's script."""

    sql: str
    feature: str = ""


@dataclass
class Layout:
    """A drawn table, with all that it takes to store it."""

    table: Table
    types: dict[str, str]
    checks: list[str]
    rows: list[Record]  # those that break a constraint are left to the server to refuse

    def columns(self) -> list[str]:
        return [f"{c} {type}{' NOT NULL' * (c in self.table.required)}" for c, type in self.types.items()]

    def constraints(self) -> list[str]:
        return [*self.table.constraints(), *(f"CHECK ({check})" for check in self.checks)]

    def definition(self) -> str:
        return f"CREATE TABLE {self.table.name} ({', '.join(self.columns() + self.constraints())})"

    def inserts(self) -> Iterator[Step]:
        return (insert(self.table.name, row) for row in self.rows)


def insert(name: str, row: Record) -> Step:
    return Step(f"INSERT INTO {name} VALUES ({', '.join(map(sql_value, row.values()))})")


def usual_types(*more: str) -> dict[str, list[str]]:
    """Standard SQL's type for the portable domains, and for those named."""
    portable = ("integer", "bigint", "char", "decimal", "double", "whole", "boolean", "date", *TEXTS)
    return {domain: [DOMAINS[domain].sql] for domain in (*portable, *more)}


class System:
    """Holds one database at a time, and a connection to it that is the reference's alone."""

    settings: ClassVar[Mapping[str, Sequence[str]]] = {}  # the values to draw from
    computed: ClassVar[Mapping[str, Sequence[tuple[str, str]]]] = PORTABLE
    # Like `computed`, but these fail on some values of the domain.
    fallible: ClassVar[Mapping[str, Sequence[tuple[str, str]]]] = {
        "numeral": [("CAST({} AS integer)", "integer")],
        "text": [("CAST({} AS integer)", "integer")],
    }
    indexes: ClassVar[Sequence[str]] = ("({0})", "({0}, {1})", "({0} DESC)")
    cells: ClassVar[Mapping[str, str]] = {}  # by domain, what to select where the driver would lose something
    fence = ""  # after a subquery, it keeps outer conditions out
    mixed_references = False  # whether a foreign key may differ in type from its target
    tolerated: Sequence[str] = ()

    def open(self, settings: Mapping[str, str]) -> object:
        """Replaces the database with an empty one, and returns what `vkg.connect` takes for it."""
        raise NotImplementedError

    def execute(self, sql: str) -> list[tuple]:
        """Raises `Refused`."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def draw_types(self, random: Random, attempt) -> dict[str, list[str]]:
        """By domain, the types to draw from. `attempt` runs a step and tells whether the server took it."""
        raise NotImplementedError

    def store(self, random: Random, layout: Layout) -> Iterator[Step]:
        """The first step makes the table."""
        yield Step(layout.definition())
        yield from layout.inserts()

    def value(self, domain: str, cell: object) -> object:
        """The Python value of what the driver gave, which is not NULL."""
        return cell
