"""The family of a SQLite column. Its declared type is only a wish, so what it holds decides."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from vkg.catalog.departures import RESPELT
from vkg.catalog.tables import LOOSELY, Column
from vkg.errors import DatabaseError
from vkg.terms.sqltypes import SqlType

Ask = Callable[[str], list[Any]]

_DAY = "date(substr({0}, 1, 10), '+0 days') = substr({0}, 1, 10)"
_CLOCK = "[0-2][0-9]:[0-5][0-9]:[0-5][0-9]*"
_MOMENT = f"{_DAY} AND substr({{0}}, 11) GLOB '[T ]{_CLOCK}' AND substr({{0}}, 12, 2) < '24'"


def _after_places(start: int) -> str:
    rest = f"substr({{0}}, {start})"
    after = f"ltrim(substr({{0}}, {start + 1}), '0123456789')"
    return f"CASE WHEN {rest} GLOB '.[0-9]*' THEN {after} ELSE {rest} END"


# What each value of a family must satisfy.
_TESTS = {
    SqlType.INTEGER: "typeof({0}) = 'integer'",
    SqlType.BOOLEAN: "typeof({0}) = 'integer' AND {0} IN (0, 1)",
    SqlType.DECIMAL: "typeof({0}) = 'integer' OR typeof({0}) = 'real' AND abs({0}) < 9e15",
    SqlType.DOUBLE: "typeof({0}) = 'real' OR typeof({0}) = 'integer' AND {0} = {0} * 1.0",
    # In a view, text may stand under a numeric affinity that makes a number of it, which is less than text.
    SqlType.TEXT: "typeof({0}) = 'text' AND {0} >= '' COLLATE BINARY",
    SqlType.BINARY: "typeof({0}) = 'blob'",
    SqlType.DATE: f"typeof({{0}}) = 'text' AND length({{0}}) = 10 AND {_DAY}",
    SqlType.TIME: f"{{0}} GLOB '{_CLOCK}' AND substr({{0}}, 1, 2) < '24' AND {_after_places(9)} = ''",
    SqlType.TIMESTAMP: f"{_MOMENT} AND {_after_places(20)} = ''",
    SqlType.TIMESTAMPTZ: f"{_MOMENT} AND {_after_places(20)} GLOB '[Z+-]*' AND datetime({{0}}) > '0'",
}
_UNTYPED = (SqlType.INTEGER, SqlType.DOUBLE, SqlType.TEXT, SqlType.BINARY)
# By the declared type, the families that may fit, the best first. SQLite's own rules come first.
_CANDIDATES = {
    "INT": (SqlType.INTEGER,),
    "CHAR|CLOB|TEXT": (SqlType.TEXT,),
    "BLOB|BINARY": (SqlType.BINARY,),
    "REAL|FLOA|DOUB": (SqlType.DOUBLE,),
    "^BOOL": (SqlType.BOOLEAN,),
    "^(NUMERIC|DEC|NUMBER|MONEY)": (SqlType.DECIMAL,),
    "^TIMESTAMP(TZ|.* WITH TIME)": (SqlType.TIMESTAMPTZ, SqlType.TIMESTAMP, SqlType.DATE),
    "^(DATETIME|TIMESTAMP)": (SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ, SqlType.DATE),
    "^DATE": (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ),
    "^TIME": (SqlType.TIME,),
}
_RESPELT = (SqlType.TIME, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ, SqlType.OTHER)
_AT_ONCE = 200  # columns, each with a few aggregates


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def typed_columns(ask: Ask, source: str, declared: Sequence[tuple[str, str]], strict: bool) -> list[Column]:
    """`declared` has each column's name and type. Unless the table is STRICT, all its rows are read."""
    columns = []
    for start in range(0, len(declared), _AT_ONCE):
        part = declared[start : start + _AT_ONCE]
        try:
            columns += _examined(ask, source, part, strict)
        except DatabaseError:
            ask(f"SELECT count(*) FROM {source}")  # if this fails too, no single column is at fault
            columns += (_examined_alone(ask, source, each, strict) for each in part)
    return columns


def _examined_alone(ask: Ask, source: str, declared: tuple[str, str], strict: bool) -> Column:
    """A computed column may fail on some row, or need an application's function. It may also go unread."""
    try:
        return _examined(ask, source, [declared], strict)[0]
    except DatabaseError:
        return Column(declared[0], SqlType.OTHER, True, declared[1])


def _examined(ask: Ask, source: str, declared: Sequence[tuple[str, str]], strict: bool) -> list[Column]:
    options = [_candidates(type) for _, type in declared]
    families = [each[0] for each in options]
    doubtful = [i for i, each in enumerate(options) if not strict or len(each) > 1]
    # The first choice nearly always fits, so the others cost a second reading only when it does not.
    misfits = _misfits(ask, source, [(declared[i][0], families[i]) for i in doubtful])
    for i in (i for i, misfit in zip(doubtful, misfits, strict=True) if misfit):
        others = list(dict.fromkeys((*options[i][1:], *_UNTYPED)))
        failed = _misfits(ask, source, [(declared[i][0], family) for family in others])
        families[i] = next((f for f, bad in zip(others, failed, strict=True) if not bad), SqlType.OTHER)
    found = zip(declared, families, _collated(ask, source, declared), strict=True)
    return [_column(name, type, family, loose) for (name, type), family, loose in found]


def _column(name: str, declared: str, family: SqlType, loose: bool) -> Column:
    if family == SqlType.TEXT and loose:
        return Column(name, SqlType.OTHER, True, "TEXT")
    if family in _RESPELT:
        return Column(name, family, True, declared + RESPELT)
    # To a mapping's SQL, a date is text, and a cast to DATE gives a number.
    return Column(name, family, True, declared + LOOSELY * (family == SqlType.DATE))


def _candidates(declared: str) -> tuple[SqlType, ...]:
    return next((each for words, each in _CANDIDATES.items() if re.search(words, declared.upper())), _UNTYPED)


def _misfits(ask: Ask, source: str, claims: Sequence[tuple[str, SqlType]]) -> Sequence[Any]:
    tests = [
        f"max(CASE WHEN {quoted(name)} IS NULL OR {_TESTS[family].format(quoted(name))} THEN 0 ELSE 1 END)"
        for name, family in claims
    ]
    return ask(f"SELECT {', '.join(tests)} FROM {source}")[0] if tests else ()


def _collated(ask: Ask, source: str, declared: Sequence[tuple[str, str]]) -> Sequence[Any]:
    """A union's column has the collation of its first branch."""
    names = [quoted(name) for name, _ in declared]
    union = (
        f"SELECT {', '.join(names)} FROM {source} WHERE 0 UNION SELECT {', '.join(['char(97)'] * len(names))}"
    )
    tests = ", ".join(f"{name} IN ('A', 'a ')" for name in names)
    found: Sequence[Any] = ask(f"SELECT {tests} FROM ({union})")[0]
    return found
