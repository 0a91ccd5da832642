"""`vkg mcp` as a process of its own, with the SDK's client."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import psycopg
import pytest

from tests.description.project import DATA, EX, VISITS, write_project
from tests.server.running import eventually
from vkg.cli import main

mcp = pytest.importorskip("mcp")
from_thread = pytest.importorskip("anyio.from_thread")

SAVED = "# Who treats animals.\nSELECT ?vet { ?vet a :Vet }\n"
MORE = [
    VISITS,
    ("SELECT 1 AS id, CAST(pg_sleep(60) AS text) AS v", "<http://example.com/nap/{id}> :sleeps {v} ."),
    ("SELECT id, repeat('x', 20000) AS v FROM keeper", ":keeper/{id} :essay {v} ."),
    ("SELECT id FROM keeper WHERE lower(name) = ontop_user()", ":keeper/{id} a :Me ."),
]
SLEEP = "SELECT * { ?x :sleeps ?v }"


@pytest.fixture(scope="module")
def url(server):
    return server.create(DATA)


@pytest.fixture(scope="module")
def project(tmp_path_factory, url):
    folder = write_project(tmp_path_factory.mktemp("assistant"), url, *MORE)
    (folder / "queries").mkdir()
    (folder / "queries" / "all vets.rq").write_text(SAVED)
    return folder


class Session:
    def __init__(self, portal, client):
        self.portal, self.client = portal, client

    def call(self, tool, **arguments):
        result = self.portal.call(self.client.call_tool, tool, arguments)
        (content,) = result.content
        assert len(content.text) <= 16_000
        return content.text, result.is_error

    def text(self, tool, **arguments):
        text, failed = self.call(tool, **arguments)
        assert not failed, text
        return text


def command(project, *options):
    return ["-m", "vkg", "mcp", "-C", str(project), "--user", "ann", *options]


@contextmanager
def started(project, *options):
    process = mcp.StdioServerParameters(
        command=sys.executable, args=command(project, *options), env=dict(os.environ)
    )
    with (
        from_thread.start_blocking_portal() as portal,
        portal.wrap_async_context_manager(mcp.Client(process)) as client,
    ):
        yield Session(portal, client)


@pytest.fixture(scope="module")
def session(project):
    with started(project) as running:
        yield running


def test_the_tools_only_read(session):
    tools = {tool.name: tool for tool in session.portal.call(session.client.list_tools).tools}
    assert tools.keys() == {"overview", "search", "describe", "query", "explain"}
    assert all(tool.annotations.read_only_hint and tool.description for tool in tools.values())
    assert tools["query"].input_schema["required"] == ["sparql"]


@pytest.mark.parametrize(
    ("tool", "arguments", "parts"),
    [
        (
            "overview",
            {},
            [
                f": <{EX}>",
                ":keptBy -> :Keeper",
                "only in GRAPH",
                "(needs GRAPH)",
                "all vets: Who treats animals.",
            ],
        ),
        ("search", {"text": "Keepr"}, ["class :Keeper # Zoo keeper"]),
        ("search", {"text": "name", "limit": 1}, [":name [xsd:string | text@en]"]),
        ("search", {"text": "qqqq"}, ["No class or property"]),
        ("describe", {"name": ":Vet"}, ['?x :licence [xsd:string] (one) e.g. "L1"', "[:Animal] :keptBy ?x"]),
        ("describe", {"name": ":Guide"}, ['"<b>Bob</b>\\n"', ":page [IRI] (none seen)"]),
        ("describe", {"name": ":licence"}, ["Subjects: :Vet", '"L1"']),
        (
            "describe",
            {"name": EX + "animal/1"},
            ["a\t:Lion", "[Cut after", "\t:to\t", "\t:keeps\t", "\t:about\t"],
        ),
        ("describe", {"name": ":animal/2"}, ["a\t:Zebra", ":about\t:archive"]),
        ("describe", {"name": "Lion"}, ["Class :Lion"]),
        ("describe", {"name": "all vets"}, [SAVED]),
        ("query", {"sparql": "SELECT ?n { ?x a :Me ; :name ?n }"}, ['?n\n"Ann"\n[1 row]']),
        ("query", {"sparql": "ASK { ?x a :Lion }"}, ["true"]),
        ("query", {"sparql": "CONSTRUCT WHERE { ?x :licence ?l }"}, [f'<{EX}keeper/1>\t:licence\t"L1"']),
        (
            "query",
            {"sparql": "SELECT * { ?x :licnce ?l }"},
            ["Note: line 1", "Did you mean :licence?", "No rows."],
        ),
        ("query", {"sparql": "SELECT * { ?x :licence 'l1' }"}, ["No rows.", "the data"]),
        (
            "query",
            {"sparql": "SELECT * { ?x a :Card }"},
            ["No rows.", f":Card has data only in <{EX}archive>"],
        ),
        ("query", {"sparql": "SELECT * { ?x a :Zebras }"}, ["No rows.", "Did you mean :Zebra?"]),
        ("query", {"sparql": "SELECT * { ?x :trait-mame ?v }"}, ["No rows.", ":trait-mane"]),
        ("query", {"sparql": "SELECT * { GRAPH ?g { ?x a :Card } FILTER(RAND() > 2) }"}, ["Nothing in the"]),
        ("query", {"sparql": "SELECT * { ?x a :Visit }", "limit": 3}, ["[Cut after 3 rows"]),
        ("query", {"sparql": "SELECT * { ?x :note ?n }", "limit": 1000}, ["[Cut after"]),
        ("query", {"sparql": "SELECT * { ?x :essay ?e }"}, ["[cut: 19700 more characters]", "[2 rows]"]),
        ("explain", {"sparql": SLEEP}, ["== SQL ==", "pg_sleep", "== Database plan =="]),
    ],
)
def test_good_input(session, tool, arguments, parts):
    text = session.text(tool, **arguments)
    assert [part for part in parts if part not in text] == [], text


@pytest.mark.parametrize(
    ("tool", "arguments", "part"),
    [
        ("search", {}, "text"),
        ("search", {"text": "vet", "limit": 0}, "limit"),
        ("describe", {"name": ":Keepr"}, "Did you mean :Keeper"),
        ("describe", {"name": "http://a/> ?p ?o } #"}, "no data"),
        ("describe", {"name": ":Vet", "offset": 99}, "offset must be less"),
        ("query", {"sparql": 7}, "sparql"),
        ("query", {"sparql": "SELECT * { ?x a"}, "query:1:"),
        ("query", {"sparql": "DELETE WHERE { ?s ?p ?o }"}, "pdate"),
        ("explain", {"sparql": ""}, "query"),
        ("write", {}, "Unknown tool"),
    ],
)
def test_bad_input(session, tool, arguments, part):
    text, failed = session.call(tool, **arguments)
    assert failed and part in text, text


def test_saved_queries_are_resources(session):
    (resource,) = session.portal.call(session.client.list_resources).resources
    assert session.portal.call(session.client.read_resource, resource.uri).contents[0].text == SAVED


def sleepers(url):
    sql = (
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
    )
    with psycopg.connect(url) as connection:
        return connection.execute(sql).fetchone()[0]


def test_a_call_that_is_given_up_stops_its_sql(session, url):
    call = session.portal.start_task_soon(session.client.call_tool, "query", {"sparql": SLEEP})
    eventually(lambda: sleepers(url))
    assert session.text("query", sparql="ASK {}") == "true"
    call.cancel()
    eventually(lambda: not sleepers(url), 15)


@pytest.mark.parametrize("ending", ["input", signal.SIGTERM])
def test_the_output_is_only_protocol_and_the_process_ends(project, url, ending):
    opening = {
        "protocolVersion": "2025-06-18",
        "capabilities": {},
        "clientInfo": {"name": "t", "version": "1"},
    }
    sleep = {"method": "tools/call", "params": {"name": "query", "arguments": {"sparql": SLEEP}}}
    messages = [{"id": 1, "method": "initialize", "params": opening}, {"method": "notifications/initialized"}]
    program = [sys.executable, *command(project, *["--timeout", "1"] * (ending == "input"))]
    with subprocess.Popen(program, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            for message in [*messages, {"id": 2, **sleep}]:
                print(json.dumps({"jsonrpc": "2.0", **message}), file=process.stdin, flush=True)
            assert json.loads(process.stdout.readline())["result"]["serverInfo"]["name"] == "vkg"
            if ending == "input":
                assert (
                    "timeout of 1 s" in json.loads(process.stdout.readline())["result"]["content"][0]["text"]
                )
                process.stdin.close()
            else:
                eventually(lambda: sleepers(url))
                process.send_signal(ending)
            assert process.wait(15) == (0 if ending == "input" else 128 + ending)
            assert all(json.loads(line)["jsonrpc"] for line in process.stdout)
            eventually(lambda: not sleepers(url), 15)
        finally:
            process.kill()


def test_it_does_not_start_without_the_user_that_the_graph_needs(project, capsys):
    assert main(["mcp", "-C", str(project), "--database-role", "keepers"]) == 1
    assert "user" in capsys.readouterr().err


def test_without_the_extra(project, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "mcp", None)
    assert main(["mcp", "-C", str(project)]) == 1
    assert "pip install 'vkg[mcp]'" in capsys.readouterr().err
