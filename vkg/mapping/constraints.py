"""Constraints that the user declares, because the database does not know them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import ForeignKey, Name, Table
from vkg.errors import MappingError, did_you_mean
from vkg.mapping.names import PORTABLE, identifier, qualified_name

_FOREIGN_KEY = '{columns = ["a"], references = "t", referenced = ["id"]}'


def _naming(syntax: Syntax) -> Syntax:
    """Declarations fold their names on every database, so that one vkg.toml serves all."""
    return replace(PORTABLE, max_name_bytes=syntax.max_name_bytes)


def declared_name(written: str, syntax: Syntax) -> Name:
    return qualified_name(written, _naming(syntax))


def declared_tables(constraints: Mapping[str, Any], syntax: Syntax) -> dict[str, Name]:
    """Checks the form of the declarations, and gives every table that they name."""
    if not isinstance(constraints, Mapping):
        raise MappingError("expected table names, each with its constraints", place="constraints")
    written = []
    for table, entry in constraints.items():
        place = f"constraints of {table}"
        if not isinstance(table, str) or not isinstance(entry, Mapping):
            raise MappingError("expected keys, not_null or foreign_keys", place=place)
        for field, value in entry.items():
            if field not in ("keys", "not_null", "foreign_keys"):
                fix = "Use keys, not_null or foreign_keys. Quote a table name that has a dot."
                raise MappingError(f"unknown entry {field}", place=place, fix=fix)
            if not isinstance(value, list | tuple):
                raise MappingError(f"{field} must be a list", place=place)
        written.append(table)
        for key in entry.get("foreign_keys", ()):
            complete = isinstance(key, Mapping) and set(key) == {"columns", "references", "referenced"}
            if not complete or not isinstance(key["references"], str):
                raise MappingError("a foreign key is malformed", place=place, fix=f"Write {_FOREIGN_KEY}.")
            written.append(key["references"])
    return {table: declared_name(table, syntax) for table in written}


def with_declared_constraints(
    table: Table, entry: Mapping[str, Any], tables: Mapping[Name, Table], syntax: Syntax
) -> Table:
    keys = [_columns(table, key, syntax) for key in entry.get("keys", ())]
    required = _columns(table, entry["not_null"], syntax) if entry.get("not_null") else ()
    foreign_keys = []
    for key in entry.get("foreign_keys", ()):
        target = tables[declared_name(key["references"], syntax)]
        own, other = _columns(table, key["columns"], syntax), _columns(target, key["referenced"], syntax)
        if [table.columns[name].type for name in own] != [target.columns[name].type for name in other]:
            cause = f"the columns ({', '.join(own)}) and ({', '.join(other)}) differ in number or type"
            raise MappingError(cause, place=_place(table))
        foreign_keys.append(ForeignKey(own, target.name, other))
    return with_constraints(table, keys, required, foreign_keys)


def with_constraints(
    table: Table,
    keys: Iterable[tuple[str, ...]],
    required: Collection[str],
    foreign_keys: Iterable[ForeignKey],
) -> Table:
    return replace(
        table,
        columns={n: c._replace(nullable=c.nullable and n not in required) for n, c in table.columns.items()},
        keys=tuple(dict.fromkeys((*table.keys, *keys))),
        foreign_keys=tuple(dict.fromkeys((*table.foreign_keys, *foreign_keys))),
    )


def under_row_security(tables: Mapping[Name, Table], reads: Mapping[Name, set[Name]]) -> dict[Name, Table]:
    """Marks the views over secured tables too, and drops each foreign key into what is marked.

    Such a key may be true of all rows. But the reader may not see its target, so the join still filters.
    """
    secured = {name for name, table in tables.items() if table.row_security}
    while above := {view for view, names in reads.items() if names & secured} - secured:
        secured |= above
    marked = dict(tables)
    for name, table in tables.items():
        keys = tuple(key for key in table.foreign_keys if key.target not in secured)
        if (keys, name in secured) != (table.foreign_keys, table.row_security):
            marked[name] = replace(table, foreign_keys=keys, row_security=name in secured)
    return marked


def with_iri_safe_columns(table: Table, names: Collection[str]) -> Table:
    columns = dict(table.columns)
    for name in names:
        columns[name] = columns[name]._replace(promise=columns[name].promise._replace(iri_safe=True))
    return replace(table, columns=columns)


def _place(table: Table) -> str:
    return f"constraints of {'.'.join(table.name)}"


def _columns(table: Table, written: object, syntax: Syntax) -> tuple[str, ...]:
    if not isinstance(written, list | tuple) or not written or not all(isinstance(n, str) for n in written):
        fix = 'Each key is a list of its own: keys = [["a"], ["b", "c"]].'
        raise MappingError(f"expected a list of column names, not {written!r}", place=_place(table), fix=fix)
    names = tuple(name if name in table.columns else identifier(name, _naming(syntax)) for name in written)
    for name in names:
        if name not in table.columns:
            hint = did_you_mean(name, table.columns)
            raise MappingError(f"there is no column {name}", place=_place(table), fix=hint)
    return names
