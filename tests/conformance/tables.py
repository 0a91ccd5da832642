"""Any RDF dataset as text tables and the R2RML that reads them back, lexical forms intact."""

from collections import defaultdict

import psycopg
from psycopg import sql

from tests.support.answers import Row
from tests.support.terms import STRING, Term, iri


def store(connection: psycopg.Connection, schema: str, quads: list[Row]) -> str:
    """Makes a table for each subject kind, predicate, object kind and graph. Returns the mapping."""
    tables = defaultdict(list)
    for subject, predicate, value, graph in quads:
        tables[_term_map(subject), predicate, _term_map(value), graph].append((subject.text, value.text))
    if not tables:
        # A mapping needs a triples map, so the empty dataset is one empty table.
        nothing = iri("urn:example:nothing")
        tables[_term_map(nothing), nothing, _term_map(nothing), None] = []
    script = [f"CREATE SCHEMA {schema}"]
    mapping = ["@prefix rr: <http://www.w3.org/ns/r2rml#> ."]
    for number, ((subject, predicate, value, graph), rows) in enumerate(tables.items()):
        table = f"{schema}.t{number}"
        script.append(f"CREATE TABLE {table} (s text NOT NULL, o text NOT NULL)")
        script += [f"INSERT INTO {table} VALUES ({sql.quote(s)}, {sql.quote(o)})" for s, o in rows]
        # Without statistics the planner takes each table for a large one.
        script.append(f"ANALYZE {table}")
        mapping.append(
            f'<urn:example:map{number}> rr:logicalTable [ rr:tableName "{table}" ] ;\n'
            f'  rr:subjectMap [ rr:column "s" ; {subject} {f"; rr:graph {graph}" if graph else ""} ] ;\n'
            f"  rr:predicateObjectMap [ rr:predicate {predicate} ;"
            f' rr:objectMap [ rr:column "o" ; {value} ] ] .'
        )
    connection.execute(";\n".join(script))
    return "\n".join(mapping) + "\n"


def _term_map(term: Term) -> str:
    if term.kind != "literal":
        return "rr:termType " + {"iri": "rr:IRI", "blank": "rr:BlankNode"}[term.kind]
    if term.language:
        return f'rr:language "{term.language}"'
    return "rr:termType rr:Literal" if term.datatype == STRING else f"rr:datatype <{term.datatype}>"
