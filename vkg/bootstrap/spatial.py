"""Columns of geometries, as GeoSPARQL describes them: a feature has geometries, and each has a literal."""

from collections.abc import Iterable, Iterator

from vkg.algebra.geometries import stored_type
from vkg.bootstrap.design import Entity, GeometryColumn, Names, keyed_node
from vkg.bootstrap.naming import class_name
from vkg.catalog.tables import Column
from vkg.terms.xsd import iri_safe


def add_geometries(entities: Iterable[Entity], base: str, names: Names) -> None:
    """A feature has one default geometry: its first column, unless a superclass has such a column."""
    for entity in entities:
        has_default = any(any(_columns(ancestor)) for ancestor in _ancestors(entity))
        for position, column in enumerate(_columns(entity)):
            name = names.claim(f"{entity.name}{class_name(column.name)}")
            path = f"geometry/{iri_safe('.'.join(entity.relation.title))}/{iri_safe(column.name)}"
            blank = entity.node.blank
            node = keyed_node(path if blank else base + path, entity.node.columns, blank=blank)
            entity.geometries.append(GeometryColumn(name, column, node, not has_default and position == 0))


def _columns(entity: Entity) -> Iterator[Column]:
    return (column for _, column in entity.attributes if stored_type(column.declared))


def _ancestors(entity: Entity) -> Iterator[Entity]:
    while entity.parent:
        yield (entity := entity.parent)
