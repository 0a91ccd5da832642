"""Ontop's files of constraints: the list of keys of `--constraint`, and the JSON of `--db-metadata`.

Of the metadata only keys, foreign keys and NOT NULL are used. The database itself tells the rest.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from vkg.catalog.tables import Catalog
from vkg.errors import MappingError
from vkg.files.structured import read_json
from vkg.files.text import read_text
from vkg.mapping.constraints import declared_name, declared_tables, with_declared_constraints
from vkg.mapping.names import spelling


class _Stated(NamedTuple):
    """One constraint, in the form that vkg.toml has."""

    place: str
    table: str
    field: str
    value: Any


def with_stated_constraints(
    declared: Mapping[str, Any], key_lists: Sequence[Path], metadata: Sequence[Path], catalog: Catalog
) -> tuple[dict[str, Any], list[str]]:
    """Adds the files' constraints to those `declared`. One that does not fit the database is a warning."""
    declared_tables(declared, catalog.syntax)
    stated = [each for file in key_lists for each in _key_list(file)]
    stated += (each for file in metadata for each in _metadata(file))
    named = [declared_tables({each.table: {each.field: [each.value]}}, catalog.syntax) for each in stated]
    tables = catalog.tables({name for names in named for name in names.values()})
    merged = {
        table: {field: [*values] for field, values in entry.items()} for table, entry in declared.items()
    }
    ignored: dict[str, None] = {}
    for (place, table, field, value), names in zip(stated, named, strict=True):
        try:
            for name in names.values():
                if name not in tables:
                    raise MappingError(f"there is no table {'.'.join(map(spelling, name))}")
            own = tables[declared_name(table, catalog.syntax)]
            with_declared_constraints(own, {field: [value]}, tables, catalog.syntax)
        except MappingError as error:
            ignored[f"{place}: a constraint of {table} is ignored: {error.cause}."] = None
        else:
            merged.setdefault(table, {}).setdefault(field, []).append(value)
    return merged, list(ignored)


def _foreign_key(columns: object, target: str, referenced: object) -> dict[str, object]:
    return {"columns": columns, "references": target, "referenced": referenced}


def _key_list(file: Path) -> Iterator[_Stated]:
    for number, line in enumerate(read_text(file, MappingError, "file_size").split("\n"), 1):
        place = f"{file}:{number}"
        match [[name.strip() for name in part.split(",")] for part in line.split(":")]:
            case [[""]]:
                pass
            case [[table], columns]:
                yield _Stated(place, table, "keys", columns)
            case [[table], columns, [target], referenced]:
                yield _Stated(place, table, "foreign_keys", _foreign_key(columns, target, referenced))
            case _:
                fix = "Write table:a,b for a key, or table:a,b:other:c,d for a foreign key."
                raise MappingError("this line is not a constraint", place=place, fix=fix)


def _metadata(file: Path) -> list[_Stated]:
    document = read_json(file, MappingError)
    try:
        return [each for relation in document["relations"] for each in _of_relation(relation, str(file))]
    except (AttributeError, KeyError, TypeError):
        fix = "Give a file as `ontop extract-db-metadata` writes it."
        raise MappingError("this is not Ontop's metadata of a database", place=str(file), fix=fix) from None


def _of_relation(relation: Any, place: str) -> Iterator[_Stated]:
    table = ".".join(relation["name"])
    for key in relation.get("uniqueConstraints") or ():
        yield _Stated(place, table, "keys", key["determinants"])
    for column in relation.get("columns") or ():
        if column.get("isNullable") is False:
            yield _Stated(place, table, "not_null", column["name"])
    for key in relation.get("foreignKeys") or ():
        link = _foreign_key(key["from"]["columns"], ".".join(key["to"]["relation"]), key["to"]["columns"])
        yield _Stated(place, table, "foreign_keys", link)
