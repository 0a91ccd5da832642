import http.client
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.server.project import write_project
from tests.server.running import eventually, path_of, running

SLOW = "SELECT * { ?x ex:slow ?v }"
ENDLESS = "SELECT * { ?x ex:many ?v . ?y ex:many ?w }"
TOKEN = {"Authorization": "Bearer open-sesame"}
FRIEND = "https://app.example.org"


@pytest.fixture(scope="module")
def strict(tmp_path_factory, url):
    folder = write_project(tmp_path_factory.mktemp("strict"), url)
    limits = ["--workers", 1, "--connections", 1, "--queue", 1, "--timeout", 4, "--max-request-bytes", 100]
    names = [
        "--cors-allowed-origins",
        f"{FRIEND},https://other.example.org",
        "--allowed-hosts",
        "kg.example.org",
    ]
    with running(folder, "-C", folder, *limits, *names, VKG_TOKEN="open-sesame") as process:
        yield process


@pytest.mark.parametrize("path", ["/", "/health", "/api/overview", path_of("ASK {}")])
def test_the_host_is_checked(endpoint, strict, path):
    for host in ("localhost:1", "127.0.0.1", "[::1]:80", "LOCALHOST"):
        assert endpoint.request(path, Host=host).status == 200
    for host in ("kg.example.org", "localhost.example.org", "127.0.0.1.example.org:80"):
        assert endpoint.request(path, Host=host).status == 400
    assert strict.request(path, Host="kg.example.org:443", **TOKEN).status == 200


def test_other_origins_only_when_asked(endpoint, strict):
    allowed = "Access-Control-Allow-Origin"
    assert allowed not in endpoint.ask("ASK {}", Origin=FRIEND).headers
    assert allowed not in strict.ask("ASK {}", Origin="https://example.org", **TOKEN).headers
    assert strict.ask("ASK {}", Origin=FRIEND, **TOKEN).headers[allowed] == FRIEND
    asking = {"Access_Control_Request_Method": "POST", "Access_Control_Request_Headers": "authorization"}
    assert strict.request("/sparql", method="OPTIONS", Origin=FRIEND, **asking).status == 200


@pytest.mark.parametrize("path", ["/sparql", "/api/overview", "/api/sql?query=ASK{}", path_of("ASK {}")])
def test_the_token(strict, path):
    for wrong in ({}, {"Authorization": "Bearer é"}, {"Authorization": "Basic open-sesame"}):
        reply = strict.request(path, **wrong)
        assert (reply.status, reply.headers["WWW-Authenticate"].split()[0]) == (401, "Bearer")
    assert strict.request(path, **TOKEN).status == 200
    assert "sesame" not in strict.log.read_text()


def test_a_body_of_unknown_length_is_bounded(strict):
    body = iter([b"ASK {}", b" " * 200])
    assert strict.request("/sparql", body, Content_Type="application/sparql-query", **TOKEN).status == 413


def test_the_queue_is_bounded_and_the_timeout_frees_it(strict, busy):
    with closing(strict.begin(path_of(SLOW), **TOKEN)) as first:
        eventually(busy)
        time.sleep(1.5)  # so that the next has time left when its turn comes
        with closing(strict.begin(path_of("ASK {}"), **TOKEN)) as second:
            assert strict.request("/health").status == 200
            refused = strict.ask("ASK {}", **TOKEN)
            assert (refused.status, refused.headers["Retry-After"]) == (503, "1")
            late = first.getresponse()
            assert (late.status, b"timeout of 4 s" in late.read()) == (504, True)
            assert json.load(second.getresponse())["boolean"] is True
    eventually(lambda: not busy())


def test_a_client_that_leaves_cancels_its_sql(endpoint, busy):
    with closing(endpoint.begin(path_of(SLOW))):
        eventually(busy)
    eventually(lambda: not busy(), 10)
    eventually(lambda: " 499 " in endpoint.log.read_text())


def test_clients_that_leave_at_any_moment_harm_no_other(endpoint, busy):
    def visit(number):
        with closing(endpoint.begin(path_of(SLOW))):
            time.sleep(number % 20 / 2000)
        return endpoint.ask(f"SELECT ?v {{ <urn:example:many:{number}> ex:many ?v }}", Accept="text/csv").text

    with ThreadPoolExecutor(4) as clients:
        assert list(clients.map(visit, range(1, 81))) == [f"v\r\n{number}\r\n" for number in range(1, 81)]
    eventually(lambda: not busy(), 10)


def test_a_client_that_leaves_midway_cancels_its_sql(endpoint, busy):
    with closing(endpoint.begin(path_of(ENDLESS))) as connection, connection.getresponse() as response:
        assert response.read(1000) and busy()
    eventually(lambda: not busy(), 10)


def test_a_client_that_stops_reading_loses_its_place(strict, busy):
    with socket.create_connection(("127.0.0.1", strict.port)) as line:
        path = path_of(ENDLESS)
        line.sendall(
            f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer open-sesame\r\n\r\n".encode()
        )
        eventually(busy)
        eventually(lambda: not busy(), 10)
        assert strict.ask("ASK {}", **TOKEN).status == 200


@pytest.mark.parametrize("accept", ["text/csv", "application/sparql-results+json"])
def test_a_failure_midway_never_looks_complete(endpoint, accept):
    with closing(endpoint.begin(path_of("SELECT * { ?x ex:breaking ?v }"), Accept=accept)) as connection:
        response = connection.getresponse()
        assert response.status == 200
        with pytest.raises(http.client.IncompleteRead) as caught:
            response.read()
    assert b'"INCOMPLETE' in caught.value.partial[-100:]
    assert "Traceback" not in endpoint.log.read_text()
