"""Any RDF dataset as text tables and the R2RML that reads them back, lexical forms intact."""

from collections import defaultdict

import psycopg
from psycopg import sql

from tests.support.answers import Row
from tests.support.terms import STRING, Term, iri


def store(connection: psycopg.Connection, schema: str, quads: list[Row]) -> str:
    """Returns the mapping."""
    tables, mapping = layout(quads, f"{schema}.")
    script = [f"CREATE SCHEMA {schema}"]
    for table, rows in tables.items():
        script.append(f"CREATE TABLE {table} (s text NOT NULL, o text NOT NULL)")
        script += [f"INSERT INTO {table} VALUES ({sql.quote(s)}, {sql.quote(o)})" for s, o in rows]
        # Without statistics the planner takes each table for a large one.
        script.append(f"ANALYZE {table}")
    connection.execute(";\n".join(script))
    return mapping


def layout(quads: list[Row], prefix: str = "") -> tuple[dict[str, list[tuple[str, str]]], str]:
    """A table (s, o) for each subject kind, predicate, object kind and graph, and the mapping."""
    tables = defaultdict(list)
    for subject, predicate, value, graph in quads:
        tables[_term_map(subject), predicate, _term_map(value), graph].append((subject.text, value.text))
    if not tables:
        # A mapping needs a triples map, so the empty dataset is one empty table.
        nothing = iri("urn:example:nothing")
        tables[_term_map(nothing), nothing, _term_map(nothing), None] = []
    contents = {}
    mapping = ["@prefix rr: <http://www.w3.org/ns/r2rml#> ."]
    for number, ((subject, predicate, value, graph), rows) in enumerate(tables.items()):
        table = f"{prefix}t{number}"
        contents[table] = rows
        mapping.append(
            f'<urn:example:map{number}> rr:logicalTable [ rr:tableName "{table}" ] ;\n'
            f'  rr:subjectMap [ rr:column "s" ; {subject} {f"; rr:graph {graph}" if graph else ""} ] ;\n'
            f"  rr:predicateObjectMap [ rr:predicate {predicate} ;"
            f' rr:objectMap [ rr:column "o" ; {value} ] ] .'
        )
    return contents, "\n".join(mapping) + "\n"


def _term_map(term: Term) -> str:
    if term.kind != "literal":
        return "rr:termType " + {"iri": "rr:IRI", "blank": "rr:BlankNode"}[term.kind]
    if term.language:
        return f'rr:language "{term.language}"'
    return "rr:termType rr:Literal" if term.datatype == STRING else f"rr:datatype <{term.datatype}>"
