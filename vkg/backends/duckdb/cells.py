"""The type of a column of text cells: the first one that holds every cell without loss."""

import re
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

from vkg.backends.duckdb.sql.numbers import EXACT, PLACES, WHOLE_DIGITS

Ask = Callable[[str], list[Any]]

_SAMPLE_ROWS = 200


class Reading(NamedTuple):
    """One way to read a cell. In its SQL, `$` stands for the cell."""

    pattern: str
    value: str
    lossless: str = "true"
    date_format: str = ""

    def fits(self, cell: str) -> str:
        rest = f"try({self.value}) IS NOT NULL AND {self.lossless}".replace("$", cell)
        return f"CASE WHEN regexp_full_match({cell}, '{self.pattern}') THEN {rest} ELSE {cell} = '' END"

    def of(self, column: str) -> str:
        """A file may change later, and a cast would then round. So a cell of another form is an error."""
        cell = f"trim({column})"
        checked = (
            f"(CASE WHEN regexp_full_match({column}, ' *(?:{self.pattern}) *') THEN {cell}"
            f" WHEN {cell} <> '' THEN {column} || ' (the file has changed, so connect again)' END)"
        )
        return self.value.replace("$", checked)


def _digits(number: str) -> str:
    return f"trim(regexp_replace({number}, '[eE].*|[-.]', '', 'g'), '0')"


_WHOLE = "-?(?:0|[1-9][0-9]*)"
NUMBER = rf"(?:{_WHOLE}(?:\.[0-9]*)?|-?\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_DOUBLE = f"{NUMBER}|-?(?i:nan|inf|infinity)"
_AS_DOUBLE = "TRY_CAST($ AS DOUBLE)"
# Any 15 digits survive in a double, and so do the shortest digits of a double.
SURVIVES = (
    "CASE WHEN strlen($) <= 15 AND NOT contains(lower($), 'e') THEN true"
    f" ELSE {_digits('$')} = {_digits(_AS_DOUBLE + '::VARCHAR')} END"
)
_PRINTED = f"printf('%.' || greatest(strlen({_digits('$')}) - 1, 0) || 'e', {_AS_DOUBLE})"
DAY = "[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}"
_TIME = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,6}0*)?)?"
_ZONE = "(?:Z| UTC|[-+][0-9]{2}(?::?[0-9]{2})?)"
_CLOCKS = (" %H:%M:%S", " %H:%M", " %H:%M:%S.%f", " %I:%M:%S %p", " %I:%M %p")


def _local_dates() -> list[Reading]:
    """Two-digit years come last. With points, those need padded days and months, unlike version 1.2.10."""
    readings = []
    for order, mark in product(("Ymd", "dmY", "mdY", "ymd", "dmy", "mdy"), "/-."):
        short = "[0-9]{2}" if mark == "." and "y" in order else "[0-9]{1,2}"
        pattern = f"[{mark}]".join({"Y": "[0-9]{4}", "y": "[0-9]{2}"}.get(part, short) for part in order)
        day = mark.join("%" + part for part in order)
        if day != "%Y-%m-%d":
            moments = [day + clock for clock in _CLOCKS]
            readings += [
                Reading(pattern, f"strptime($, '{day}')::DATE", date_format=day),
                Reading(f"{pattern} {_TIME}(?: [AP]M)?", f"strptime($, {moments})", date_format=day),
            ]
    return readings


_NUMBERS = (
    Reading(_WHOLE, "$::BIGINT"),
    Reading(f"-?(?:0|[1-9][0-9]{{0,{WHOLE_DIGITS - 1}}})", f"$::DECIMAL({WHOLE_DIGITS},0)"),
    Reading(_DOUBLE, "$::DOUBLE", SURVIVES),
    Reading(rf"{_WHOLE}(?:\.[0-9]{{0,{PLACES}}}0*)?", f"$::{EXACT}"),
    # Programs also print doubles with more digits than it takes to tell them apart.
    Reading(
        _DOUBLE, "$::DOUBLE", f"({SURVIVES} OR contains($, '.') AND {_digits('$')} = {_digits(_PRINTED)})"
    ),
)
_READINGS = (
    Reading("(?i:true|false|t|f|yes|no)", "$::BOOLEAN"),
    *_NUMBERS,
    Reading(f"{DAY}|-?infinity", "$::DATE"),
    Reading(_TIME, "$::TIME"),
    Reading(f"{DAY}[ T]{_TIME}|-?infinity", "$::TIMESTAMP"),
    Reading(f"{DAY}[ T]{_TIME}{_ZONE}|-?infinity", "$::TIMESTAMPTZ"),
    *_local_dates(),
)


class Cells(NamedTuple):
    """What is known of one column."""

    sample: list[str]
    readings: list[Reading]  # the best one, then any other order of day and month that gives other dates
    misfit: str | None = None  # a cell that rules out the reading that the sample suggests
    padded: bool = False  # whether a cell of the sample has spaces around it


def survey(ask: Ask, source: str, columns: Sequence[str]) -> dict[str, Cells]:
    """The first rows suggest readings, and then every row is tested. `columns` are quoted names."""
    rows = ask(f"SELECT {', '.join(columns)} FROM {source} LIMIT {_SAMPLE_ROWS}")
    found: dict[str, Cells] = {}
    untried: dict[str, list[Reading]] = {}
    for i, column in enumerate(columns):
        sample = [cell for row in rows if (cell := (row[i] or "").strip(" "))]
        padded = any(row[i] and row[i] != row[i].strip(" ") for row in rows)
        found[column] = Cells(sample, [], padded=padded)
        untried[column] = [r for r in _READINGS if all(re.fullmatch(r.pattern, cell) for cell in sample)]
    # Most columns have their first reading, so the others cost a second pass only where it fails.
    first = {c: each if each and each[0].date_format else each[:1] for c, each in untried.items()}
    _test(ask, source, first, found)
    rest = {
        c: each[len(first[c]) :] for c, each in untried.items() if found[c].misfit and not found[c].readings
    }
    if any(rest.values()):
        _test(ask, source, rest, found)
    return {column: _with_rivals(ask, source, column, cells) for column, cells in found.items()}


def _test(ask: Ask, source: str, readings: dict[str, list[Reading]], found: dict[str, Cells]) -> None:
    """Reads every column that is given, even with no reading, so that a faulty file shows here."""
    aggregates = []
    for column, each in readings.items():
        cell = f"trim({column})"
        aggregates.append(f"min(nullif({cell}, ''))")
        aggregates += [f"min(CASE WHEN NOT {reading.fits(cell)} THEN {cell} END)" for reading in each]
    answers = iter(ask(f"SELECT {', '.join(aggregates)} FROM {source}")[0])
    for column, each in readings.items():
        example, misfits = next(answers), [next(answers) for _ in each]
        if example is not None and each:
            fitting = [reading for reading, misfit in zip(each, misfits, strict=True) if misfit is None]
            cells = found[column]
            found[column] = Cells(cells.sample or [example], fitting, misfits[-1], cells.padded)


def _with_rivals(ask: Ask, source: str, column: str, cells: Cells) -> Cells:
    """Keeps a second reading only if it gives another date, and makes that cell the sample."""
    for rival in cells.readings[1:]:
        best = cells.readings[0]
        if rival.date_format:
            differs = f"{best.of(column)} <> {rival.of(column)}"
            if rows := ask(f"SELECT trim({column}) FROM {source} WHERE {differs} LIMIT 1"):
                return Cells([rows[0][0]], [best, rival])
    return cells._replace(readings=cells.readings[:1])


def in_one_order(columns: dict[str, Cells]) -> dict[str, Cells]:
    """An ambiguous date takes the format that another column of the file proves."""
    proved = {cells.readings[0].date_format for cells in columns.values() if len(cells.readings) == 1}
    return {
        column: cells._replace(readings=sorted(cells.readings, key=lambda r: r.date_format not in proved))
        for column, cells in columns.items()
    }
