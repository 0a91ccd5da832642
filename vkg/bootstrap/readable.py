"""The design that a person would start from: subclasses from shared keys, properties from link tables."""

from collections import Counter
from collections.abc import Iterator, Mapping

from vkg.bootstrap.design import (
    Attribute,
    Design,
    Entity,
    Link,
    Names,
    Reference,
    keyed_node,
    node_through,
    row_column,
)
from vkg.bootstrap.naming import class_name, property_name, without_id
from vkg.bootstrap.refinement import refined
from vkg.bootstrap.schema import ChosenTable
from vkg.bootstrap.spatial import add_geometries
from vkg.catalog.tables import Column, ForeignKey, Name
from vkg.terms.sqltypes import SqlType
from vkg.terms.xsd import iri_safe

_Member = tuple[Entity, str, Column | ForeignKey]  # with its short name


def readable_design(relations: Mapping[Name, ChosenTable], base: str, spatial: bool = False) -> Design:
    """`spatial` tells whether the database computes with geometries."""
    vocabulary, names = f"{base}ontology#", Names()
    relations = refined(relations)
    entities: dict[Name, Entity] = {}
    # Views are named after all that comes from tables, so that a view never changes those names.
    for table, relation in sorted(relations.items(), key=lambda item: item[1].is_view):
        name = names.claim(class_name(*relation.title))
        if key := relation.identifying_key:
            node = keyed_node(f"{base}data/{iri_safe('.'.join(relation.title))}", key)
        else:
            node = keyed_node(name, (row_column(relation),), blank=True)
        entities[table] = Entity(relation, name, vocabulary + name, node)
    inherited = _inherit(entities)

    referenced = {key.target for relation in relations.values() for key in relation.declared.foreign_keys}
    links = []
    for table in sorted(relations.keys() - referenced - {entity.relation.table.name for entity in inherited}):
        if link := _link(entities[table], entities):
            links.append(link)
            if not _timestamps(link.relation):
                del entities[table]

    members = [(e, *member) for e in entities.values() for member in _members(e, inherited.get(e), entities)]
    of_tables = [member for member in members if not member[0].relation.is_view]
    _add_members(of_tables, of_tables, entities, vocabulary, names)
    links.sort(key=lambda link: link.name)
    for position, link in enumerate(links):
        iri = vocabulary + names.claim(property_name(link.name))
        name = names.claim(f"{link.name}Link") if _timestamps(link.relation) else link.name
        links[position] = link._replace(name=name, reference=link.reference._replace(property=iri))
    _add_members(members[len(of_tables) :], members, entities, vocabulary, names)
    if spatial:
        add_geometries(entities.values(), base, names)
    return Design(list(entities.values()), links, base, vocabulary, annotated=True)


def _add_members(
    members: list[_Member],
    rivals: list[_Member],
    entities: Mapping[Name, Entity],
    vocabulary: str,
    names: Names,
) -> None:
    uses = Counter(name for _, name, _ in rivals)
    for entity, name, member in members:
        # A property has one domain, so a name that several tables use takes each one's in front.
        iri = vocabulary + names.claim(name if uses[name] == 1 else f"{property_name(entity.name)}_{name}")
        if isinstance(member, Column):
            entity.attributes.append(Attribute(iri, member))
        else:
            target = entities[member.target]
            through = node_through(member, entity.relation, target)
            entity.references.append(Reference(iri, member, target, through))


def _inherit(entities: Mapping[Name, Entity]) -> dict[Entity, ForeignKey]:
    """A table whose key refers to another's key describes the same things, so it takes their IRIs."""
    shared: dict[Entity, ForeignKey] = {}
    for entity in entities.values():
        for key in entity.relation.declared.foreign_keys:
            target = entities[key.target]
            if (
                set(key.columns) == set(entity.relation.identifying_key)
                and node_through(key, entity.relation, target)
                and entity not in _lineage(target)
            ):
                entity.parent, shared[entity] = target, key
                break
    for entity in sorted(shared, key=lambda entity: len(_lineage(entity))):
        key = shared[entity]
        entity.node = node_through(key, entity.relation, entities[key.target]) or entity.node
    return shared


def _lineage(entity: Entity) -> list[Entity]:
    lineage = [entity]
    while lineage[-1].parent:
        lineage.append(lineage[-1].parent)
    return lineage


def _timestamps(relation: ChosenTable) -> set[str]:
    """Gives the timestamps outside the foreign keys. A link table stays a class too, to hold them."""
    keyed = {column for key in relation.declared.foreign_keys for column in key.columns}
    moments = (SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)
    return {column.name for column in relation.table.columns.values() if column.type in moments} - keyed


def _link(entity: Entity, entities: Mapping[Name, Entity]) -> Link | None:
    """A link table has two foreign keys and at most timestamps besides. Its property is named later."""
    relation = entity.relation
    keys, timestamps = relation.declared.foreign_keys, _timestamps(relation)
    columns = [column for column in relation.table.columns if column not in timestamps]
    if len(keys) != 2 or sorted(keys[0].columns + keys[1].columns) != sorted(columns):
        return None
    first, second = keys if columns[0] in keys[0].columns else reversed(keys)
    source, target = entities[first.target], entities[second.target]
    if (node := node_through(first, relation, source)) is None:
        return None
    reference = Reference("", second, target, node_through(second, relation, target))
    return Link(relation, entity.name, source, node, reference)


def _members(
    entity: Entity, inherited: ForeignKey | None, entities: Mapping[Name, Entity]
) -> Iterator[tuple[str, Column | ForeignKey]]:
    """The columns and keys that become properties, with their short names."""
    relation = entity.relation
    keys = [key for key in relation.declared.foreign_keys if key != inherited]
    # These values are still in the graph, on the superclass or on the referenced row.
    spent = set(inherited.columns if inherited else ())
    spent.update(k.columns[0] for k in keys if len(k.columns) == 1 and k in relation.table.foreign_keys)
    literals = {
        c.name: property_name(c.name)
        for c in relation.table.columns.values()
        if c.name not in spent | relation.secrets
    }
    for column, name in literals.items():
        yield name, relation.table.columns[column]
    for key in keys:
        single = len(key.columns) == 1 and key.columns[0].lower() != "id"
        name = property_name(without_id(key.columns[0]) if single else entities[key.target].name)
        yield (property_name("has", name) if name in literals.values() else name), key
