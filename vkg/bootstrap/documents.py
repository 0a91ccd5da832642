"""A design as text: its mapping, its ontology and a query, laid out for a person to edit."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from vkg.bootstrap.design import Design, Entity, Names, Node, Reference, row_column
from vkg.bootstrap.naming import property_name
from vkg.bootstrap.schema import ChosenTable
from vkg.catalog.tables import Column
from vkg.mapping.names import spelling
from vkg.results.escaping import one, turtle_string
from vkg.results.turtle_terms import Abbreviator
from vkg.terms.geosparql import WKT
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import GEO, OWL, RDFS, XSD
from vkg.terms.xsd import natural_datatype

_RR = "http://www.w3.org/ns/r2rml#"
_SAMPLE_COLUMNS = 4


def mapping_text(design: Design) -> str:
    prefixes = {"rr": _RR, **_spatial_prefix(design), "": design.vocabulary}
    short = Abbreviator(prefixes.items()).names

    def triples_map(
        name: str, relation: ChosenTable, node: Node, classes: str, present: Column | None = None
    ) -> list[str]:
        return [
            f"<#{name}> a rr:TriplesMap",
            f"rr:logicalTable [ {_logical_table(relation, node, present)} ]",
            f"rr:subjectMap [ {_template(node)}{classes} ]",
        ]

    def pair(property: str, object_map: str) -> str:
        return (
            f"rr:predicateObjectMap [ rr:predicate {one(short, property)} ; rr:objectMap [ {object_map} ] ]"
        )

    def value(entity: Entity, column: Column) -> str:
        datatype = f" ; rr:datatype {one(short, WKT)}" if entity.is_spatial(column) else ""
        return f"rr:column {_column(column.name)}{datatype}"

    def geometry_maps(entity: Entity) -> Iterator[list[str]]:
        for name, column, node, is_default in entity.geometries:
            properties = ("hasGeometry", "hasDefaultGeometry")[: 1 + is_default]
            yield [
                *triples_map(f"{name}.feature", entity.relation, entity.node, "", column),
                *(pair(GEO + property, _template(node)) for property in properties),
            ]
            yield [
                *triples_map(name, entity.relation, node, " ; rr:class geo:Geometry", column),
                pair(GEO + "asWKT", value(entity, column)),
            ]

    blocks = []
    for entity in design.entities:
        lines = triples_map(
            entity.name, entity.relation, entity.node, f" ; rr:class {one(short, entity.iri)}"
        )
        lines += [pair(a.property, value(entity, a.column)) for a in entity.attributes]
        blocks.append(lines + [pair(r.property, _object(r)) for r in entity.references])
        blocks += geometry_maps(entity)
    for relation, name, _, node, reference in design.links:
        blocks.append([*triples_map(name, relation, node, ""), pair(reference.property, _object(reference))])
    return _turtle(prefixes, blocks)


def _spatial_prefix(design: Design) -> dict[str, str]:
    return {"geo": GEO} if any(entity.geometries for entity in design.entities) else {}


def _logical_table(relation: ChosenTable, node: Node, present: Column | None) -> str:
    """With `present`, it has only the rows in which that column is not NULL."""
    table, row = relation.table, row_column(relation)
    condition = present is not None and present.nullable
    if row not in node.columns and not condition:
        return f"rr:tableName {_string('.'.join(map(spelling, table.name)))}"
    mark = relation.declared.quote

    def quoted(name: str) -> str:
        """Always, since a name may be a keyword."""
        return mark + name.replace(mark, mark * 2) + mark

    source = ".".join(map(quoted, table.name))
    where = f" WHERE {quoted(present.name)} IS NOT NULL" if present and condition else ""
    if present and row not in node.columns:
        selected = ", ".join(map(quoted, dict.fromkeys((*node.columns, present.name))))
        return f"rr:sqlQuery {_string(f'SELECT {selected} FROM {source}{where}')}"
    joined = {
        name for key in (*table.keys, *(k.columns for k in relation.declared.foreign_keys)) for name in key
    }
    columns = [c for c in table.columns.values() if c.name in joined or c.name not in relation.secrets]
    # Rows that tie in this order give the same triples, so it does not matter which gets which number.
    order = ", ".join(
        f"CAST({quoted(c.name)} AS text)" if c.type == SqlType.OTHER else quoted(c.name) for c in columns
    )
    identity = relation.declared.row_id or f"ROW_NUMBER() OVER ({order and f'ORDER BY {order}'})"
    selected = ", ".join([*(quoted(c.name) for c in columns), f"{identity} AS {row}"])
    query = f"SELECT {selected} FROM {source}"
    if where and not relation.declared.row_id:  # The rows are numbered before any is left out.
        query = f"SELECT * FROM ({query}) AS numbered"
    return f"rr:sqlQuery {_string(query + where)}"


def _object(reference: Reference) -> str:
    if reference.node:
        return _template(reference.node)
    joins = [
        f"\n    rr:joinCondition [ rr:child {_column(own)} ; rr:parent {_column(other)} ]"
        for own, other in zip(reference.key.columns, reference.key.referenced, strict=True)
    ]
    return " ;".join([f"\n    rr:parentTriplesMap <#{reference.target.name}>", *joins])


def _template(node: Node) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[{}\\]", r"\\\g<0>", text)

    places = [f"{{{escaped(spelling(column))}}}" for column in node.columns]
    text = "".join(escaped(part) + place for part, place in zip(node.parts, [*places, ""], strict=True))
    return f"rr:template {_string(text)}" + (" ; rr:termType rr:BlankNode" if node.blank else "")


def ontology_text(design: Design) -> str:
    prefixes = {"owl": OWL, "rdfs": RDFS, "xsd": XSD, **_spatial_prefix(design), "": design.vocabulary}
    short = Abbreviator(prefixes.items()).names
    # In the Direct Mapping, foreign keys over the same columns share a property. No one range holds then.
    uses = Counter(a.property for entity in design.entities for a in entity.attributes)
    uses.update(r.property for entity in design.entities for r in entity.references)

    def describe(iri: str, kind: str, relation: ChosenTable, column: str, **axioms: str | None) -> list[str]:
        lines = [f"{one(short, iri)} a owl:{kind}"]
        lines += [f"rdfs:{name} {one(short, value)}" for name, value in axioms.items() if value]
        if design.annotated and (comment := relation.declared.comments.get(column)):
            lines.append(f"rdfs:comment {_string(comment)}")
        return lines

    def blocks() -> Iterator[list[str]]:
        yield [f"<{design.base}ontology> a owl:Ontology"]
        for entity in design.entities:
            relation, iri = entity.relation, entity.iri
            parent = entity.parent.iri if entity.parent else None
            feature = ["rdfs:subClassOf geo:Feature"] if entity.geometries else []
            yield describe(iri, "Class", relation, "", subClassOf=parent) + feature
            for property, column in entity.attributes:
                if uses[property] == 1:
                    range = WKT if entity.is_spatial(column) else _datatype(column)
                    yield describe(
                        property, "DatatypeProperty", relation, column.name, domain=iri, range=range
                    )
            for property, key, target, _ in entity.references:
                if uses[property] == 1:
                    columns = "\0".join(key.columns)  # only a single column has a comment
                    yield describe(
                        property, "ObjectProperty", relation, columns, domain=iri, range=target.iri
                    )
        for relation, _, source, _, (property, _, target, _) in design.links:
            yield describe(property, "ObjectProperty", relation, "", domain=source.iri, range=target.iri)

    return _turtle(prefixes, blocks())


def _datatype(column: Column) -> str | None:
    return None if column.type == SqlType.OTHER else natural_datatype(column.type)


def query_text(design: Design) -> str:
    """A few rows of the table that seems central: one with data, to which most others refer."""
    short = Abbreviator([("", design.vocabulary)]).names
    incoming = Counter(r.target for entity in design.entities for r in entity.references)
    incoming.update(end for link in design.links for end in (link.source, link.reference.target))

    def interest(entity: Entity) -> tuple[int, ...]:
        rows = entity.relation.declared.rows
        return rows > 0, rows != 0, not entity.node.blank, incoming[entity], len(entity.attributes)

    entity, names = max(design.entities, key=interest), Names()

    def variable(name: str) -> str:
        return "?" + names.claim(re.sub(r"[^A-Za-z0-9]", "", property_name(name)) or "x")

    variables = [variable(entity.name)]
    patterns = [f"{variables[0]} a {one(short, entity.iri)} ."]
    shown = [a for a in entity.attributes if a.column.type != SqlType.BINARY][:_SAMPLE_COLUMNS]
    for property, column in sorted(shown, key=lambda attribute: attribute.column.nullable):
        variables.append(variable(column.name))
        pattern = f"{variables[0]} {one(short, property)} {variables[-1]}"
        patterns.append(f"OPTIONAL {{ {pattern} }}" if column.nullable else f"{pattern} .")
    body = "".join(f"  {pattern}\n" for pattern in patterns)
    return f"PREFIX : <{design.vocabulary}>\n\nSELECT {' '.join(variables)}\nWHERE {{\n{body}}}\nLIMIT 10\n"


def _turtle(prefixes: dict[str, str], blocks: Iterable[list[str]]) -> str:
    head = "".join(f"@prefix {prefix}: <{namespace}> .\n" for prefix, namespace in prefixes.items())
    return head + "".join("\n" + " ;\n  ".join(lines) + " .\n" for lines in blocks)


def _string(text: str) -> str:
    """Between single quotes if that spares the double quotes of SQL names their backslashes."""
    escaped = one(turtle_string, text)
    return "'" + escaped.replace('\\"', '"') + "'" if '"' in text and "'" not in text else f'"{escaped}"'


def _column(name: str) -> str:
    return _string(spelling(name))
