"""What the catalog says of some tables and queries at one moment, in one round trip."""

import json
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from psycopg.pq.abc import PGresult

from vkg.catalog.tables import Name
from vkg.database import postgresql_catalog_sql as sql
from vkg.database.pipeline import failed, field
from vkg.database.session import MOMENT, Command, Session, is_sendable

Shape = list[tuple[str, int, int]] | str  # the name, type and type modifier of each column, or an error

_FAULTS = ("08", "40", "53", "55P03", "57", "58", "XX")  # SQLSTATEs that say nothing about the query
_WORD = re.compile(r"[\w$]+")
_QUOTED = re.compile(r'(?="((?:[^"]|""){1,126})")')  # from every quote, since one may be inside a string


class Stamps(NamedTuple):
    """A stamp changes with the definition of any relation of that name. It is far cheaper to get."""

    moment: bytes
    by_name: dict[str, str | None]


class Reading(NamedTuple):
    stamps: Stamps  # taken first
    names: list[Name]
    relations: bytes  # JSON, as is the next
    collated: bytes
    shapes: dict[str, Shape]


def read(
    session: Session, names: Collection[Name], queries: Iterable[str], timeout: float | None = None
) -> Reading:
    asked = sorted(
        {name for name in names if 1 <= len(name) <= 3 and all(p and is_sendable(p) for p in name)}
    )
    distinct = sorted(set(queries))
    text = "\n".join(filter(is_sendable, distinct))
    words = {*_WORD.findall(text.lower()), *(name.replace('""', '"') for name in _QUOTED.findall(text))}
    words |= {name[-1] for name in asked}
    relations = _relations(asked) if asked else _NOTHING
    commands = [*_stamping(words), relations, Command(sql.COLLATED) if distinct else _NOTHING]
    results = session.run([*commands, *map(_description, distinct)], timeout)
    described = zip(distinct, results[len(commands) :], strict=True)
    shapes = {query: _shape(session, query, result) for query, result in described}
    stamps = _stamps(session, words, results[:2])
    return Reading(stamps, asked, session.value(results[2]), session.value(results[3]), shapes)


def read_stamps(session: Session, names: Collection[str], timeout: float | None) -> Stamps:
    return _stamps(session, names, session.run(_stamping(names), timeout))


def subquery(query: str) -> str:
    """As generated SQL will hold it. Only a SELECT is valid there."""
    return f"(\n{query if is_sendable(query) else ''}\n) AS source"


_NOTHING = Command(b"SELECT NULL")


def _stamping(names: Collection[str]) -> list[Command]:
    return [Command(MOMENT), Command(sql.STAMPS, (json.dumps(list(names), ensure_ascii=False).encode(),))]


def _stamps(session: Session, names: Collection[str], results: Sequence[PGresult]) -> Stamps:
    moment, found = map(session.value, results)
    return Stamps(moment, dict.fromkeys(names) | (json.loads(found) or {}))


def _relations(names: list[Name]) -> Command:
    quoted = [
        [name[0] if len(name) == 3 else None, ".".join('"' + p.replace('"', '""') + '"' for p in name[-2:])]
        for name in names
    ]
    return Command(sql.RELATIONS, (json.dumps(quoted, ensure_ascii=False).encode(),))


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
