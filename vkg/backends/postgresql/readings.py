"""What the catalog says of some tables and queries at one moment, in one round trip."""

import json
import os
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from psycopg.pq.abc import PGresult

from vkg.backends.postgresql import catalog_sql as sql
from vkg.backends.postgresql.pipeline_mode import failed, field, withheld
from vkg.backends.postgresql.session import Command, Session, is_sendable
from vkg.catalog.functions import Function
from vkg.catalog.tables import Name
from vkg.errors import Error

Shape = list[tuple[str, int, int]] | str  # the name, type and type modifier of each column, or an error

_FAULTS = ("08", "40", "53", "55P03", "57", "58", "XX")  # SQLSTATEs that say nothing about the query
_WORD = re.compile(r"[\w$]+")
_QUOTED = re.compile(r'(?="((?:[^"]|""){1,126})")')  # from every quote, since one may be inside a string


class Stamps(NamedTuple):
    """A stamp changes with the definition of any relation of that name. It is far cheaper to get.

    What the server withholds is None, or a stamp that equals no other.
    """

    moment: bytes | None
    by_name: dict[str, str | None]


class Reading(NamedTuple):
    stamps: Stamps  # taken first
    names: list[Name]
    relations: bytes  # JSON, as is the next
    collated: bytes
    shapes: dict[str, Shape]
    detail: sql.Detail  # how much `relations` tells


class Reader:
    """Asks for less, at the cost of a round trip, each time that the server forbids or lacks something."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._stamps: Sequence[bytes] = sql.STAMPS
        self._details: Sequence[sql.Detail] = sql.DETAILS
        if session.borrowed:
            # A row that one transaction changes twice keeps its xmin.
            self._stamps = sql.STAMPS[1:]
            self._details = [detail._replace(deferrable=False) for detail in sql.DETAILS]

    def read(self, names: Collection[Name], queries: Collection[str]) -> Reading:
        details = self._details
        while isinstance(reading := self._attempt(names, queries, details[0], None), Error):
            if not (details := details[1:]):
                raise reading
        self._details = details
        return reading

    def read_again(self, then: Reading, timeout: float | None) -> Reading | None:
        """None if the server withholds what it told then."""
        # No answer depends on an index, and one that is dropped meanwhile must not fail the look.
        reading = self._attempt(then.names, then.shapes, then.detail._replace(indexes=False), timeout)
        return None if isinstance(reading, Error) else reading

    def read_functions(
        self, names: Collection[str], timeout: float | None
    ) -> tuple[Stamps, dict[str, Function]]:
        """Finds none if the server withholds them."""
        asked = sorted(filter(is_sendable, names))
        words = [f"{name}()" for name in asked]
        listed = json.dumps(asked, ensure_ascii=False).encode()
        commands = [*self._stamping(words), Command(sql.FUNCTIONS, (listed,))]
        results = self._session.run(commands, timeout)
        found = None if withheld(results[2]) else json.loads(self._session.value(results[2]))
        functions = {name: Function(*facts) for name, facts in (found or {}).items()}
        return self._stamped(words, commands, results), functions

    def read_stamps(self, names: Collection[str], timeout: float | None) -> Stamps:
        commands = self._stamping(names)
        return self._stamped(names, commands, self._session.run(commands, timeout))

    def _attempt(
        self, names: Collection[Name], queries: Collection[str], detail: sql.Detail, timeout: float | None
    ) -> Reading | Error:
        """Gives the error if the server withholds this much detail, and raises any other."""
        session = self._session
        asked = sorted(
            {name for name in names if 1 <= len(name) <= 3 and all(p and is_sendable(p) for p in name)}
        )
        distinct = sorted(set(queries))
        text = "\n".join(filter(is_sendable, distinct))
        words = {*_WORD.findall(text.lower()), *(name.replace('""', '"') for name in _QUOTED.findall(text))}
        words |= {name[-1] for name in asked}
        relations = _relations(asked, detail) if asked else _NOTHING
        commands = [*self._stamping(words), relations, Command(sql.COLLATED) if distinct else _NOTHING]
        results = session.run([*commands, *map(_description, distinct)], timeout)
        described = zip(distinct, results[len(commands) :], strict=True)
        shapes = {query: _shape(session, query, result) for query, result in described}
        stamps = self._stamped(words, commands, results)
        if withheld(results[2]):
            return session.error(results[2])
        collated = json.dumps(_unlike_any()).encode() if withheld(results[3]) else session.value(results[3])
        return Reading(stamps, asked, session.value(results[2]), collated, shapes, detail)

    def _stamping(self, names: Collection[str]) -> list[Command]:
        listed = json.dumps(list(names), ensure_ascii=False).encode()
        stamps = next((Command(statement, (listed,)) for statement in self._stamps), _NOTHING)
        return [Command(self._session.moment_sql), stamps]

    def _stamped(
        self, names: Collection[str], commands: Sequence[Command], results: Sequence[PGresult]
    ) -> Stamps:
        """The commands begin with those of `_stamping`."""
        moment = self._session.moment(commands[0].sql, results[0])
        if commands[1] is _NOTHING or withheld(results[1]):
            self._stamps = [statement for statement in self._stamps if statement != commands[1].sql]
            return Stamps(moment, dict.fromkeys(names, _unlike_any()))
        return Stamps(moment, dict.fromkeys(names) | (json.loads(self._session.value(results[1])) or {}))


def subquery(query: str) -> str:
    """As generated SQL will hold it. Only a SELECT is valid there."""
    return f"(\n{query if is_sendable(query) else ''}\n) AS source"


_NOTHING = Command(b"SELECT NULL")


def _unlike_any() -> str:
    return os.urandom(16).hex()


def _relations(names: list[Name], detail: sql.Detail) -> Command:
    quoted = [
        [
            name[0] if len(name) == 3 else None,
            ".".join('"' + p.replace('"', '""') + '"' for p in name[-2:]),
            *(None, *name)[-2:],
        ]
        for name in names
    ]
    return Command(sql.relations(detail), (json.dumps(quoted, ensure_ascii=False).encode(),), uniform=True)


def _description(query: str) -> Command:
    return Command(f"SELECT * FROM {subquery(query)}".encode(), describe=True)


def _shape(session: Session, query: str, result: PGresult) -> Shape:
    if not is_sendable(query):
        return "the query holds a NUL or a lone surrogate"
    if failed(result):
        if field(result, "C").startswith(_FAULTS):
            raise session.error(result)
        return "\n".join(filter(None, (field(result, "M"), field(result, "H"))))
    if result.nparams:
        return "there is no parameter $1"
    return [
        ((result.fname(i) or b"").decode(), result.ftype(i), result.fmod(i)) for i in range(result.nfields)
    ]
