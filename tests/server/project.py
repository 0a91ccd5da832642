"""A project with awkward values, named graphs, and sources that are slow, long or break off."""

EX = "http://example.org/"
SCRIPT = '<script>document.title = "hacked"</script><img src=x onerror="document.title = 1">'
SCRIPT_IRI = "javascript:document.title='hacked'"
MANY = 60_000

DATA = f"""
CREATE TABLE person (id integer PRIMARY KEY, name text, age integer, home text, team text, boss integer);
INSERT INTO person VALUES
  (1, 'Ada', 36, 'http://example.org/ada', 'red', NULL),
  (2, 'Zoë, "Z" + 1%', NULL, $${SCRIPT_IRI}$$, 'blue', 1);
CREATE TABLE note (id integer PRIMARY KEY, body text);
INSERT INTO note VALUES (1, $${SCRIPT}$$);
CREATE VIEW slow AS SELECT 1 AS n FROM pg_sleep(60);
CREATE VIEW brief AS SELECT 1 AS n FROM pg_sleep(1);
CREATE TABLE many AS SELECT generate_series(1, {MANY}) AS n;
ALTER TABLE many ADD PRIMARY KEY (n);
"""

MAPPING = """
@prefix rr: <http://www.w3.org/ns/r2rml#> .
@prefix ex: <http://example.org/> .
ex:People rr:logicalTable [ rr:tableName "person" ] ;
  rr:subjectMap [ rr:template "http://example.org/p{id}" ; rr:class ex:Student ] ;
  rr:predicateObjectMap
    [ rr:predicate ex:name ; rr:objectMap [ rr:column "name" ] ] ,
    [ rr:predicate ex:age ; rr:objectMap [ rr:column "age" ] ] ,
    [ rr:predicate ex:boss ; rr:objectMap [ rr:template "http://example.org/p{boss}" ] ] ,
    [ rr:predicate ex:home ; rr:objectMap [ rr:column "home" ; rr:termType rr:IRI ] ] ,
    [ rr:predicate ex:team ; rr:objectMap [ rr:column "team" ] ;
      rr:graphMap [ rr:template "http://example.org/{team}" ] ] .
ex:Notes rr:logicalTable [ rr:tableName "note" ] ;
  rr:subjectMap [ rr:template "{id}" ; rr:termType rr:BlankNode ] ;
  rr:predicateObjectMap [ rr:predicate ex:note ; rr:objectMap [ rr:column "body" ; rr:language "en" ] ] .
"""

# Apart from the rest, so that `?s ?p ?o` can be asked of that.
TROUBLE = "".join(
    f"""ex:{name}Map rr:logicalTable [ rr:sqlQuery "SELECT n, {value} AS v FROM {table}" ] ;
  rr:subjectMap [ rr:template "urn:example:{name}:{{n}}" ] ;
  rr:predicateObjectMap [ rr:predicate ex:{name} ; rr:objectMap [ rr:column "v" ] ] .\n"""
    for name, value, table in (
        ("slow", "n", "slow"),
        ("brief", "n", "brief"),
        ("many", "n", "many"),
        ("breaking", f"n / ({MANY} - n)", "many"),
    )
)

ONTOLOGY = """
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix ex: <http://example.org/> .
ex:Student rdfs:subClassOf ex:Person .
ex:Teacher rdfs:subClassOf ex:Person .
"""


def write_project(folder, url, mapping=MAPPING + TROUBLE):
    (folder / "mapping.ttl").write_text(mapping, encoding="utf-8")
    (folder / "ontology.ttl").write_text(ONTOLOGY, encoding="utf-8")
    (folder / "vkg.toml").write_text(f'db = "{url}"\nmapping = "mapping.ttl"\nontology = "ontology.ttl"\n')
    (folder / "queries").mkdir()
    (folder / "queries/names.rq").write_text("SELECT ?x ?name { ?x ex:name ?name } ORDER BY ?name\n")
    return folder
