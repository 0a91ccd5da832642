"""SPARQL rules. Oxigraph gives the expected answers, by running them as updates on the graph without them."""

import io
import re

import pyoxigraph as ox
import pytest

import vkg
from tests.mapping.native import EX, rows
from tests.ontop.project import DEPTS, PEOPLE, PREFIXES, connect, some
from tests.support.sql import count_scans

pytestmark = pytest.mark.filterwarnings("ignore::vkg.QueryWarning")

ONE_ENGINE = pytest.mark.parametrize("kg", ["sql"], indirect=True)  # for what both do alike
PAIRS = [PEOPLE, DEPTS, ("GRAPH :v{host} { :g{code} a :Guest ; :name {name} . }", "SELECT * FROM guest")]
AXIOMS = ":Person rdfs:subClassOf :Agent . :Rich rdfs:subClassOf :Dept . :boss rdfs:domain :Agent ."
RULES = [
    "INSERT { ?p :label ?l } WHERE { ?p a :Agent ; :name ?n ; :in/:name ?d BIND(CONCAT(?n, '@', ?d) AS ?l) }",
    "INSERT { ?p a :Rich } WHERE { ?p :pay ?n FILTER(?n >= 10) }",
    "INSERT { ?p a :Listed ; :wage ?n } WHERE { ?p a :Person OPTIONAL { ?p :pay ?n } }",
    "INSERT { ?d :size ?n } WHERE { SELECT ?d (COUNT(*) AS ?n) { ?p :in ?d } GROUP BY ?d }",
    "INSERT { ?d a :Empty } WHERE { ?d a :Dept FILTER NOT EXISTS { ?d :size [] } }",
    "INSERT { ?d :boss ?top } WHERE { ?d :under+ ?top }",
    "INSERT { ?p :post [ a :Post ; :title ?t ] } WHERE { ?p a :Rich ; :in ?d . ?d :name ?t }",
    "INSERT { _:e a :Entry . GRAPH :log { _:e :about ?x } } WHERE { { ?x a :Person } UNION { ?x :pay ?y } }",
    "INSERT { ?v :of ?x . ?x :any ?v } WHERE { ?x :pay|:in ?y BIND(IF(?x = :p1, ?y, :other) AS ?v) }",
    "INSERT { ?t a :Title } WHERE { ?d :under [] BIND(IRI(CONCAT(STR(?d), '/title')) AS ?t) }",
    "WITH :v2 INSERT { ?g :shout ?s } WHERE { ?g a :Guest ; :name ?n BIND(UCASE(?n) AS ?s) }",
    "WITH :new INSERT { ?g a :Seen } USING :v2 USING :v3 WHERE { ?g a :Guest }",
    "INSERT { GRAPH ?v { ?g :at ?v } ?g :alias ?n } USING NAMED :v1 WHERE { GRAPH ?v { ?g :name ?n } }",
    "INSERT { :top :is ?p } WHERE { SELECT ?p { ?p :pay ?n } ORDER BY DESC(?n) LIMIT 1 } ;"
    " INSERT { :top a :Fixed } WHERE {}",
]
QUERIES = [
    "SELECT ?s ?p ?o { ?s ?p ?o FILTER(!isBlank(?s) && !isBlank(?o)) }",
    "SELECT ?s ?p ?o ?g { GRAPH ?g { ?s ?p ?o FILTER(!isBlank(?s)) } }",
    "SELECT ?g { GRAPH ?g {} }",
    "SELECT ?c (COUNT(*) AS ?n) { ?s a ?c } GROUP BY ?c",
    "SELECT ?x { ?x a :Dept }",
    "SELECT ?x { ?x a :Rich, :Dept }",
    "SELECT ?x { ?x :boss ?y ; a :Agent }",
    "SELECT ?p ?n { ?p a :Listed OPTIONAL { ?p :wage ?n } }",
    "SELECT ?a ?b { ?a :size ?n . ?b :size ?m FILTER(?n < ?m) }",
    "SELECT ?a ?c { ?a :boss ?b . ?b :boss ?c }",
    "SELECT ?p ?t { ?p :post ?x . ?x a :Post ; :title ?t }",
    "SELECT ?x { ?e a :Entry GRAPH :log { ?e :about ?x } }",
    *(f"SELECT ?x {{ :d{n} :boss ?x }}" for n in (1, 2, 3, 9)),
    *(f"SELECT ?x {{ ?x :boss :d{n} }}" for n in (1, 2, 3)),
    "ASK { :d3 :boss :d1 }",
    "SELECT ?l { :p2 :label ?l }",
    "SELECT ?x { ?x :any :other }",
    f"ASK {{ <{EX}d2/title> a :Title }}",
    "SELECT ?x { ?x :in/:boss* :d1 }",
]


@pytest.fixture(scope="module")
def oracle(url, tmp_path_factory):
    with connect(url, tmp_path_factory.mktemp("base"), PAIRS, AXIOMS) as kg:
        kg.materialize(graph := io.BytesIO(), "nq")
    store = ox.Store()
    store.load(graph.getvalue(), ox.RdfFormat.N_QUADS)
    for rule in RULES:
        store.update(PREFIXES + rule)
    return store


@pytest.fixture(scope="module", params=["sql", "memory"])
def kg(url, tmp_path_factory, request):
    with connect(
        url, tmp_path_factory.mktemp("rules"), PAIRS, AXIOMS, RULES[::-1], engine=request.param
    ) as kg:
        yield kg


@pytest.mark.parametrize("sparql", QUERIES)
def test_answers(kg, oracle, sparql):
    expected = oracle.query(PREFIXES + sparql)
    if sparql.startswith("ASK"):
        assert bool(kg.query(sparql)) == bool(expected)
    else:
        lines = (" ".join(map(str, row)) for row in expected)
        short = (line.replace(EX, "").replace("http://www.w3.org/2001/XMLSchema#", "") for line in lines)
        assert rows(kg, sparql) == sorted(short)


@ONE_ENGINE
def test_the_other_calls_see_them(kg, oracle):
    kg.materialize(graph := io.BytesIO(), "nq")
    datasets = ox.Dataset(ox.parse(graph.getvalue(), ox.RdfFormat.N_QUADS)), ox.Dataset(oracle)
    for dataset in datasets:
        dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    assert set(datasets[0]) == set(datasets[1])
    assert "r.toml, rule 13 gives :Rich" in kg.explain("ASK { ?x a :Rich }")
    assert EX + "size" in kg.views()
    assert kg.check().ok


@pytest.mark.parametrize(
    ("derived", "written"),
    [
        ("?p :label ?l", "?p a :Agent ; :name ?n ; :in/:name ?d BIND(CONCAT(?n, '@', ?d) AS ?l)"),
        ("?p a :Rich ; :name ?l", "?p :pay ?n ; :name ?l FILTER(?n >= 10)"),
        ("?p a :Listed ; :wage ?l", "?p a :Person ; :pay ?l"),
        ("?p :size ?l", "SELECT ?p (COUNT(*) AS ?l) { ?x :in ?p } GROUP BY ?p"),
        ("?p :post [ a :Post ; :title ?l ]", "?p :pay ?n ; :in/:name ?l FILTER(?n >= 10)"),
    ],
)
@ONE_ENGINE
def test_the_sql_reads_no_more_than_that_of_the_body(kg, url, tmp_path, derived, written):
    with connect(url, tmp_path, PAIRS, AXIOMS) as plain:
        theirs = plain.sql(f"SELECT ?p ?l {{ {written} }}")
    ours = kg.sql(f"SELECT ?p ?l {{ {derived} }}")
    assert count_scans(ours) <= count_scans(theirs)
    assert ours.count("DISTINCT") <= theirs.count("DISTINCT")


@pytest.mark.parametrize("pattern", [":d3 {} ?x", "?x {} :d1"])
@ONE_ENGINE
def test_a_path_in_a_body_starts_at_the_constant_of_the_query(kg, pattern):
    derived, written = (kg.sql(f"SELECT DISTINCT ?x {{ {pattern.format(p)} }}") for p in (":boss", ":under+"))
    start = re.compile(r"dept\.(id = 3|parent = 1)\b.*UNION", re.S)
    assert start.search(written)
    assert start.search(derived)


@pytest.mark.parametrize("rewriter", ["tree-witness", "ogp"])
def test_existential_axioms_apply_to_bodies_and_not_to_heads(url, tmp_path, rewriter):
    axioms = f""":has a owl:ObjectProperty . :likes a owl:ObjectProperty ; rdfs:domain :Fan .
    :Person rdfs:subClassOf {some(":has")} . :Top rdfs:subClassOf {some(":has")} .
    :Fan rdfs:subClassOf {some(":likes")} . :Dept rdfs:subClassOf :Fan ."""
    rules = [
        "INSERT { ?d a :Top } WHERE { ?d :name 'Board' }",
        "INSERT { ?p :likes :tea } WHERE { ?p :pay 5 ; :has [] }",
    ]
    with connect(url, tmp_path, PAIRS, axioms, rules, rewriter=rewriter) as kg:
        assert rows(kg, "SELECT ?x { ?x :has [] }") == ["<p1>", "<p2>", "<p3>", "<p4>"]
        assert rows(kg, "SELECT DISTINCT ?x { ?x :likes [] }") == ["<d1>", "<d2>", "<d3>", "<p4>"]
        assert rows(kg, "SELECT DISTINCT ?x { ?x :likes [] ; :has [] }") == ["<p4>"]
        assert rows(kg, "SELECT ?x { ?x a :Top ; :likes [] }") == ["<d1>"]
        assert rows(kg, "SELECT ?x { ?x a :Top ; :has [] }") == []
        assert rows(kg, "SELECT ?x { ?x a :Fan ; :likes [] }") == ["<d1>", "<d2>", "<d3>"]


def test_a_rule_reads_its_sources_as_the_user(url, tmp_path):
    pairs = [(PEOPLE[0], "SELECT * FROM person WHERE name = ontop_user()")]
    with connect(url, tmp_path, pairs, rules=["INSERT { ?p a :Me } WHERE { ?p :name [] ; :in [] }"]) as kg:
        for name, own in (("Ann", "p1"), ("Bob", "p2")):
            assert [str(row.p) for row in kg.query("SELECT ?p { ?p a :Me }", user=vkg.User(name))] == [
                EX + own
            ]


def test_a_rule_that_gives_nothing_is_a_warning(url, tmp_path):
    with pytest.warns(vkg.VkgWarning, match="r.toml, rule 1 can give no triple"):
        connect(url, tmp_path, PAIRS, rules=["INSERT { ?p a :X } WHERE { ?p :unknown [] }"]).close()


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ([1], "list of strings"),
        (["CONSTRUCT { ?x a :A } WHERE { ?x a :B }"], "rule 1:1:1: a rule cannot have CONSTRUCT"),
        (["DELETE { ?x a :B } INSERT { ?x a :A } WHERE { ?x a :B }"], "cannot have DELETE"),
        (["INSERT DATA { :a a :A }"], "cannot have DATA"),
        (
            ["INSERT { ?x a :A OPTIONAL { ?x :p ?y } } WHERE { ?x a :B }"],
            "head of a rule cannot have OPTIONAL",
        ),
        (["INSERT { ?x a :A } WHERE { ?x a :B } LIMIT 1"], "expected the end of the rule"),
        (["INSERT { ?x a :A } WHERE { ?x a :B"], "ends too early"),
        (["INSERT { ?x a :A } WHERE {\n ?x a no:B }"], "rule 1:2:7: .*no:"),
        (["INSERT { ?x a :A } WHERE { ?x a }"], "rule 1:1:33"),
        ([""], "expected INSERT"),
        (["INSERT { ?x a ?c } WHERE { ?x :in ?c }"], "class in the head"),
        (["INSERT { ?x ?p 1 } WHERE { ?x :in ?p }"], "property in the head"),
        (["INSERT { ?x a :A } WHERE { ?x a ?c }"], "class in the body"),
        (["INSERT { ?x a :A } WHERE { ?x a :B FILTER EXISTS { ?x ?p 1 } }"], "property in the body"),
        (["INSERT { ?x a :A } WHERE { ?x !:p 1 }"], "negated property set"),
        (["INSERT { ?y :in ?x } WHERE { ?x :in ?y }"], "cycle"),
        (["INSERT { ?x a :A } WHERE { ?x :p+ 1 }", "INSERT { ?x :p 1 } WHERE { ?x a :A }"], "cycle.*rule 2"),
        (["INSERT { ?i a :A ; :of ?x } WHERE { ?x a :Dept BIND(UUID() AS ?i) }"], "rule 1: .*UUID"),
    ],
)
def test_what_is_no_view_is_refused(url, tmp_path, rules, message):
    with pytest.raises(vkg.Error, match=message):
        connect(url, tmp_path, PAIRS, rules=rules)
