"""Facts in a table, mapped in three ways, and the evaluation of what axiom templates are rewritten to."""

import warnings
from itertools import count

import psycopg

import vkg
from tests.ontology.support import EX, PREFIXES
from vkg.algebra.patterns import Filter, Join
from vkg.terms.vocabulary import RDF, RDFS

TABLES = count()
DEPTH = 1_010  # so that each hierarchy has over 500,000 pairs
CHAINS = " ".join(
    f":C{n + 1} rdfs:subClassOf :C{n} . :p{n + 1} rdfs:subPropertyOf :p{n} ." for n in range(DEPTH)
)


def solutions(pattern):
    """Evaluates tables, their joins, and the test that a number lies in an interval."""
    if isinstance(pattern, Filter):
        tests = [test.args for test in pattern.condition.args]
        rows = solutions(pattern.pattern)
        return [row for row in rows if all(int(row[a].lexical) <= int(row[b].lexical) for a, b in tests)]
    if not isinstance(pattern, Join):
        listed = getattr(pattern, "rows", [()])
        return [dict(zip(getattr(pattern, "variables", ()), row, strict=True)) for row in listed]
    rows = [{}]
    for right in map(solutions, pattern.parts):
        rows = [a | b for a in rows for b in right if all(a.get(v, t) == t for v, t in b.items())]
    return rows


def triples_map(source, predicate, value):
    return f"""[] rr:logicalTable [ rr:sqlQuery "{source}" ] ; rr:subjectMap [ rr:template "{EX}{{s}}" ] ;
        rr:predicateObjectMap [ rr:predicateMap [ {predicate} ] ; rr:objectMap [ {value} ] ] .\n"""


def mapping_of(table, layout, predicates):
    """The table has local names in s, p and o. A typing has the predicate `type`."""
    rows, term = f"SELECT * FROM {table}", f'rr:template "{EX}{{o}}"'
    if layout == "columns":
        predicate = f"CASE p WHEN 'type' THEN '{RDF}' WHEN 'subClassOf' THEN '{RDFS}' ELSE '{EX}' END || p"
        source = f"SELECT s, {predicate} AS p, '{EX}' || o AS o FROM {table}"
        return triples_map(source, 'rr:column "p"', 'rr:column "o" ; rr:termType rr:IRI')
    if layout == "templates":
        typings = triples_map(f"{rows} WHERE p = 'type'", "rr:constant rdf:type", term)
        return typings + triples_map(f"{rows} WHERE p <> 'type'", f'rr:template "{EX}{{p}}"', term)
    return "".join(
        triples_map(
            f"{rows} WHERE p = 'type' AND o = '{name[1:]}'", "rr:constant rdf:type", f"rr:constant {name}"
        )
        if name[1].isupper()
        else triples_map(f"{rows} WHERE p = '{name[1:]}'", f"rr:constant {name}", term)
        for name in sorted(predicates)
    )


def connect(url, folder, document, facts, layout, **options):
    rows = [(f[0][1:], f[1][0][1:], f[2][1:]) if f[2:] else (f[0][1:], "type", f[1][1:]) for f in facts]
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE TABLE {(table := f'facts{next(TABLES)}')} (s text, p text, o text)")
        connection.cursor().executemany(f"INSERT INTO {table} VALUES (%s, %s, %s)", rows)
        connection.execute(f"ANALYZE {table}")
    mapping = mapping_of(table, layout, {fact[1][0] if fact[2:] else fact[1] for fact in facts})
    (folder / "mapping.ttl").write_text(f"{PREFIXES} PREFIX rr: <http://www.w3.org/ns/r2rml#> {mapping}")
    (folder / "ontology.ttl").write_text(PREFIXES + document)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vkg.VkgWarning)
        return vkg.connect(url, mapping=folder / "mapping.ttl", ontology=folder / "ontology.ttl", **options)


LAYOUTS = ["constants", "templates", "columns"]
