"""All of SPARQL on the memory engine, against the W3C suite and the differential test's reference."""

import os
import re
import warnings

import psycopg
import pytest

import vkg
import vkg.errors
from tests.backends.graphs import mapping, texts
from tests.conformance.tables import store
from tests.conformance.test_sparql import ENTRIES, check
from tests.differential.trees import sparql
from tests.differential.trials import draw
from tests.memory.test_engine import names
from tests.ontology.support import EX, PREFIXES, some
from tests.support.long import LONG
from vkg.algebra.patterns import Dataset
from vkg.api.knowledge_graph import runtime_of
from vkg.compiler.compiler import Request
from vkg.memory.match_tables import MOST_KINDS
from vkg.terms.rdf import IRI

WORLDS = int(os.environ.get("VKG_TEST_WORLDS", "25" if LONG else "1"))
FIRST = int(os.environ.get("VKG_TEST_SEED", "0"))
# What DuckDB cannot do.
REFUSED = {f"sparql11/functions/sha{bits}-0{n}": f"SHA{bits}" for bits in (384, 512) for n in (1, 2)}
TOLERATED = "The number .* is not supported on DuckDB|REGEX with a back reference"


@pytest.fixture(scope="module")
def graph_of(server, shared, tmp_path_factory):
    """Only the latest dataset stays open."""
    url, folder, latest = server.create(""), tmp_path_factory.mktemp("mappings"), {}
    with psycopg.connect(url, autocommit=True) as connection:

        def connect(dataset):
            if dataset not in latest:
                if latest:
                    latest.popitem()[1].close()
                path = folder / f"data{len(os.listdir(folder))}.ttl"
                path.write_text(store(connection, path.stem, dataset.quads()), encoding="utf-8")
                latest[dataset] = vkg.connect(url, mapping=path, reasoning="none", engine="memory")
            return latest[dataset]

        yield connect
    for kg in latest.values():
        kg.close()


@pytest.mark.parametrize("entry", ENTRIES[:: 1 if LONG else 20], ids=lambda entry: entry.name)
def test_w3c_evaluation(graph_of, entry):
    if entry.name in REFUSED:
        with pytest.raises(vkg.UnsupportedError, match=REFUSED[entry.name]):
            check(graph_of(entry.dataset), entry)
    else:
        check(graph_of(entry.dataset), entry)


QUADS = """
PREFIX rr: <http://www.w3.org/ns/r2rml#>
[] rr:logicalTable [ rr:tableName "quads" ] ;
   rr:subjectMap [ rr:template "http://ex.org/{s}" ; rr:graphMap [ rr:template "http://ex.org/{g}" ] ] ;
   rr:predicateObjectMap [
       rr:predicateMap [ rr:template "http://ex.org/{p}" ] ; rr:objectMap [ rr:template "http://ex.org/{o}" ]
   ] .
"""


def test_reasoning_within_graphs(server, tmp_path):
    """Whoever has a :q has an unnamed :p in :B, in that graph. FROM merges graphs before :t is closed."""
    url = server.create("""CREATE TABLE quads (g text, s text, p text, o text);
        INSERT INTO quads VALUES ('g', 'a', 'q', 'b'), ('h', 'c', 'q', 'd'), ('h', 'a', 'q', 'b'),
            ('g', 'a', 't', 'b'), ('h', 'b', 't', 'c'), ('h', 'b', 'q', 'a'), ('g', 'd', 'q', 'c')""")
    mapping, ontology = tmp_path / "mapping.ttl", tmp_path / "ontology.ttl"
    mapping.write_text(QUADS)
    ontology.write_text(f"{PREFIXES} :q rdfs:domain {some(':p', ':B')} . :t a owl:TransitiveProperty .")
    expected = {
        "SELECT ?x { ?x :p [ a :B ] }": "",
        "SELECT ?x { GRAPH :g { ?x :p [ a :B ] } }": "a, d",
        "SELECT ?g ?x { GRAPH ?g { ?x :p [ a :B ] } }": "g a, g d, h a, h b, h c",
        "SELECT ?x FROM :g FROM :h { ?x :p [ a :B ] }": "a, b, c, d",
        "SELECT ?g ?x FROM NAMED :g { GRAPH ?g { ?x :p [ a :B ] } }": "g a, g d",
        "SELECT ?x FROM NAMED :g { GRAPH :h { ?x :q ?y } }": "",
        "SELECT ?g ?x { GRAPH ?g { ?x ?p ?y . ?y ?p ?x . ?x ?r ?y FILTER(?r = :q) } }": "h a, h b",
        "SELECT ?g (COUNT(?x) AS ?n) { GRAPH ?g { OPTIONAL { ?x :t :c } } } GROUP BY ?g": "g 0, h 1",
        "SELECT ?y { GRAPH ?g { :a :t ?y } }": "b",
    }
    for transitive in (False, True):
        expected["SELECT ?y FROM :g FROM :h { :a :t ?y }"] = "b, c" if transitive else "b"
        with (
            warnings.catch_warnings(action="ignore", category=vkg.errors.VkgWarning),
            vkg.connect(url, mapping, ontology, engine="memory", transitive=transitive) as kg,
        ):
            assert {query: ", ".join(names(kg.query(query))) for query in expected} == expected


def test_a_dataset_from_the_protocol_replaces_from(school):
    with vkg.connect(**school, engine="memory") as kg:
        query, elsewhere = "SELECT * { ?x :next ?y }", Dataset((IRI(EX + "g"),), ())
        assert len(kg.query(query)) == 2
        assert not runtime_of(kg).answer(Request(query, dataset=elsewhere))


def test_a_variable_with_many_kinds_of_term(school, tmp_path):
    """Each comes back as it was written, and only the numbers take part in arithmetic."""
    values = [f'"v"@{language}' for language in ("en", "de", "fr")] + ['"v"', '""', ":v"]
    values += [f'"v"^^:type{n}' for n in range(MOST_KINDS)] + ["7", '"+01"^^xsd:int', "1.5"]
    for some_values in (values, values[3:6] + values[-3:]):
        facts = tmp_path / f"{len(some_values)}.ttl"
        facts.write_text(f"{PREFIXES} :a :value {', '.join(some_values)} .")
        with vkg.connect(**school, facts=facts, engine="memory") as kg:
            joined = kg.query("SELECT ?v { :a :value ?v FILTER EXISTS { ?x :value ?v } }")
            written = kg.query(f"SELECT ?v {{ VALUES ?v {{ {' '.join(some_values)} }} }}")
            assert sorted(joined.serialize(format="tsv").split("\n")) == sorted(
                written.serialize(format="tsv").split("\n")
            )
            assert len(joined) == len(some_values)
            assert names(kg.query("SELECT (SUM(?v) AS ?n) { :a :value ?v FILTER(?v > 0) }")) == ["9.5"]


@pytest.mark.parametrize("number", range(FIRST, FIRST + WORLDS))
def test_random_queries(trial, number):
    world, cases = draw(11, number, 40)
    trial.load(world)
    refused = 0
    for case in cases:
        if failure := trial.run(case, engine="memory"):
            context = f"{case.reasoning}\n{sparql(case.query)}{failure.kind}: {failure.detail}"
            assert failure.kind.startswith("Unsupported") and re.match(TOLERATED, failure.detail), context
            refused += 1
    assert refused <= len(cases) / 8


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_values_finds_a_double_that_databases_print_differently(server, tmp_path, engine):
    url = server.create("CREATE TABLE t (id int, v float8); INSERT INTO t VALUES (1, 1e23), (2, 2), (3, 3)")
    form = "9.999999999999999E22"  # as PostgreSQL prints it
    with vkg.connect(url, mapping(tmp_path, ("t", "v")), engine=engine) as kg:
        found = texts(kg, f"SELECT ?x ?v {{ VALUES ?v {{ {form} 2.0E0 }} ?x :v ?v }} ORDER BY ?x")
        assert found == [("1", form), ("2", "2.0E0")]
        assert texts(kg, f"SELECT ?x {{ ?x :v ?v FILTER(?v = {form}) }}") == [("1",)]
