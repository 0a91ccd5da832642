"""Below each limit a query works, and past it the refusal is quick and names the limit."""

import resource
import subprocess
import sys

import pytest
from rdflib import RDFS, Graph, URIRef

import vkg
from tests.support.long import only_if_long

SCHEMA = """
CREATE TABLE t (id int PRIMARY KEY, n int NOT NULL, next int);
INSERT INTO t VALUES (1, 10, 2), (2, 20, 1), (3, 30, NULL);
"""
MAPPING = """
@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <urn:> .
[] rr:logicalTable [ rr:tableName "t" ] ; rr:subjectMap [ rr:template "urn:t:{id}" ; rr:class :C0 ] ;
  rr:predicateObjectMap [ rr:predicate :n ; rr:objectMap [ rr:column "n" ] ] ,
    [ rr:predicate :next ; rr:objectMap [ rr:template "urn:t:{next}" ] ] .
"""
ONTOLOGY = """
@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
<urn:C0> rdfs:subClassOf [ owl:onProperty <urn:p> ; owl:someValuesFrom <urn:C0> ] .
"""


def repeated(text: str, times: int, between: str = " ") -> str:
    return between.join(text.replace("#", str(i)).replace("@", str(i + 1)) for i in range(times))


@pytest.fixture(scope="module")
def project(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    (folder / "mapping.ttl").write_text(MAPPING)
    (folder / "ontology.ttl").write_text(ONTOLOGY)
    settings = f'db = "{server.create(SCHEMA)}"\nmapping = "mapping.ttl"\nontology = "ontology.ttl"\n'
    (folder / "vkg.toml").write_text(settings)
    return folder


LARGE = {
    "500 patterns": ("SELECT ?x { " + repeated("?x :n ?n# .", 500) + " }", 3),
    "1,000 branches": ("SELECT ?x { " + repeated("{ ?x :n # }", 1000, " UNION ") + " }", 3),
    "100,000 rows": ("SELECT ?x { VALUES ?n { " + repeated("#", 100_000) + " } ?x :n ?n }", 3),
    "400 OPTIONALs": ("SELECT ?m7 { ?x :n 10 " + repeated("OPTIONAL { ?x :unmapped ?m# }", 400) + " }", 1),
    "900 groups": ("SELECT ?x " + "{ " * 900 + "?x :n 10" + " }" * 900, 1),
    "900 brackets": ("SELECT ?x { ?x :n ?n FILTER" + "(" * 900 + "?n = 10" + ")" * 900 + " }", 1),
    "400 terms": ("SELECT ?x { ?x :n ?n FILTER(?n " + "+ 1 " * 400 + "= 410) }", 1),
}


@only_if_long
@pytest.mark.parametrize("name", LARGE)
def test_large_queries_are_answered(project, name):
    query, rows = LARGE[name]
    before = sys.getrecursionlimit()
    with vkg.open(project) as kg:
        assert len(kg.query(query)) == rows
    assert sys.getrecursionlimit() == before


def test_a_hierarchy_5000_deep(project):
    ontology = Graph()
    for i in range(5000):
        ontology.add((URIRef(f"urn:C{i}"), RDFS.subClassOf, URIRef(f"urn:C{i + 1}")))
    with vkg.open(project, ontology=ontology) as kg:
        assert len(kg.query("SELECT ?x { ?x a <urn:C5000> }")) == 3


@pytest.mark.parametrize(
    ("limit", "value", "query"),
    [
        ("query_size", 20, "SELECT ?x { ?x :n 10 ; :next ?y }"),
        ("nesting", 5, "ASK { ?x :n ?n " + repeated("OPTIONAL { ?x :next ?y# }", 8) + " }"),
        ("rewriting_steps", 2, "SELECT ?y0 { " + repeated("?y# :p ?y@ .", 8) + " }"),
        ("rewriting_size", 1, "SELECT ?y0 { " + repeated("?y# :p ?y@ .", 8) + " }"),
        ("branches", 2, "ASK { " + repeated("?y# :next ?y@ .", 8) + " }"),
        ("sql_size", 20, "SELECT ?x { ?x :n 10 }"),
    ],
)
def test_each_limit_can_be_changed(project, limit, value, query):
    with vkg.open(project) as kg:
        assert kg.query(query)
    with vkg.open(project, limits={limit: value}) as kg, pytest.raises(vkg.LimitError, match=limit):
        kg.query(query)


@pytest.mark.parametrize(
    ("named", "query", "options"),
    [
        ("query_size", "ASK {}" + " " * 20_000_000, []),
        ("nesting", "ASK " + "{" * 500_000 + "}" * 500_000, []),
        ("nesting", "ASK { FILTER(1" + " + 1" * 100_000 + ") }", []),
        (
            "timeout",
            "SELECT * { ?x :n ?n " + repeated("OPTIONAL { ?x :next ?y# }", 990) + " }",
            ["--timeout", "0.1"],
        ),
    ],
    ids=["size", "brackets", "operators", "timeout"],
)
def test_refusal_within_a_cap_on_memory_and_processor_time(project, named, query, options):
    def capped():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (15, 15))

    command = [sys.executable, "-m", "vkg", "query", "-C", project, *options]
    done = subprocess.run(command, input=query, text=True, capture_output=True, preexec_fn=capped)
    assert (done.returncode, done.stdout) == (1, "")
    assert named in done.stderr


def test_an_unknown_limit_gets_a_hint(project):
    with pytest.raises(vkg.Error, match="Did you mean nesting"):
        vkg.open(project, limits={"nestng": 3})
