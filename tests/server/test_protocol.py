import json
from urllib.parse import urlencode

import pytest
import rdflib

from tests.server.project import EX, MANY
from tests.server.running import eventually, path_of

FORM = "application/x-www-form-urlencoded"
DIRECT = "application/sparql-query"
GRAPH = "CONSTRUCT WHERE { ?x ex:age ?age }"


@pytest.mark.parametrize(
    ("query", "accept", "expected"),
    [
        ("ASK {}", "", "application/sparql-results+json"),
        ("ASK {}", "*/*", "application/sparql-results+json"),
        ("ASK {}", "text/*", "text/csv"),
        ("ASK {}", "*/*, text/csv", "text/csv"),
        ("ASK {}", "TEXT/CSV;q=0.2, application/sparql-results+xml; q=0.3", "application/sparql-results+xml"),
        ("ASK {}", "text/*, text/csv;q=0", "text/tab-separated-values"),
        ("ASK {}", "application/json", "application/json"),
        ("ASK {}", "application/geo+json, text/csv;q=0.1", "text/csv"),
        ("SELECT * {}", "application/geo+json", "application/geo+json"),
        (GRAPH, "*/*", "text/turtle"),
        (GRAPH, "application/sparql-results+json, application/n-triples;q=0.1", "application/n-triples"),
    ],
)
def test_negotiation(endpoint, query, accept, expected):
    reply = endpoint.ask(query, Accept=accept)
    assert (reply.status, reply.headers.get_content_type(), reply.headers["Vary"]) == (
        200,
        expected,
        "Accept",
    )


@pytest.mark.parametrize(
    ("status", "words", "path", "body", "headers"),
    [
        (400, "query:1:12:", path_of("SELECT * { ) }"), None, {}),
        (400, "no queries", "/sparql?q=1", None, {}),
        (400, "2 queries", "/sparql?query=ASK{}&query=ASK{}", None, {}),
        (400, "2 queries", "/sparql?query=ASK{}", "ASK {}", {"Content_Type": DIRECT}),
        (400, "UTF-8", "/sparql?query=%FF", None, {}),
        (400, "UTF-8", "/sparql", b"\xff", {"Content_Type": DIRECT}),
        (400, "absolute IRI", "/sparql?query=ASK{}&default-graph-uri=a+b", None, {}),
        (403, "read-only", "/sparql", "update=CLEAR+ALL", {"Content_Type": FORM}),
        (403, "read-only", "/sparql", "CLEAR ALL", {"Content_Type": "application/sparql-update"}),
        (404, "", "/nowhere", None, {}),
        (405, "", "/sparql", None, {"method": "DELETE"}),
        (406, "text/csv", path_of("ASK {}"), None, {"Accept": "text/turtle"}),
        (406, "text/turtle", path_of(GRAPH), None, {"Accept": "text/csv"}),
        (413, "longer than", "/sparql", "", {"Content_Type": DIRECT, "Content_Length": "99999999"}),
        (415, DIRECT, "/sparql", "ASK {}", {"Content_Type": "text/plain"}),
        (415, "UTF-8", "/sparql", "ASK {}", {"Content_Type": DIRECT + "; charset=UTF-16"}),
        (500, "request id", path_of("SELECT (SUM(?v) AS ?sum) { ?x ex:breaking ?v }"), None, {}),
        (501, "SERVICE", path_of("ASK { SERVICE <urn:example:other> {} }"), None, {}),
    ],
)
def test_refusals(endpoint, status, words, path, body, headers):
    reply = endpoint.request(path, body, **headers)
    assert (reply.status, reply.headers.get_content_type()) == (status, "text/plain")
    assert words in reply.text
    assert "postgresql:" not in reply.text


def test_dataset_parameters_replace_the_query_s(endpoint):
    def teams(query, *parameters):
        pairs = [(f"{kind}-graph-uri", EX + name) for kind, name in parameters]
        replies = (
            endpoint.request("/sparql?" + urlencode([("query", query), *pairs])),
            endpoint.request("/sparql", urlencode([("query", query), *pairs]), Content_Type=FORM),
            endpoint.request("/sparql?" + urlencode(pairs), query, Content_Type=DIRECT),
        )
        (text,) = {reply.text for reply in replies}
        return sorted(row["t"]["value"] for row in json.loads(text)["results"]["bindings"])

    plain, named = "SELECT ?t FROM ex:red { ?x ex:team ?t }", "SELECT ?t { GRAPH ?g { ?x ex:team ?t } }"
    assert teams(plain, ("default", "blue")) == ["blue"]
    assert teams(plain) == ["red"]
    assert teams(plain, ("default", "blue"), ("default", "red")) == ["blue", "red"]
    assert teams(plain, ("named", "red")) == []
    assert teams(named) == ["blue", "red"]
    assert teams(named, ("named", "red")) == ["red"]
    assert teams(named, ("default", "red")) == []


@pytest.mark.parametrize("syntax", ["text/turtle", "application/rdf+xml"])
def test_service_description(endpoint, syntax):
    sd = rdflib.Namespace("http://www.w3.org/ns/sparql-service-description#")
    graph = rdflib.Graph().parse(data=endpoint.request("/sparql", Accept=syntax).text, format=syntax)
    service = graph.value(None, rdflib.RDF.type, sd.Service)
    assert graph.value(service, sd.endpoint) == rdflib.URIRef(endpoint.url + "/sparql")
    assert list(graph.objects(service, sd.supportedLanguage)) == [sd.SPARQL11Query]


def test_health(endpoint):
    assert json.loads(endpoint.request("/health").text) == {"status": "ok"}


def test_a_long_answer_is_streamed(endpoint):
    reply = endpoint.ask("SELECT ?v { ?x ex:many ?v }")
    assert reply.headers["Transfer-Encoding"] == "chunked"
    values = [int(row["v"]["value"]) for row in json.loads(reply.text)["results"]["bindings"]]
    assert sorted(values) == list(range(1, MANY + 1))


def test_one_log_line_for_each_query(endpoint):
    endpoint.ask('PREFIX a: <urn:a>\nASK {\n FILTER ("logged\x1b") }')
    (line,) = eventually(lambda: [line for line in endpoint.log.read_text().splitlines() if "logged" in line])
    assert " 200 " in line
    assert line.endswith(r'query="ASK { FILTER (\"logged\u001b\") }"')
