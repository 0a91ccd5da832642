"""What Ontop's endpoint has beside /sparql. The shapes and the names of fields are those of Ontop 5.4.0."""

import asyncio
import json
import os
from urllib.parse import urlencode

import pytest
from rdflib import Graph
from rdflib.compare import isomorphic

import vkg
from tests.server.project import EX, MAPPING, ONTOLOGY, write_project
from tests.server.running import eventually, running
from vkg.api.knowledge_graph import runtime_of
from vkg.cli import main
from vkg.config.properties import read_properties
from vkg.server import create_app, framing, query_facts
from vkg.server.predefined import read_predefined

CONTEXT = "https://example.org/context"
XSD = "http://www.w3.org/2001/XMLSchema#"
QUERIES = """
[person]
query = '''BASE <http://example.org/> CONSTRUCT { ?p a ex:Person ; ex:name ?n ; ex:boss ?b . ?b ex:age ?a }
  { BIND (IRI(?id) AS ?p) ?p ex:name ?n OPTIONAL { ?p ex:boss ?b . ?b ex:age ?a } }'''
[names]
query = "CONSTRUCT { ?p ex:name ?n } { ?p ex:name ?n OPTIONAL { ?p ex:age ?age } }"
[aged]
query = "CONSTRUCT WHERE { ?p ex:age ?age }"
[terms]
query = '''PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
  CONSTRUCT { ?x ex:note ?n ; ex:v 1.5, true, "2020-01-01"^^xsd:date, "INF"^^xsd:double, "x"^^xsd:integer }
  { ?x ex:note ?n }'''
[many]
query = "CONSTRUCT WHERE { ?x ex:many ?n }"
"""
CONFIG = {
    "person": {
        "queryType": "graph",
        "return404IfEmpty": True,
        "parameters": {"id": {"type": "xsd:string", "required": True, "safeForRandomGeneration": True}},
        "frame": {"@context": CONTEXT, "@type": "Person"},
    },
    "names": {"queryType": "GRAPH", "parameters": {"p": {"type": "iri"}, "n": {"type": XSD + "string"}}},
    "aged": {"queryType": "graph", "parameters": {"age": {"type": "xsd:integer", "required": True}}},
    "terms": {"queryType": "graph"},
    "many": {"queryType": "graph"},
}
PORTAL = """title = "People"
[[tabGroups]]
name = "First"
[[tabGroups.tabs]]
name = "Anyone"
query = "ASK { ?x a ex:Person }"
"""
PROPERTIES = """ontop.queryLogging=true
ontop.applicationName=people
ontop.queryLogging.includeReformulatedQuery=true
ontop.queryLogging.extractQueryTemplate=true
ontop.queryLogging.includeHttpHeader.Referer=true
ontop.queryLogging.includeHttpHeader.authorization=true
ontop.queryLogging.includeHttpHeader.prepared-query=false
ontop.http.cacheControl=max-age=60, stale-if-error=300
"""


def deployment(folder, url, properties=PROPERTIES):
    """Writes the files, and gives the variables that name them."""
    write_project(folder, url)
    files = {
        "ONTOP_PROPERTIES_FILE": ("ontop.properties", properties),
        "ONTOP_PORTAL_FILE": ("portal.toml", PORTAL),
        "ONTOP_PREDEFINED_QUERIES": ("queries.toml", QUERIES),
        "ONTOP_PREDEFINED_CONFIG": ("config.json", json.dumps({"queries": CONFIG})),
        "ONTOP_CONTEXTS": ("contexts.json", json.dumps({CONTEXT: {"@context": {"@vocab": EX}}})),
    }
    for name, text in files.values():
        (folder / name).write_text(text)
    return {variable: str(folder / name) for variable, (name, _) in files.items()} | {
        "ONTOP_MAPPING_FILE": str(folder / "mapping.ttl"),
        "ONTOP_ONTOLOGY_FILE": str(folder / "ontology.ttl"),
        "VKG_DB": url,
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ontop")


@pytest.fixture(scope="module")
def ontop(folder, url):
    more = {"ONTOP_DEV_MODE": "", "ONTOP_ENABLE_DOWNLOAD_ONTOLOGY": "true", "ONTOP_CORS_ALLOWED_ORIGINS": "*"}
    with running(folder, "--workers", 1, **deployment(folder, url), **more) as server:
        yield server


def logged(server):
    return [json.loads(line) for line in server.output.read_text().splitlines()]


def test_a_frame_shapes_the_answer(ontop):
    reply = ontop.request("/predefined/person?id=p2&other=ignored")
    assert reply.headers["Content-Type"] == "application/ld+json"
    assert json.loads(reply.text) == {
        "@context": CONTEXT,
        "@id": EX + "p2",
        "@type": "Person",
        "name": 'Zoë, "Z" + 1%',
        "boss": {"@id": EX + "p1", "age": 36},
    }
    form = {"Content_Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
    assert ontop.request("/predefined/person", "id=p2", **form).text == reply.text
    assert ontop.request("/predefined/person?id=p2", method="POST").text == reply.text


def test_parameters_are_terms_and_may_be_left_out(ontop):
    def names(**parameters):
        return json.loads(ontop.request("/predefined/names?" + urlencode(parameters)).text)

    ada = {"@id": EX + "p1", EX + "name": "Ada"}
    assert names(p=EX + "p1") == names(n="Ada") == ada
    assert len(names()["@graph"]) == 2
    assert names(n="Ada' OR ''='") == names(n='"} UNION { ?p ?q ?n') == names(n="") == {}
    reply = ontop.request("/predefined/aged?age=36", Accept="application/n-triples")
    assert reply.text == f'<{EX}p1> <{EX}age> "36"^^<{XSD}integer> .\n'


def test_json_ld_keeps_datatypes_and_languages(ontop):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    text = ontop.request("/predefined/terms").text
    json.loads(text, parse_constant=refuse)
    lines = ontop.request("/predefined/terms", Accept="application/n-triples").text
    assert len(lines.splitlines()) == 6
    assert isomorphic(Graph().parse(data=text, format="json-ld"), Graph().parse(data=lines, format="nt"))


@pytest.mark.parametrize(
    ("path", "accept", "status", "message"),
    [
        ("other", "*/*", 404, "no predefined query 'other'"),
        ("person?id=p9", "*/*", 404, "no result"),
        ("person", "*/*", 400, "parameter id is missing"),
        ("person?id=p1&id=p2", "*/*", 400, "more than once"),
        ("person?id=%00", "*/*", 400, "no xsd:string"),
        ("aged?age=old", "*/*", 400, "no xsd:integer"),
        ("names?p=relative", "*/*", 400, "no absolute IRI"),
        ("person?id=p1", "text/csv", 406, "application/ld+json"),
        ("many", "*/*", 422, f"more than {framing.MOST_TRIPLES:,} triples"),
    ],
)
def test_statuses_of_predefined_queries(ontop, path, accept, status, message):
    reply = ontop.request("/predefined/" + path, Accept=accept)
    assert (reply.status, message in reply.text) == (status, True), reply.text
    assert "max-age" not in reply.headers.get("Cache-Control", "")


def test_only_answers_get_the_cache_control(ontop, endpoint):
    for reply in (ontop.ask("ASK {}"), ontop.request("/predefined/names")):
        assert reply.headers.get_all("Cache-Control") == ["max-age=60, stale-if-error=300"]
    for reply in (ontop.request("/health"), ontop.request("/api/overview"), endpoint.ask("ASK {}")):
        assert reply.headers.get_all("Cache-Control") == ["no-cache"]


def test_the_portal_gives_the_examples_and_is_reloaded(ontop, folder):
    overview = json.loads(ontop.request("/api/overview").text)
    assert overview["name"] == "People"
    assert overview["examples"] == [{"group": "First", "name": "Anyone", "query": "ASK { ?x a ex:Person }"}]
    (folder / "portal.toml").write_text(PORTAL.replace("People", "Persons"))
    assert json.loads(ontop.request("/ontop/portalConfig").text)["title"] == "Persons"


def test_routes_that_are_switched_on(ontop, endpoint):
    reformulate = "/ontop/reformulate?" + urlencode({"query": "SELECT * { ?x ex:age ?n }"})
    reply = ontop.request(reformulate, Origin="https://example.org")
    assert (reply.headers.get_content_type(), "FROM public.person" in reply.text) == ("text/plain", True)
    assert reply.headers["Access-Control-Allow-Origin"] == "*"
    assert ontop.request("/ontop/reformulate").status == 400
    assert ontop.request("/ontology").text == ONTOLOGY
    for path in (reformulate, "/ontology", "/predefined/names"):
        assert endpoint.request(path).status == 404
    assert json.loads(endpoint.request("/actuator/health").text) == {"status": "UP"}


def test_the_query_log(ontop):
    query = "SELECT ?x { ?x a ex:Student ; ex:name 'Ada' }"
    ontop.ask(query, Referer="r", Client_App="c", Prepared_Query="p", Authorization="Basic sesame")
    ontop.ask(query)
    ontop.ask(query.replace("Ada", "Eve"))
    first, again, other = logged(ontop)[-3:]
    assert (first["message"], first["application"], first["@timestamp"][-1]) == ("query:all", "people", "Z")
    payload = first["payload"]
    assert payload["sparqlQuery"] == query
    assert payload["classesUsedInQuery"] == [EX + "Student"]
    assert payload["propertiesUsedInQuery"] == [EX + "name"]
    assert payload["tables"] == ["public.person"]
    assert "'Ada'" in payload["reformulatedQuery"]
    assert payload["httpHeaders"] == {"referer": "r", "client-app": "c", "authorization": "***"}
    assert payload["extractedQueryTemplate"]["parameters"] == {"v0": '"Ada"'}
    assert payload["extractedQueryTemplate"]["hash"] == other["payload"]["extractedQueryTemplate"]["hash"]
    assert payload["executionBeforeUnblockingDuration"] <= payload["executionAndFetchingDuration"]
    assert (
        max(payload["reformulationDuration"], payload["executionAndFetchingDuration"])
        <= payload["totalDuration"]
    )
    assert [each["payload"]["resultCount"] for each in (first, other)] == [1, 0]
    assert [each["payload"]["reformulationCacheHit"] for each in (first, again)] == [False, True]
    assert payload["queryId"] != again["payload"]["queryId"]

    ontop.request("/predefined/person?id=p9")
    ontop.ask("ASK { SERVICE <urn:x> { ?s ?p ?o } }")
    ontop.ask("SELECT (SUM(?n) AS ?sum) { ?x ex:breaking ?n }")
    empty, refused, failed = logged(ontop)[-3:]
    assert empty["payload"]["predefined"] == {"queryId": "person", "bindings": {"id": "p9"}}
    assert empty["payload"]["extractedQueryTemplate"]["hash"] != payload["extractedQueryTemplate"]["hash"]
    assert (empty["message"], empty["payload"]["resultCount"]) == ("query:all", 0)
    assert refused["message"] == "query:exception-reformulation"
    assert failed["message"] == "query:exception-evaluation"
    assert "division by zero" in failed["payload"]["exception"]


def test_tables_are_found_in_sources_and_not_in_subqueries():
    sql = 'WITH w AS (SELECT * FROM s."A b") SELECT * FROM w, (SELECT 1 FROM t) AS x, generate_series(1, 2)'
    assert set(query_facts.tables(sql, "postgres")) == {'s."A b"', "t"}


def test_a_lazy_and_guarded_endpoint_without_a_page(tmp_path, url):
    properties = "ontop.queryLogging=true\nontop.queryLogging.decomposition=true\nontop.http.cache.maxAge=5"
    variables = deployment(tmp_path, url, properties) | {"VKG_TOKEN": "t", "ONTOP_LOG_LEVEL": "warn"}
    variables |= {"ONTOP_LAZY_INIT": "1", "ONTOP_DISABLE_PORTAL_PAGE": "1", "ONTOP_DEV_MODE": "false"}
    os.rename(tmp_path / "mapping.ttl", tmp_path / "later.ttl")
    with running(tmp_path, "--workers", 1, "--dev", "--hide-sql", "--no-reload", **variables) as server:
        token = {"Authorization": "Bearer t"}
        assert server.ask("ASK {}", **token).status == server.request("/health").status == 503
        assert eventually(lambda: "mapping.ttl: no such file" in server.log.read_text())
        os.rename(tmp_path / "later.ttl", tmp_path / "mapping.ttl")
        assert server.ask("ASK {}", **token).headers["Cache-Control"] == "max-age=5"
        phases = ["query:reformulated", "query:result-set-unblocked", "query:last-result-fetched"]
        assert [line["message"] for line in logged(server)] == phases
        assert "reformulatedQuery" not in logged(server)[0]["payload"]
        assert server.request("/predefined/names").status == 401
        assert server.request("/ontop/reformulate?query=ASK%7B%7D", **token).status == 403
        assert {server.request(path, **token).status for path in ("/", "/api/overview")} == {404}
    assert " 200 " not in server.log.read_text()


@pytest.mark.parametrize(
    ("entry", "query", "message"),
    [
        ({"frame": {"@context": "https://example.org/x"}}, "DESCRIBE ?x", "example.org/x is not fetched"),
        ({"frame": {"@context": {"a": 1}}}, "DESCRIBE ?x", "queries.q.frame cannot be used"),
        ({"frame": "x"}, "DESCRIBE ?x", "queries.q.frame must be a table"),
        ({"queryType": "tuple"}, "DESCRIBE ?x", 'queries.q.queryType must be "graph"'),
        ({"parameters": {"x": {}}}, "DESCRIBE ?x", "queries.q.parameters.x.type is missing"),
        ({"parameters": {"x": {"type": "text"}}}, "DESCRIBE ?x", "Write iri, xsd:string"),
        ({}, "SELECT * {}", "q.query is a SELECT query"),
        ({}, "CONSTRUCT {", "q.toml, query q"),
        ({}, None, "q is missing"),
    ],
)
def test_faults_in_predefined_queries_show_at_the_start(graph, tmp_path, entry, query, message):
    (tmp_path / "c.json").write_text(json.dumps({"queries": {"q": entry}}))
    (tmp_path / "q.toml").write_text(f'[q]\nquery = "{query}"' if query else "")
    with pytest.raises(vkg.Error, match=message):
        read_predefined(tmp_path / "c.json", tmp_path / "q.toml", None, runtime_of(graph).compiler)


@pytest.fixture(scope="module")
def graph(tmp_path_factory, url):
    with vkg.open(write_project(tmp_path_factory.mktemp("graph"), url)) as graph:
        yield graph


def test_settings_that_cannot_work(tmp_path, capsys):
    (tmp_path / "p").write_text("ontop.http.cacheControl=public\\nSet-Cookie: x")
    with pytest.raises(vkg.Error, match="not the value of a header"):
        read_properties(tmp_path / "p")
    (tmp_path / "p").write_text(PROPERTIES.replace("Logging=true", "Logging=false"))
    assert read_properties(tmp_path / "p").unused == ()
    assert read_properties(tmp_path / "p").serving.logging is None
    assert main(["serve", "--db", "x.sql", "-m", "m.ttl", "--predefined-config", "c.json"]) == 2
    assert "go together" in capsys.readouterr().err


def test_every_route_answers_for_the_requests_user(tmp_path, url):
    more = "ontop.authorization=true\nontop.queryLogging.includeUserInfo=true"
    variables = deployment(tmp_path, url, PROPERTIES + more)
    own = 'rr:sqlQuery "SELECT * FROM person WHERE name = ontop_user()"'
    (tmp_path / "mapping.ttl").write_text(MAPPING.replace('rr:tableName "person"', own))
    with running(tmp_path, "--workers", 1, "--dev", **variables) as server:
        ada = server.request("/predefined/person?id=p1", X_User="Ada", X_Roles="a,b")
        eve = server.request("/predefined/person?id=p1", X_User="Eve")
        sql = server.request(
            "/ontop/reformulate?" + urlencode({"query": "ASK { ?x ex:age 1 }"}), X_User="Eve"
        )
        assert (json.loads(ada.text)["name"], eve.status, "'Eve'" in sql.text) == ("Ada", 404, True)
        for reply in (ada, eve, sql, server.ask("ASK {}")):
            assert reply.headers.get_all("Cache-Control") == ["private, no-store"]
        first, second = (line["payload"] for line in logged(server)[:2])
        assert (first["user"], first["roles"], second["user"]) == ("Ada", "a,b", "Eve")
        assert first["tables"] == ["public.person"]
        assert "'Ada'" not in second["reformulatedQuery"]


def test_the_application_takes_its_project_from_the_variables(tmp_path, url, monkeypatch):
    for name, value in deployment(tmp_path, url).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("ONTOP_LAZY_INIT", "true")

    def has_predefined(*project):
        app = create_app(*project)

        async def close():
            async with app.router.lifespan_context(app):
                pass

        asyncio.run(close())
        return "/predefined/{id}" in [route.path for route in app.routes]

    monkeypatch.chdir(tmp_path / "queries")
    assert has_predefined()
    assert not has_predefined(tmp_path)
