"""Ontop's lens files: views that the mapping can name, and that the database does not know."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import ForeignKey, Name
from vkg.errors import MappingError, did_you_mean
from vkg.files.structured import read_json
from vkg.mapping.names import identifier
from vkg.mapping.problems import Problems

Columns = tuple[str, ...]
Dependency = tuple[Columns, Columns]  # determinants and dependents


class Projection(NamedTuple):
    """A basic lens, or a join lens."""

    bases: tuple[Name, ...]
    prefixes: tuple[str, ...]
    added: tuple[tuple[str, str], ...]  # a name and its expression
    hidden: Columns
    filter: str


class Query(NamedTuple):
    sql: str


class Union(NamedTuple):
    bases: tuple[Name, ...]
    distinct: bool
    provenance: str | None


class Flattening(NamedTuple):
    bases: tuple[Name]
    column: str
    datatype: str
    kept: Columns
    new: str
    position: str | None


class Lens(NamedTuple):
    origin: str
    definition: Projection | Query | Union | Flattening
    keys: tuple[Columns, ...]
    not_null: Columns
    foreign_keys: tuple[ForeignKey, ...]
    dependencies: tuple[Dependency, ...]
    iri_safe: Columns


_COMMON = (
    *("name", "type", "uniqueConstraints", "otherFunctionalDependencies", "foreignKeys"),
    *("nonNullConstraints", "iriSafeConstraints"),
)
_FIELDS = {
    "BasicLens": ("baseRelation", "columns", "filterExpression"),
    "JoinLens": ("join", "columns", "filterExpression"),
    "SQLLens": ("query", "columns"),
    "UnionLens": ("unionRelations", "makeDistinct", "provenanceColumn"),
    "FlattenLens": ("baseRelation", "flattenedColumn", "columns"),
}
# Editors and people write these, and Ontop gives them no meaning.
_INERT = ("otherNames", "description", "comment", "_comment", "$comment")
_KINDS = {dict: "an object", list: "a list", str: "a string", bool: "true or false"}


def read_lenses(files: Iterable[Path], syntax: Syntax, problems: Problems) -> dict[Name, Lens]:
    lenses: dict[Name, Lens] = {}
    for file in files:
        with problems.at(str(file)):
            for number, node in enumerate(
                _Node(read_json(file, MappingError), "the file", syntax)["relations"], 1
            ):
                with problems.at(f"{file}, lens {number}"):
                    name = node["name"].name()
                    origin = f"{file}, lens {'.'.join(name)}"
                    if name in lenses:
                        raise MappingError("two lenses have this name", place=origin)
                    with problems.at(origin):
                        lenses[name] = _lens(_Node(node.value, "the lens", syntax), origin)
    return lenses


class _Node:
    """A JSON value that knows its place, and so can say what is wrong with it."""

    def __init__(self, value: Any, path: str, syntax: Syntax) -> None:
        self.value, self.path, self.syntax = value, path, syntax

    def of(self, kind: type, default: Any = None) -> Any:
        if self.value is None and default is not None:
            return default
        if not isinstance(self.value, kind):
            raise MappingError(
                f"{self.path} {'is missing' if self.value is None else 'must be ' + _KINDS[kind]}"
            )
        if kind is str and re.search("[\0\ud800-\udfff]", str(self.value)):
            raise MappingError(f"{self.path} has a NUL character, or half of a surrogate pair")
        return self.value

    def __getitem__(self, key: str) -> "_Node":
        path = key if self.path.startswith("the ") else f"{self.path}.{key}"
        return _Node(self.of(dict, {}).get(key), path, self.syntax)

    def __iter__(self) -> Iterator["_Node"]:
        return (_Node(item, f"{self.path}[{i}]", self.syntax) for i, item in enumerate(self.of(list)))

    def optional(self) -> Iterator["_Node"]:
        return iter(() if self.value is None else self)

    def only(self, *known: str) -> "_Node":
        """A misspelt filter would otherwise be ignored, and rows silently added."""
        for key, value in self.of(dict, {}).items():
            if key not in (*known, *_INERT) and value not in (None, "", [], {}):
                fix = did_you_mean(key, known) or f"The keys are {', '.join(known)}."
                raise MappingError(f"{self.path} has the unknown key {key}", fix=fix)
        return self

    def column(self) -> str:
        if not self.of(str).strip():
            raise MappingError(f"{self.path} is empty")
        return identifier(self.value, self.syntax)

    def name(self) -> tuple[str, ...]:
        """Gives the parts of a relation's name, or some columns."""
        if not (names := tuple(each.column() for each in ([self] if isinstance(self.value, str) else self))):
            raise MappingError(f"{self.path} is empty")
        return names


def _lens(node: _Node, origin: str) -> Lens:
    kind = node["type"].of(str).replace("ViewDefinition", "Lens").replace("FlattenedLens", "FlattenLens")
    if kind not in _FIELDS:
        fix = did_you_mean(kind, _FIELDS) or f"The types are {', '.join(_FIELDS)}."
        raise MappingError(f"there is no type of lens {kind}", fix=fix)
    node.only(*_COMMON, *_FIELDS[kind])

    def added(section: str) -> Iterator[_Node]:
        return node[section].only("added")["added"].optional()

    keys = list(added("uniqueConstraints"))
    primary = [
        name for key in keys if key["isPrimaryKey"].value is True for name in key["determinants"].name()
    ]
    return Lens(
        origin,
        _definition(node, kind),
        tuple(key["determinants"].name() for key in keys),
        (*(each.column() for each in added("nonNullConstraints")), *primary),
        tuple(
            ForeignKey(key["from"].name(), key["to"]["relation"].name(), key["to"]["columns"].name())
            for key in added("foreignKeys")
        ),
        tuple(
            (fd["determinants"].name(), fd["dependents"].name())
            for fd in added("otherFunctionalDependencies")
        ),
        tuple(each.column() for each in added("iriSafeConstraints")),
    )


def _definition(node: _Node, kind: str) -> Projection | Query | Union | Flattening:
    columns = node["columns"]
    if kind == "UnionLens":
        if not (bases := tuple(each.name() for each in node["unionRelations"])):
            raise MappingError("unionRelations is empty")
        provenance = node["provenanceColumn"]
        return Union(
            bases, node["makeDistinct"].of(bool, False), provenance.column() if provenance.value else None
        )
    if kind == "FlattenLens":
        columns.only("kept", "new", "position")
        return Flattening(
            (node["baseRelation"].name(),),
            node["flattenedColumn"]["name"].column(),
            node["flattenedColumn"]["datatype"].of(str, "").lower(),
            tuple(each.column() for each in columns["kept"].optional()),
            columns["new"].column(),
            columns["position"].column() if columns["position"].value else None,
        )
    return _projection_or_query(node, kind)


def _projection_or_query(node: _Node, kind: str) -> Projection | Query:
    columns = node["columns"]
    columns.only("added", "hidden")
    added = tuple((each["name"].column(), each["expression"].of(str)) for each in columns["added"].optional())
    hidden = tuple(each.column() for each in columns["hidden"].optional())
    if kind == "SQLLens":
        if added or hidden:
            raise MappingError("a SQL lens cannot add or hide columns", fix="Do it in its query.")
        return Query(node["query"].of(str))
    filter = node["filterExpression"].of(str, "").strip()
    if kind == "BasicLens":
        return Projection((node["baseRelation"].name(),), ("",), added, hidden, filter)
    bases = tuple(each.name() for each in node["join"]["relations"])
    prefixes = tuple(each.of(str).strip('"') for each in node["join"]["columnPrefixes"])
    if not bases or len(bases) != len(prefixes):
        raise MappingError("join needs some relations, and one of columnPrefixes for each")
    return Projection(bases, prefixes, added, hidden, filter)
