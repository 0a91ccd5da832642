"""A tiny project for the tests of the engine and the command line."""

EX = "http://example.org/"

DATA = """
CREATE TABLE person (id integer PRIMARY KEY, name text, age integer, born date, home text);
INSERT INTO person VALUES
  (1, 'Ada', 36, '1815-12-10', 'http://example.org/ada'),
  (2, 'Zoë', 7, NULL, 'http://example.org/z z'),
  (3, NULL, NULL, NULL, NULL);
"""

MAPPING = """
@prefix rr: <http://www.w3.org/ns/r2rml#> .
@prefix ex: <http://example.org/> .
ex:People rr:logicalTable [ rr:tableName "person" ] ;
  rr:subjectMap [ rr:template "http://example.org/person/{id}" ; rr:class ex:Student ] ;
  rr:predicateObjectMap
    [ rr:predicate ex:name ; rr:objectMap [ rr:column "name" ] ] ,
    [ rr:predicate ex:age ; rr:objectMap [ rr:column "age" ] ] ,
    [ rr:predicate ex:born ; rr:objectMap [ rr:column "born" ] ] ,
    [ rr:predicate ex:home ; rr:objectMap [ rr:column "home" ; rr:termType rr:IRI ] ] .
"""

ONTOLOGY = """
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix uni: <http://example.org/> .
uni:Student rdfs:subClassOf uni:Person .
"""

OUTSIDE_THE_PROFILE = "uni:knows a <http://www.w3.org/2002/07/owl#TransitiveProperty> .\n"

NAMES = "SELECT ?name { ?x a uni:Person ; ex:name ?name } ORDER BY ?name"


def source_mapping(sql):
    """Gives each `n` of this SQL as an ex:n."""
    return f"""
@prefix rr: <http://www.w3.org/ns/r2rml#> .
@prefix ex: <http://example.org/> .
ex:Numbers rr:logicalTable [ rr:sqlQuery "{sql}" ] ;
  rr:subjectMap [ rr:template "http://example.org/n/{{n}}" ] ;
  rr:predicateObjectMap [ rr:predicate ex:n ; rr:objectMap [ rr:column "n" ] ] .
"""


def write_project(folder, url):
    (folder / "mapping.ttl").write_text(MAPPING, encoding="utf-8")
    (folder / "ontology.ttl").write_text(ONTOLOGY, encoding="utf-8")
    (folder / "vkg.toml").write_text(f'db = "{url}"\nmapping = "mapping.ttl"\nontology = ["ontology.ttl"]\n')
    return folder
