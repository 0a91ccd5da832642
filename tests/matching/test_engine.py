"""What the memory engine does besides matching: its snapshot, its limits and its refusals."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from rdflib import URIRef

import vkg
from tests.ontology.support import EX, PREFIXES


def names(result):
    return sorted(" ".join(str(term).removeprefix(EX) for term in row) for row in result)


@pytest.fixture
def kg(school):
    with vkg.connect(**school, engine="memory") as kg:
        yield kg


def test_the_snapshot_stays_until_it_is_refreshed(kg, school):
    query = "SELECT ?x { ?x :likes ?y }"
    assert names(kg.query(query)) == []
    with psycopg.connect(school["db"], autocommit=True) as connection:
        connection.execute("INSERT INTO facts VALUES ('ann', 'likes', 'art')")
        assert names(kg.query(query)) == []
        kg.refresh()
        assert names(kg.query(query)) == ["ann"]
        connection.execute("DELETE FROM facts WHERE p = 'likes'")


def test_only_what_a_query_needs_is_loaded(kg):
    kg.query("SELECT * { ?x :advisor ?y }")
    explanation = kg.explain("SELECT * { ?x :advisor ?y . ?y :teaches ?z }")
    assert "?s :advisor ?o: 2 rows" in explanation
    assert "?s :teaches ?o: not loaded yet" in explanation


def test_dual_simulation_prunes_dummies_too(kg):
    explanation = kg.explain("SELECT ?x { ?x :takes ?c ; :advisor ?y . ?y a :Professor }", analyze=True)
    assert "omit if ?x in :PhD" in explanation
    assert "?y: 1 candidates" in explanation  # ann's unnamed advisor: bob takes nothing, and eve has no class


def test_bindings_and_unbound_variables(kg):
    result = kg.query("SELECT ?x ?y ?z { ?x :advisor ?y }", {"x": URIRef(EX + "cat")})
    assert names(result) == ["cat dan None"]
    assert not kg.query("ASK { :nobody :advisor ?y }")
    assert kg.query("ASK { :bob :advisor [ a :Professor ] }")
    assert len(kg.query("SELECT * {}")) == 1


def test_the_ontology_answers_its_own_patterns(kg):
    query = "SELECT ?x ?c { ?c rdfs:subClassOf :Student . ?x a ?c ; :advisor [] }"
    assert names(kg.query(query)) == ["ann PhD", "ann Student", "bob PhD", "bob Student"]


def test_transitive_and_direct_reasoning(school, tmp_path):
    (tmp_path / "next.ttl").write_text(PREFIXES + ":next a owl:TransitiveProperty .")
    with vkg.connect(**school | {"ontology": tmp_path / "next.ttl"}, engine="memory", transitive=True) as kg:
        assert names(kg.query("SELECT ?y { :a :next ?y }")) == ["b", "c"]
    with vkg.connect(**school, engine="memory", reasoning="direct") as kg:
        assert names(kg.query("SELECT ?x { ?x a :Student, owl:Thing ; :advisor [] }")) == ["ann"]


def test_a_cycle_on_a_long_chain_and_a_limit_on_a_huge_product(kg):
    assert not kg.query("ASK { ?x :link ?y . ?y :link ?z . ?z :link ?x }", timeout=20)
    assert len(kg.query("SELECT * { ?a :link ?b . ?c :link ?d . ?e :link ?f } LIMIT 7")) == 7


@pytest.mark.parametrize(
    ("query", "construct"),
    [
        ("SELECT * { ?x :p ?y OPTIONAL { ?y :p ?z } }", "OPTIONAL"),
        ("SELECT * { ?x :p ?y { ?x :q ?y } UNION { ?x :r ?y } }", "UNION"),
        ("SELECT * { ?x :p ?y FILTER(?x != ?y) }", "FILTER"),
        ("SELECT * { ?x :p ?y MINUS { ?y :p ?x } }", "MINUS"),
        ("SELECT * { ?x :p+ ?y }", "property path"),
        ("SELECT * { ?x :p ?y } ORDER BY ?x", "ORDER BY"),
        ("SELECT (COUNT(*) AS ?n) { ?x :p ?y }", "aggregate"),
        ("SELECT * { ?x :p ?y BIND(?y AS ?z) }", "BIND"),
        ("SELECT * { ?x :p ?y VALUES ?x { :a } }", "VALUES"),
        ("SELECT * { GRAPH ?g { ?x :p ?y } }", "GRAPH"),
        ("SELECT * FROM :g { ?x :p ?y }", "FROM"),
        ("SELECT * { SELECT ?x { ?x :p ?y } LIMIT 1 }", "subquery"),
        ("SELECT * { ?x a [ owl:onProperty :p ; owl:someValuesFrom :C ] }", "class expression"),
        ("CONSTRUCT WHERE { ?x :p ?y }", "CONSTRUCT"),
        ("DESCRIBE :a", "DESCRIBE"),
    ],
)
def test_the_rest_is_refused_by_name(kg, query, construct):
    with pytest.raises(vkg.UnsupportedError, match=f"memory engine does not support .*{construct}"):
        kg.query(query)


def test_the_memory_limit_refuses_a_load_and_leaves_the_engine_usable(school):
    with vkg.connect(**school, engine="memory", memory_limit="100kB") as kg:
        assert names(kg.query("SELECT ?x { ?x :teaches :art }")) == ["dan"]
        with pytest.raises(vkg.LimitError, match="memory limit of 100 kB"):
            kg.query("SELECT * { ?x :link ?y }")
        assert names(kg.query("SELECT ?x { ?x :advisor [ :teaches :art ] }")) == ["cat"]


def test_the_memory_limit_refuses_an_answer(kg):
    with pytest.raises(vkg.LimitError, match="the matches of this query"):
        kg.query("SELECT * { ?a :link ?b . ?c :link ?d . ?e :link ?f }")


@pytest.mark.parametrize("limit", ["much", 0, -1, True, "1.5 bushels"])
def test_a_bad_memory_limit(school, limit):
    with pytest.raises(vkg.Error, match="memory limit must be"):
        vkg.connect(**school, engine="memory", memory_limit=limit)


def test_the_timeout_covers_matching(kg):
    kg.query("SELECT * { ?x :link ?y }")
    with pytest.raises(vkg.LimitError, match="timeout"):
        kg.query("SELECT * { ?x :link ?y }", timeout=1e-9)


def test_threads_share_one_snapshot(kg):
    queries = {"?x :link ?y": 5000, "?x :advisor ?y": 2, "?x ?p :logic": 3, "?x a :Student": 2}
    with ThreadPoolExecutor(4) as pool:
        sizes = pool.map(lambda where: len(kg.query(f"SELECT * {{ {where} }}")), [*queries] * 3)
        assert list(sizes) == [*queries.values()] * 3


def test_without_numpy_the_error_has_the_install_command(school):
    program = "import sys; sys.modules['numpy'] = None; from vkg.cli import main; sys.exit(main())"
    command = [
        sys.executable,
        "-c",
        program,
        "query",
        "--db",
        school["db"],
        "-m",
        school["mapping"],
        "ASK {}",
    ]
    assert subprocess.run(command, capture_output=True).returncode == 0
    refused = subprocess.run([*command, "--engine", "memory"], capture_output=True, text=True)
    assert refused.returncode == 1
    assert "pip install 'vkg[memory]'" in refused.stderr


def test_explain_prints_and_draws_the_patterns_of_the_sql_engine(school):
    query = "SELECT ?x { ?x :advisor [ a :Professor ] OPTIONAL { ?x :takes ?c } }"
    with vkg.connect(**school, rewriter="ogp") as kg:
        assert "omit if ?x in :PhD" in kg.explain(query)
        assert kg.explain(query, draw="dot").count("subgraph") == 2
        assert kg.explain(query, draw="mermaid").count(":::omissible") == 1
