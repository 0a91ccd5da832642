"""Templates that data atoms narrow, or that stay factored, against the reference that tries every binding."""

import io
import os
from random import Random

import pytest
import rdflib

from tests.ontology.support import EX, PREFIXES, load
from tests.rewriting.joined import CHAINS, DEPTH, LAYOUTS, connect, solutions
from tests.rewriting.naive import THING, Reference, turtle, variables
from tests.rewriting.test_axiom_templates import (
    DECLARATIONS,
    INDIVIDUALS,
    Dice,
    ranges,
    short,
    text_of,
)
from vkg.algebra.patterns import Filter, Var
from vkg.api.knowledge_graph import runtime_of
from vkg.mapping import inheritance, specification
from vkg.memory import instances, plans
from vkg.ontology import intervals
from vkg.ontology.intervals import Graph, label
from vkg.ontology.tbox import reachable
from vkg.rewriting.axioms import ordering
from vkg.rewriting.rewrite import rewrite
from vkg.sparql.parser import parse
from vkg.terms.vocabulary import RDF_TYPE

ROUNDS = int(os.environ.get("VKG_ROUNDS", "1"))


@pytest.fixture
def factored(monkeypatch):
    """Makes a small ontology take the ways of a large one."""
    monkeypatch.setattr(ordering, "FEW", 0)
    monkeypatch.setattr(
        ordering._Component, "_is_better_factored", lambda _, labels, __: labels.pair_count > 0
    )
    monkeypatch.setattr(inheritance, "MOST_SATURATED", 0)
    monkeypatch.setattr(intervals, "_INTERVALS_PER_BLOCK", 1)
    monkeypatch.setattr(specification, "DEEPEST_SATURATED", 1)
    monkeypatch.setattr(plans, "_MOST_AXIOMS", 0)
    monkeypatch.setattr(instances, "_FEW_NAMES", 1)


@pytest.mark.parametrize("seed", range(20))
def test_labels_are_reachability(seed):
    dice, names = Random(seed), [f"v{number}" for number in range(25)]
    edges = {name: dice.sample(names, dice.choice([0, 1, 1, 1, 2])) for name in names}
    sources = dice.sample(names, 18)
    labels = label(Graph(edges.get, edges.get, lambda name: (name[:2],)), sources)
    expected = {(source, name[:2]) for source in sources for name in reachable(edges[source], edges.get)}
    assert sorted(labels.pairs()) == sorted(expected)
    assert labels.pair_count == len(expected)


def test_a_tree_has_one_interval_for_each_vertex():
    def parent(name):
        return [str(int(name) // 3)] if name != "0" else []

    labels = label(Graph(lambda name: [name], parent, lambda name: (name,)), map(str, range(500)))
    assert labels.interval_count == 500


@pytest.mark.parametrize("seed", range(5))
def test_shortcuts_and_equivalents_split_no_interval(seed):
    """The names sort in another order than the chain, and each also reaches the top in one step."""
    names = Random(seed).sample([f"v{number}" for number in range(200)], 200)
    edges = {low: [high, "top", f"{low}="] for high, low in zip(["top", *names], names, strict=False)}
    edges |= {f"{name}=": [name] for name in names} | {"top": [], "a": []}
    graph = Graph(lambda name: [name, "top"], edges.get, lambda name: (name,))
    assert label(graph, edges).interval_count == len(edges)


P, Q = ("?p", False), ("?q", False)
RELATIONS = [
    ("subClassOf", "?c", "?d"),
    ("equivalentClass", "?c", "?d"),
    ("disjointWith", "?c", "?d"),
    ("disjointWith", ("some", P, THING), "?c"),
    ("domain", P, "?c"),
    ("range", P, "?c"),
    *(("subClassOf", "?c", ("some", ("?p", flipped), "?d")) for flipped in (False, True)),
    ("subClassOf", "?c", ("some", (":p", False), "?d")),
    *(("subClassOf", "?c", ("some", P, filler)) for filler in (":A", THING)),
    *((name, P, Q) for name in ("subPropertyOf", "inverseOf", "propertyDisjointWith")),
    ("subPropertyOf", ("?p", True), Q),
]


def world(dice, direct, facts=()):
    while True:
        axioms = [dice.axiom() for _ in range(dice.randint(4, 9))]
        axioms = [axiom for axiom in axioms if direct or axiom[1] != THING]
        reference = Reference(axioms, direct=direct)
        if not reference.contradicts([*facts, *((name, THING) for name in INDIVIDUALS)]):
            return " ".join(map(turtle, axioms)), reference


@pytest.mark.parametrize("reasoning", ["hierarchy", "direct"])
@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_factored_templates(factored, seed, reasoning):
    direct, dice = reasoning == "direct", Dice(seed)
    document, reference = world(dice, direct)
    ontology, dice.open_, filters = load(DECLARATIONS + document), 0.55, 0
    for query in [*([each] for each in RELATIONS), *([each, dice.template()] for each in RELATIONS)]:
        pattern = rewrite(parse(text_of(query)), ontology, reasoning, lambda _: False).solutions.pattern
        got = [tuple(short(row[Var(v[1:])].value) for v in variables(query)) for row in solutions(pattern)]
        assert sorted(got) == reference.answers(query, ranges(direct)), f"{document}\n{text_of(query)}"
        filters += isinstance(pattern, Filter)
    assert filters > 1


def test_stated_axioms_beside_factored_ones(factored):
    ontology = load(""":A rdfs:subClassOf :B , owl:Thing . :p rdfs:range :A . :q rdfs:range xsd:int .
                       [] a owl:AllDisjointClasses ; owl:members ( :B :C :D ) .""")
    expected = {
        "rdfs:subClassOf": [":A :A", ":A :B", ":A owl:Thing", ":B :B", ":C :C", ":D :D"],
        "rdfs:range": [":p :A", ":p :B", ":q http://www.w3.org/2001/XMLSchema#int"],
        "owl:disjointWith": [f":{a} :{b}" for a in "ABCD" for b in "ABCD" if a != b and {a, b} != {*"AB"}],
    }
    for predicate, pairs in expected.items():
        query = parse(f"{PREFIXES} SELECT * {{ ?a {predicate} ?b }}")
        pattern = rewrite(query, ontology, "hierarchy", lambda _: False).solutions.pattern
        assert isinstance(pattern, Filter)
        rows = solutions(pattern)
        assert sorted(short(f"{row[Var('a')].value} {row[Var('b')].value}") for row in rows) == pairs


@pytest.fixture(scope="module")
def url(server):
    return server.create("")


@pytest.mark.parametrize("seed", range(6 * ROUNDS))
def test_templates_joined_with_data(factored, monkeypatch, url, tmp_path, seed):
    dice, direct = Dice(seed), seed // 3 % 2 == 1
    monkeypatch.setattr(inheritance, "MOST_LISTED", dice.choice([0, 0, 100]))
    monkeypatch.setattr(inheritance, "MOST_APART", dice.choice([1, 1, 4]))
    facts = [dice.fact() for _ in range(5)]
    document, reference = world(dice, direct, facts)
    known = facts + [(name, THING) for name in INDIVIDUALS]
    options = {"reasoning": "direct" if direct else "hierarchy", "engine": dice.choice(["sql", "memory"])}
    with connect(url, tmp_path, DECLARATIONS + document, facts, LAYOUTS[seed % 3], **options) as kg:
        for template in dice.sample(RELATIONS, 5):
            variable, subject = dice.choice(variables(template)), dice.choice(["?x", facts[0][0]])
            atom = ("a", subject, variable) if variable in ("?c", "?d") else ("edge", subject, variable, "?y")
            query = [atom, template, *dice.choice([[], [], [("edge", subject, ":q", "?y")]])]
            rows = kg.query(text_of(query))
            got = sorted(tuple(short(str(row[v[1:]])) for v in variables(query)) for row in rows)
            assert got == reference.answers(query, ranges(direct), known), f"{document}\n{facts}\n{query}"


SMALL = """:A rdfs:subClassOf :B , [ owl:onProperty :r ; owl:someValuesFrom :D ] . :D rdfs:subClassOf :E .
           :C rdfs:subClassOf :B . :r rdfs:subPropertyOf :q ."""


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("?c ?d { :a :r [ a ?c ] . ?c rdfs:subClassOf ?d }", "DD DE EE"),
        ("?p ?q { :a ?p [] . ?p rdfs:subPropertyOf ?q }", "qq rq rr"),
        ("?c ?d { :a a ?c OPTIONAL { ?c rdfs:subClassOf ?d FILTER(?c != ?d) } }", "AB BNone"),
        ("?c ?d { ?c rdfs:subClassOf ?d OPTIONAL { :a a ?c } FILTER(?c != ?d) }", "AB CB DE"),
        ("?c ?d { ?c rdfs:subClassOf ?d MINUS { :a a ?c } }", "CB CC DD DE EE"),
        ("?c ?d { { :a a ?c } UNION { BIND(:C AS ?c) } ?c rdfs:subClassOf ?d }", "AA AB BB CB CC"),
        ("?c ?d { VALUES ?c { :A UNDEF } ?c rdfs:subClassOf ?d FILTER(?d = :E) }", "DE EE"),
        ("?c ?n { :a a ?c { SELECT (COUNT(*) AS ?n) { ?c rdfs:subClassOf ?d } } }", "A8 B8"),
        # The OPTIONAL binds ?c to :D or :E, and so :a has no such type.
        ("?c ?d { :a a ?c { BIND(:E AS ?d) OPTIONAL { ?c rdfs:subClassOf :E } } }", ""),
        ("?p ?q { :A ?p :B . ?p rdfs:subPropertyOf ?q }", ""),
    ],
)
def test_narrowing_loses_no_answer(factored, small, query, expected):
    rows = small.query(f"{PREFIXES} SELECT DISTINCT {query}")
    assert " ".join(sorted("".join(str(term).removeprefix(EX) for term in row) for row in rows)) == expected


@pytest.fixture(scope="module", params=["sql", "memory"])
def small(url, tmp_path_factory, request):
    folder = tmp_path_factory.mktemp("small")
    with connect(url, folder, SMALL, [(":a", ":A")], "constants", engine=request.param) as kg:
        yield kg


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (":a a ?c . ?c rdfs:subClassOf ?d", "AA AB BB"),
        (":a a ?c OPTIONAL { ?c rdfs:subClassOf ?d }", "AA AB BB"),
        ("?c rdfs:subClassOf ?d OPTIONAL { :a a ?c }", "AA AB BB CB CC DD DE EE"),
        ("VALUES ?d { :E } ?c rdfs:subClassOf ?d", "DE EE"),
        ("VALUES ?c { :D 1 } ?c rdfs:subClassOf ?d", "DD DE"),
        ("VALUES ?c { :C } ?c rdfs:subClassOf [ rdfs:subClassOf ?d ]", "BB CB CC"),
        (":nobody a ?c . ?c rdfs:subClassOf ?d", ""),
    ],
)
def test_an_extract_of_a_large_template(factored, small, pattern, expected):
    small.refresh()
    small.extract(f"{PREFIXES} SELECT * {{ {pattern} }}", output := io.BytesIO())
    axioms = rdflib.Graph().parse(data=output.getvalue(), format="nt").subject_objects(rdflib.RDFS.subClassOf)
    assert " ".join(sorted(f"{low}{high}".replace(EX, "") for low, high in axioms)) == expected


def test_a_snapshot_narrows_a_template_by_its_rows(url, tmp_path):
    """The mapping can give any class, and the whole template has over 500,000 matches."""
    query = f"{PREFIXES} SELECT * {{ :a a ?c . ?c rdfs:subClassOf ?d }}"
    with connect(url, tmp_path, CHAINS, [(":a", ":C2"), (":b", ":C90")], "templates", engine="memory") as kg:
        assert len(kg.query(query)) == 6
        assert f"{EX}C3" not in kg.explain(query, analyze=True)
        assert kg.extract(query, io.BytesIO()).triples == 3 + 6
        assert sum(rows.size for rows in runtime_of(kg).memory.snapshot.relations.values()) == 3 + 91 + 6


@pytest.mark.parametrize(("layout", "engine"), [("constants", "memory"), ("templates", "sql")])
def test_one_individual_and_a_template_of_many_matches(url, tmp_path, layout, engine):
    facts = [(":a", ":C2"), (":b", f":C{DEPTH}"), (":a", (":p2", False), ":c"), (":b", (":p9", False), ":d")]
    pairs = [(low, high) for low in range(3) for high in range(low + 1)]
    with connect(url, tmp_path, CHAINS, facts, layout, engine=engine) as kg:
        for prefix, pattern, bindings in [
            ("C", "?x :p2 :c ; a ?c . ?c rdfs:subClassOf ?d", None),
            ("C", "?x a ?c . ?c rdfs:subClassOf* ?d", {"x": [rdflib.URIRef(EX + "a")]}),
            ("p", ":a ?c [] OPTIONAL { ?c rdfs:subPropertyOf ?d } FILTER(BOUND(?d))", None),
        ]:
            rows = kg.query(f"{PREFIXES} SELECT ?c ?d {{ {pattern} }}", bindings)
            got = sorted(tuple(int(str(term).removeprefix(EX + prefix)) for term in row) for row in rows)
            assert got == pairs


@pytest.mark.parametrize("layout", ["templates", "columns"])
def test_a_repeated_hierarchy(factored, url, tmp_path, layout):
    """A stated step to owl:Thing is inherited only by repetition. :X is only a node of the data."""
    document = """:A rdfs:subClassOf :B . :B owl:equivalentClass :C . :D rdfs:subClassOf owl:Thing .
        :C rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom owl:Thing ] . :p rdfs:domain :D ."""
    above = {"A": "ABCDT", "B": "BCDT", "C": "BCDT", "D": "DT"}
    with connect(url, tmp_path, document, [(":a", ":A"), (":a", ":X")], layout) as kg:
        for modifier, more in (("+", []), ("*", ["XX"])):
            rows = kg.query(f"{PREFIXES} SELECT ?c ?d {{ :a a ?c . ?c rdfs:subClassOf{modifier} ?d }}")
            got = sorted("".join(short(str(term)).partition(":")[2][0] for term in row) for row in rows)
            assert got == [*(name + each for name in above for each in above[name]), *more]


@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_the_whole_graph_of_a_large_hierarchy(factored, monkeypatch, url, tmp_path, seed):
    dice = Dice(seed)
    monkeypatch.setattr(inheritance, "MOST_LISTED", 0)
    monkeypatch.setattr(inheritance, "MOST_APART", 1)
    facts = [dice.fact() for _ in range(8)]
    document, reference = world(dice, False, facts)
    with connect(
        url, tmp_path, DECLARATIONS + document, facts, LAYOUTS[seed % 3], reasoning="hierarchy"
    ) as kg:
        kg.materialize(tmp_path / "graph.nt")
    lines = (tmp_path / "graph.nt").read_text().splitlines()
    got = [tuple(short(term.strip("<>")) for term in line.split()[:3]) for line in lines]
    typings = reference.answers([("a", "?x", "?c")], ranges(False), facts)
    pairs = reference.answers([("edge", "?x", "?p", "?y")], ranges(False), facts)
    expected = [(x, RDF_TYPE, c) for c, x in typings] + [(x, p, y) for p, x, y in pairs]
    assert sorted(triple for triple in got if not triple[2].startswith("owl:")) == sorted(expected)


def test_mapped_triples_beside_a_factored_template(factored, url, tmp_path):
    facts = [(":A", (":subClassOf", False), name) for name in (":B", ":X")]
    with connect(url, tmp_path, ":A rdfs:subClassOf :B .", facts, "columns") as kg:
        rows = kg.query(f"{PREFIXES} SELECT * {{ ?c rdfs:subClassOf ?d }}")
        assert sorted(f"{row.c}{row.d}".replace(EX, "") for row in rows) == ["AA", "AB", "AX", "BB"]
