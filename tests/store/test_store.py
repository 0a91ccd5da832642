"""The store, beside rdflib's own evaluation over the same triples written out by hand."""

import itertools
from importlib.metadata import entry_points

import pytest
import rdflib
from rdflib import RDF, BNode, Graph, Literal, Namespace, URIRef
from rdflib.plugins.sparql import prepareQuery

import vkg
from tests.server.project import DATA, MAPPING, SCRIPT, SCRIPT_IRI, write_project
from vkg.api.knowledge_graph import runtime_of
from vkg.store import VirtualStore

EX = Namespace("http://example.org/")
TRIPLES = {
    *((person, RDF.type, kind) for person in (EX.p1, EX.p2) for kind in (EX.Student, EX.Person)),
    (EX.p1, EX.name, Literal("Ada")),
    (EX.p2, EX.name, Literal('Zoë, "Z" + 1%')),
    (EX.p1, EX.age, Literal(36)),
    (EX.p2, EX.boss, EX.p1),
    (EX.p1, EX.home, EX.ada),
    (EX.p2, EX.home, URIRef(SCRIPT_IRI)),
    (BNode("b1"), EX.note, Literal(SCRIPT, lang="en")),
}
RED, BLUE = (EX.p1, EX.team, Literal("red")), (EX.p2, EX.team, Literal("blue"))

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def folder(server, tmp_path_factory):
    return write_project(tmp_path_factory.mktemp("store"), server.create(DATA), MAPPING)


@pytest.fixture(scope="module")
def kg(folder):
    with vkg.open(folder) as kg:
        yield kg


@pytest.fixture
def graph(kg):
    return Graph(store=VirtualStore(kg))


@pytest.fixture(scope="module")
def reference():
    reference = Graph()
    reference.bind("ex", EX)
    return reference.__iadd__(TRIPLES)


def test_every_triple_pattern(graph, reference):
    strangers = [
        (EX.p9, EX.none, Literal("36")),
        (BNode(), EX.name, EX.p1),
        (Literal(1), EX.age, Literal(36)),
    ]
    patterns = {p for t in [*TRIPLES, *strangers] for p in itertools.product(*((term, None) for term in t))}
    for pattern in patterns:
        assert sorted(graph.triples(pattern)) == sorted(reference.triples(pattern)), pattern
    assert len(graph) == len(TRIPLES)
    assert graph.value(EX.p2, EX.boss / EX.name) == Literal("Ada")
    assert len(Graph().parse(data=graph.serialize())) == len(TRIPLES)


@pytest.mark.parametrize(
    ("query", "options"),
    [
        ("SELECT ?x ?age { ?x a ex:Person OPTIONAL { ?x ex:age ?age } } ORDER BY ?x", {}),
        ("SELECT ?x ?n { ?x ex:name ?n }", {"initBindings": {"x": EX.p1, "unused": EX.p2}}),
        ("SELECT ?n { ?x my:name ?n } ORDER BY ?n", {"initNs": {"my": EX}}),
        ("PREFIX my: <http://example.org/> ASK { ?x my:age 36 }", {"initNs": {"my": RDF}}),
        ("ASK { ?x a ex:Teacher }", {}),
        ("CONSTRUCT { ?b ex:leads ?x } { ?x ex:boss ?b }", {}),
        (prepareQuery("SELECT ?b { ?x my:boss ?b ; <name> ?n }", {"my": EX}, base=str(EX)), {}),
    ],
)
def test_a_query_is_one_statement(graph, kg, reference, query, options, monkeypatch):
    statements, rows = [], runtime_of(kg).rows
    monkeypatch.setattr(
        runtime_of(kg), "rows", lambda *arguments: statements.append(arguments) or rows(*arguments)
    )
    assert list(graph.query(query, **options)) == list(reference.query(query, **options))
    assert len(statements) == 1


def test_named_graphs(kg):
    store = VirtualStore(kg)
    red = Graph(store, EX.red)
    assert (set(red), len(red)) == ({RED}, 1)
    assert [row.t for row in red.query("SELECT ?t { ?x ex:team ?t }")] == [Literal("red")]
    dataset = rdflib.Dataset(store)
    assert {each.identifier for each in dataset.graphs()} >= {EX.red, EX.blue}
    assert set(dataset.quads((None, EX.team, None, None))) == {(*RED, EX.red), (*BLUE, EX.blue)}
    assert not dataset.query("ASK { ?x ex:team ?t }")
    assert rdflib.Dataset(store, default_union=True).query("ASK { ?x ex:team ?t ; ex:age 36 }")


def test_it_is_read_only(graph):
    for change in (lambda: graph.add(RED), lambda: graph.remove(RED), lambda: graph.update("CLEAR ALL")):
        with pytest.raises(vkg.UnsupportedError, match="read-only"):
            change()


def test_it_closes_only_what_it_opened(graph, kg, folder):
    graph.close()
    assert kg.query("ASK {}")
    graph.open(str(folder))
    assert (EX.p1, EX.age, Literal(36)) in graph
    graph.close()
    with pytest.raises(vkg.Error, match="not open"):
        len(graph)


@pytest.mark.skipif(not entry_points(group="rdf.plugins.store", name="vkg"), reason="vkg is not installed")
def test_the_plugin(folder):
    graph = Graph(store="vkg")
    graph.open(str(folder))
    assert set(graph) == TRIPLES
    graph.close()
