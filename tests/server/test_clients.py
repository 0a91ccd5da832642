"""Three independent clients, in each format that they know."""

import csv
import io
import shutil
import subprocess

import pytest
import rdflib
from rdflib import Literal, Namespace
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from rdflib.query import Result

EX = Namespace("http://example.org/")
ZOE = 'Zoë, "Z" + 1%'
PREFIX = f"PREFIX ex: <{EX}> "
SELECT = (
    PREFIX + "SELECT ?x ?name ?age { ?x a ex:Person ; ex:name ?name OPTIONAL { ?x ex:age ?age } } ORDER BY ?x"
)
ROWS = [(EX.p1, Literal("Ada"), Literal(36)), (EX.p2, Literal(ZOE), None)]
TEXTS = [["x", "name", "age"], [str(EX.p1), "Ada", "36"], [str(EX.p2), ZOE, ""]]
CONSTRUCT = PREFIX + "CONSTRUCT WHERE { ?x ex:name ?name }"
TRIPLES = {(EX.p1, EX.name, Literal("Ada")), (EX.p2, EX.name, Literal(ZOE))}

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def check_solutions(body: bytes, format: str):
    if format == "csv":
        assert list(csv.reader(io.StringIO(body.decode(), newline=""))) == TEXTS
    else:
        assert [tuple(row) for row in Result.parse(io.BytesIO(body), format=format)] == ROWS


def triples(body: bytes, syntax: str):
    return {quad[:3] for quad in rdflib.Dataset().parse(data=body, format=syntax).quads()}


@pytest.fixture(params=["GET", "form", "direct"])
def way(request):
    return request.param


@pytest.fixture
def wrapper(endpoint, way):
    library = pytest.importorskip("SPARQLWrapper")

    def ask(query, format):
        client = library.SPARQLWrapper(endpoint.url + "/sparql", returnFormat=format)
        client.setMethod("GET" if way == "GET" else "POST")
        client.setRequestMethod("postdirectly" if way == "direct" else "urlencoded")
        client.setQuery(query)
        return client.query()

    return ask


@pytest.mark.filterwarnings("error::RuntimeWarning")  # its complaint at another format than it asked for
def test_sparqlwrapper(wrapper):
    for format in ("json", "xml", "csv", "tsv"):
        check_solutions(wrapper(SELECT, format).response.read(), format)
    assert wrapper(SELECT, "json").convert()["results"]["bindings"][1]["name"]["value"] == ZOE
    assert wrapper(PREFIX + "ASK { ?x a ex:Teacher }", "json").convert()["boolean"] is False
    for format in ("xml", "rdf+xml", "json-ld"):
        assert set(wrapper(CONSTRUCT, format).convert().triples((None, None, None))) == TRIPLES
    for format in ("turtle", "n3"):
        assert triples(wrapper(CONSTRUCT, format).convert(), format) == TRIPLES


def test_sparqlstore(endpoint, way):
    def graph(format):
        method = {"GET": "GET", "form": "POST_FORM", "direct": "POST"}[way]
        store = SPARQLStore(endpoint.url + "/sparql", returnFormat=format, method=method)
        return rdflib.Graph(store, rdflib.graph.DATASET_DEFAULT_GRAPH_ID)

    for format in ("xml", "json", "tsv"):
        assert [tuple(row) for row in graph(format).query(SELECT)] == ROWS
    assert [[str(cell or "") for cell in row] for row in graph("csv").query(SELECT)] == TEXTS[1:]
    assert set(graph("xml").query(CONSTRUCT).graph) == TRIPLES
    assert set(graph("json").triples((None, EX.name, None))) == TRIPLES
    assert graph("xml").query(PREFIX + "ASK { ?x a ex:Person }").askAnswer is True
    assert set(rdflib.Graph(graph("xml").store, EX.red)) == {(EX.p1, EX.team, Literal("red"))}


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl(endpoint, way):
    def curl(query, media_type):
        sending = {
            "GET": ["-G", "--data-urlencode", f"query={query}"],
            "form": ["--data-urlencode", f"query={query}"],
            "direct": ["-H", "Content-Type: application/sparql-query", "--data-binary", query],
        }[way]
        options = ["-sSf", "--noproxy", "*", "-H", f"Accept: {media_type}", "-w", "%{stderr}%{content_type}"]
        done = subprocess.run(["curl", *options, *sending, endpoint.url + "/sparql"], capture_output=True)
        assert (done.returncode, done.stderr.decode().partition(";")[0]) == (0, media_type)
        return done.stdout

    check_solutions(curl(SELECT, "application/sparql-results+json"), "json")
    check_solutions(curl(SELECT, "application/sparql-results+xml"), "xml")
    check_solutions(curl(SELECT, "text/csv"), "csv")
    check_solutions(curl(SELECT, "text/tab-separated-values"), "tsv")
    for name in ("n-triples", "n-quads", "trig", "rdf+xml", "ld+json"):
        assert triples(curl(CONSTRUCT, f"application/{name}"), f"application/{name}") == TRIPLES
    assert triples(curl(CONSTRUCT, "text/turtle"), "turtle") == TRIPLES
