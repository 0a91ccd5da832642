"""The W3C's "A Direct Mapping of Relational Data to RDF"."""

from collections.abc import Iterable, Mapping

from vkg.bootstrap.design import (
    Attribute,
    Design,
    Entity,
    Names,
    Node,
    Reference,
    keyed_node,
    node_through,
    row_column,
)
from vkg.bootstrap.naming import class_name
from vkg.bootstrap.schema import ChosenTable
from vkg.catalog.tables import Name
from vkg.terms.xsd import iri_safe


def direct_design(relations: Mapping[Name, ChosenTable], base: str) -> Design:
    names = Names()
    entities: dict[Name, Entity] = {}
    for table, relation in relations.items():
        name = names.claim(class_name(*relation.title))
        iri = base + _joined(relation.title, "/")  # the standard knows only one schema
        if key := relation.declared.primary_key:
            node = Node((f"{iri}/{iri_safe(key[0])}=", *(f";{iri_safe(c)}=" for c in key[1:]), ""), key)
        else:
            node = keyed_node(name, relation.identifying_key or (row_column(relation),), blank=True)
        entities[table] = Entity(relation, name, iri, node)
    for entity in entities.values():
        for column in entity.relation.table.columns.values():
            entity.attributes.append(Attribute(f"{entity.iri}#{iri_safe(column.name)}", column))
        for foreign in entity.relation.declared.foreign_keys:
            iri, target = f"{entity.iri}#ref-{_joined(foreign.columns, ';')}", entities[foreign.target]
            through = node_through(foreign, entity.relation, target)
            entity.references.append(Reference(iri, foreign, target, through))
    return Design(list(entities.values()), [], base, base, annotated=False)


def _joined(names: Iterable[str], separator: str) -> str:
    return separator.join(map(iri_safe, names))
