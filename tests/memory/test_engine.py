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
        assert names(kg.query("SELECT (COUNT(*) AS ?n) { ?x :next ?y }")) == ["3"]
    with vkg.connect(**school, engine="memory", reasoning="direct") as kg:
        assert names(kg.query("SELECT ?c { :ann a ?c FILTER(?c != owl:Thing) }")) == ["PhD", "Student"]
        assert names(kg.query("SELECT ?x { ?x a :Student, owl:Thing ; :advisor [] }")) == ["ann"]


def test_a_cycle_on_a_long_chain_and_a_limit_on_a_huge_product(kg):
    assert not kg.query("ASK { ?x :link ?y . ?y :link ?z . ?z :link ?x }", timeout=20)
    assert len(kg.query("SELECT * { ?a :link ?b . ?c :link ?d . ?e :link ?f } LIMIT 7")) == 7


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?x ?c { ?x a :PhD OPTIONAL { ?x :takes ?c } }", "ann logic, bob None"),
        ("SELECT ?x { { ?x :teaches :art } UNION { ?x :advisor [ a :Professor ] } }", "ann, bob, dan"),
        ("SELECT ?x ?y { ?x :takes ?c . ?y :takes ?c FILTER(?x != ?y) }", "ann cat, cat ann"),
        ("SELECT ?x { ?x :advisor [] MINUS { ?x :takes [] } }", "bob"),
        ("SELECT ?x { ?x :takes ?c FILTER NOT EXISTS { ?x :advisor [ a :Professor ] } }", "cat"),
        ("SELECT ?y { :a :next+ ?y }", "b, c"),
        ("SELECT ?y { :nobody :next* ?y }", "nobody"),
        ("SELECT ?x { ?x :advisor [] } ORDER BY DESC(?x) LIMIT 2", "bob, cat"),
        ("SELECT (COUNT(*) AS ?n) { ?x :link ?y }", "5000"),
        ("SELECT ?x ?z { VALUES ?x { :a :c } ?x :next ?y BIND(?y AS ?z) }", "a b"),
        ("SELECT ?x { ?x a [ owl:onProperty :advisor ; owl:someValuesFrom :Professor ] }", "ann, bob"),
        ("CONSTRUCT { ?y :after ?x } { ?x :next ?y }", "b after a, c after b"),
        ("DESCRIBE ?y { :cat :advisor ?y }", "dan teaches art"),
    ],
)
def test_operators_around_the_matches(kg, query, expected):
    assert ", ".join(names(kg.query(query))) == expected


def test_operators_take_bindings_and_see_the_snapshot(kg, school):
    query, cat = "SELECT ?x (COUNT(?y) AS ?n) { ?x :hates ?y } GROUP BY ?x", {"x": URIRef(EX + "cat")}
    with psycopg.connect(school["db"], autocommit=True) as connection:
        connection.execute("INSERT INTO facts VALUES ('cat', 'hates', 'art'), ('ann', 'hates', 'art')")
        assert names(kg.query("SELECT ?x { ?x :hates ?y }")) == ["ann", "cat"]
        connection.execute("DELETE FROM facts WHERE p = 'hates'")
    assert names(kg.query(query, cat)) == ["cat 1"]
    kg.refresh()
    assert names(kg.query(query, cat)) == []


def test_a_long_answer_can_be_read_twice_and_beside_another(kg):
    first, second = (kg.query(f"SELECT * {{ ?x :link ?y }} ORDER BY ?x OFFSET {n}") for n in (0, 10))
    assert [sum(1 for _ in result) for result in (first, second, first)] == [5000, 4990, 5000]


def test_a_query_that_is_too_deep_for_the_stack_of_its_thread(kg):
    body = "".join(f"MINUS {{ ?x :takes :c{n} }} " for n in range(400))
    assert names(kg.query(f"SELECT ?x {{ ?x :next ?y {body} }}", timeout=60)) == ["a", "b"]


def test_few_matches_narrow_the_patterns_after_them(kg):
    query = "SELECT * { :n1 :link ?y OPTIONAL { ?y :link ?z } }"
    assert "?s :link ?o: not loaded yet" in kg.explain(query)
    assert "matches1: 1 rows\nmatches2: 1 rows" in kg.explain(query, analyze=True)


def test_what_duckdb_cannot_do_is_refused_by_name(kg):
    with pytest.raises(vkg.UnsupportedError, match="SHA512"):
        kg.query("SELECT (SHA512(STR(?x)) AS ?h) { ?x :next ?y }")


def test_the_limits_cover_the_operators(school):
    with vkg.connect(**school, engine="memory", memory_limit="32MB") as kg:
        with pytest.raises(vkg.LimitError, match=r"operators of this query .* memory limit of 32 MB"):
            kg.query("SELECT * { ?a :link ?b . ?c :link ?d } ORDER BY ?b ?c")
        with pytest.raises(vkg.LimitError, match=r"timeout of 0\.2 s|memory limit of 32 MB"):
            kg.query("SELECT (COUNT(*) AS ?n) { ?a :link+ ?b }", timeout=0.2)
        with pytest.raises(vkg.LimitError, match=r"timeout of 0\.3 s"):
            kg.query(
                "ASK { ?a :link ?b . ?c :link ?d . ?e :link ?f"
                " FILTER(CONCAT(STR(?a), STR(?c)) = MD5(CONCAT(STR(?e), STR(?a)))) }",
                timeout=0.3,
            )
        assert names(kg.query("SELECT ?y { :a :next+ ?y }")) == ["b", "c"]


def test_without_duckdb_one_pattern_is_still_answered(kg, monkeypatch):
    monkeypatch.setitem(sys.modules, "duckdb", None)
    assert names(kg.query("SELECT DISTINCT ?y { :a :next ?y } LIMIT 5")) == ["b"]
    with pytest.raises(vkg.Error, match=r"pip install 'vkg\[memory\]'"):
        kg.query("SELECT ?y { :a :next+ ?y }")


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
    queries |= {"?x :next+ ?y": 3, "?x :link ?y MINUS { ?y :link ?z }": 1}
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
