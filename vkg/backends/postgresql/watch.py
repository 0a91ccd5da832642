"""Notices a schema change that would make the SQL of an open connection give wrong answers.

That SQL relies on types, constraints and enum labels, and may still run when they have changed. The look has
three steps, each taken only if the one before shows a difference: has anything been committed, has a
relation's stamp changed, and does all that was read of the schema still hold. A step that the server forbids
counts as a difference, and if that is the last one, the statement's answer stands.
"""

import json
import time
from collections.abc import Iterator
from itertools import chain
from typing import Any

from vkg.backends.postgresql.facts import promises_of
from vkg.backends.postgresql.readings import Reader, Reading, Stamps
from vkg.catalog.functions import Function
from vkg.errors import SchemaChangeError

_FRESH_SECONDS = 1
_VARCHAR = 1043  # its length says nothing about a value, unlike that of char or numeric


class SchemaWatch:
    """Statements are compiled from what was read before the first of them, so that is what it watches."""

    def __init__(self, reader: Reader, place: str) -> None:
        self._reader, self._place = reader, place
        self._readings: dict[object, Reading] = {}
        self._functions: dict[str, Function] = {}
        self._begun = False
        self._looked = time.monotonic()
        # One attribute, since threads replace it without a lock: the last look, and the change that it found.
        self._state: tuple[Stamps, str | None] | None = None

    def note(self, reading: Reading) -> None:
        if not self._begun:
            self._readings.setdefault((tuple(reading.names), tuple(reading.shapes)), reading)
            self._note_stamps(reading.stamps)

    def note_functions(self, stamps: Stamps, functions: dict[str, Function]) -> None:
        if not self._begun:
            self._functions = functions | self._functions
            self._note_stamps(stamps)

    def _note_stamps(self, stamps: Stamps) -> None:
        first = self._state[0] if self._state else stamps
        self._state = Stamps(first.moment, stamps.by_name | first.by_name), None
        self._looked = time.monotonic()

    def relation_ids(self) -> set[int]:
        """Lists what the mapping reads, also through views."""
        return {
            each["oid"] for then in self._readings.values() if then.names for each in _relations(then) if each
        }

    def before_statement(self, timeout: float | None) -> None:
        """A long answer is handed out before `confirm` can speak, so look now unless that was just done."""
        self._begun = True
        if self._state and (self._state[1] or time.monotonic() - self._looked > _FRESH_SECONDS):
            self.confirm(None, timeout)

    def confirm(self, moment: bytes | None, timeout: float | None) -> None:
        """Raises if the schema no longer fits. `moment` is when a statement ended, if that is known."""
        if self._state is None:
            return
        known, change = self._state
        if moment is None or moment != known.moment:
            stamps = self._reader.read_stamps(known.by_name, timeout)
            if stamps.by_name != known.by_name:
                change = next(chain(self._changes(timeout), self._changed_functions(timeout)), None)
            self._state = stamps, change
        self._looked = time.monotonic()
        if change:
            raise SchemaChangeError(
                f"the schema has changed since the mapping was loaded: {change}",
                place=self._place,
                fix="Connect again.",
            )

    def _changed_functions(self, timeout: float | None) -> Iterator[str]:
        if not self._functions:
            return
        for name, now in self._reader.read_functions(self._functions, timeout)[1].items():
            then = self._functions[name]
            if now.returns_set > then.returns_set:
                yield f"the function {name} may now return a set"
            if now.volatile > then.volatile:
                yield f"the function {name} may now be volatile"
            if now.aggregates > then.aggregates or now.row_wise > then.row_wise:
                yield f"the function {name} is of another kind"

    def _changes(self, timeout: float | None) -> Iterator[str]:
        """Additions do no harm. Nor does a table or a column that is gone: a statement that uses it fails."""
        for then in self._readings.values():
            if (now := self._reader.read_again(then, timeout)) is None:
                continue
            if now.relations != then.relations:
                for old, new in zip(_relations(then), _relations(now), strict=True):
                    if old and new:
                        yield from _losses(old, new)
                        yield from _broken_promises(old, new)
            for query, shape in then.shapes.items():
                if isinstance(shape, list) and isinstance(later := now.shapes[query], list):
                    types = {column[0]: _type(*column[1:]) for column in later}
                    for name, oid, modifier in shape:
                        if types.get(name) not in (None, _type(oid, modifier)):
                            yield f"the column {name} of a source query has another type"


def _relations(reading: Reading) -> list[dict[str, Any] | None]:
    """One for each name."""
    found = json.loads(reading.relations)
    by_oid = {relation["oid"]: relation for relation in found["relations"] or ()}
    return [by_oid.get(oid) for oid in found["oids"]]


def _type(oid: int, detail: object) -> object:
    return oid if oid == _VARCHAR else (oid, detail)


def _losses(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    table = ".".join(old["name"])
    if (old["name"], old["definition"]) != (new["name"], new["definition"]):
        yield f"{table} has another definition"
    if new["row_security"] and not old["row_security"]:  # A declared foreign key may lead to it.
        yield f"{table} is now under row-level security"
    columns = {column["name"]: column for column in new["columns"] or ()}
    for before in old["columns"] or ():
        after, name = columns.get(before["name"], before), f"{table}.{before['name']}"
        if _type(before["type"], before["declared"]) != _type(after["type"], after["declared"]):
            yield f"{name} was {before['declared']} and is {after['declared']}"
        if before["collation"] != after["collation"]:
            yield f"{name} has another collation"
        if after["virtual"] and not before["virtual"]:
            yield f"{name} has become a virtual column"
        if after["nullable"] and not before["nullable"]:
            yield f"{name} may now be NULL"
    for key in old["keys"] or ():
        if not any(set(other) <= set(key) for other in new["keys"] or ()):
            yield f"{table} has lost its key ({', '.join(key)})"
    for reference in _references(old) - _references(new):
        yield f"{table} has lost its foreign key to {reference[0]}"


def _broken_promises(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    labels = {column["name"]: {*(column.get("labels") or ())} for column in new["columns"] or ()}
    before, after = promises_of(old), promises_of(new)
    for column in old["columns"] or ():
        name = column["name"]
        place = ".".join((*old["name"], name))
        if name not in after:
            continue
        if column.get("labels") and {*column["labels"]} != labels[name]:
            yield f"the enum of {place} has other labels"
        elif not after[name].implies(before[name]):
            yield f"{place} has lost a CHECK constraint"


def _references(relation: dict[str, Any]) -> set[tuple[str, ...]]:
    return {
        (".".join(key["target"]), *(column["name"] for pair in key["pairs"] for column in pair))
        for key in relation["foreign_keys"] or ()
    }
