"""What each table stands for in the graph. The mapping, the ontology and the query are written from this."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from vkg.bootstrap.schema import ChosenTable
from vkg.catalog.tables import Column, ForeignKey


class Node(NamedTuple):
    """A template for a row's IRI or blank node. There is one more part than there are columns."""

    parts: tuple[str, ...]
    columns: tuple[str, ...]
    blank: bool = False


class Attribute(NamedTuple):
    property: str
    column: Column


class Reference(NamedTuple):
    property: str
    key: ForeignKey
    target: Entity
    node: Node | None = None  # the target's, from this table's own columns; without one it takes a join


class GeometryColumn(NamedTuple):
    name: str  # of its triples map
    column: Column
    node: Node  # of the geometry itself
    is_default: bool


@dataclass(eq=False)
class Entity:
    """A table whose rows are the instances of a class."""

    relation: ChosenTable
    name: str  # of its triples map
    iri: str
    node: Node
    parent: Entity | None = None
    attributes: list[Attribute] = field(default_factory=list)
    references: list[Reference] = field(default_factory=list)
    geometries: list[GeometryColumn] = field(default_factory=list)

    def is_spatial(self, column: Column) -> bool:
        return any(geometry.column == column for geometry in self.geometries)


class Link(NamedTuple):
    """A table whose rows are the pairs of a property."""

    relation: ChosenTable
    name: str
    source: Entity
    node: Node
    reference: Reference


class Design(NamedTuple):
    entities: list[Entity]
    links: list[Link]
    base: str
    vocabulary: str  # the namespace of the empty prefix
    annotated: bool  # labels and comments are facts, so they would add to the graph


class Names:
    """Hands out each name once, with a number after it if need be."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def claim(self, wanted: str) -> str:
        name, number = wanted, 1
        while name in self._taken:
            number += 1
            name = f"{wanted}_{number}"
        self._taken.add(name)
        return name


def row_column(relation: ChosenTable) -> str:
    """The name of the column that is added to a table with no key, to tell its rows apart."""
    name = "row_id"
    while name in relation.table.columns:
        name += "_"
    return name


def keyed_node(start: str, columns: tuple[str, ...], *, blank: bool = False) -> Node:
    return Node((f"{start}/", *["/"] * (len(columns) - 1), ""), columns, blank)


def node_through(key: ForeignKey, relation: ChosenTable, target: Entity) -> Node | None:
    """The referenced row's node, if the key is sure to hold and has just the values that name that row."""
    own = dict(zip(key.referenced, key.columns, strict=True))
    if key not in relation.table.foreign_keys or own.keys() != set(target.node.columns):
        return None
    return target.node._replace(columns=tuple(own[column] for column in target.node.columns))
