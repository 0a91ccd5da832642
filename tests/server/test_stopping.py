"""Slow compilations and stalled clients end in time, and hold up nobody."""

import socket
import time
from contextlib import ExitStack, closing
from urllib.parse import urlencode

import psutil
import pytest

from tests.server.project import write_project
from tests.server.running import eventually, path_of, running
from tests.support.endless import QUERY
from vkg.server.policy import Policy

ROUTES = ("/sparql", "/api/sql", "/api/explain")
HEAD = "POST /sparql HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/sparql-query\r\n"


def hooked(folder, url, *options):
    return running(
        write_project(folder, url), "-C", folder, "--workers", 1, *options, module="tests.support.endless"
    )


def begin_endless(stack, server):
    paths = [f"{route}?{urlencode({'query': QUERY})}" for route in ROUTES]
    return [stack.enter_context(closing(server.begin(path))) for path in paths]


def test_slow_compilations_take_no_place_and_stop_with_their_client_or_the_server(tmp_path, url):
    with hooked(tmp_path, url, "--connections", 1, "--timeout", 600) as server:
        assert server.ask("ASK { ?x ex:age 36 }").status == 200
        with ExitStack() as clients:
            begin_endless(clients, server)
            eventually(lambda: server.metric("vkg_long_compilations") == 3)
            for query in ("ASK { ?x ex:age 36 }", "ASK { ?x ex:name 'Ada' }"):
                assert server.ask(query, Accept="text/csv").text == "true\n"
            assert server.request("/ready").status == 200
            # This one is long too, and comes back for its place.
            long = "ASK { " + "{ ?x ex:age 1 ; ex:name ?n } UNION " * 200 + "{ ?x ex:age 36 } }"
            assert server.ask(long, Accept="text/csv").text == "true\n"
        eventually(lambda: server.metric("vkg_long_compilations") == 0)
        with ExitStack() as clients:
            slow = begin_endless(clients, server)
            eventually(lambda: server.metric("vkg_long_compilations") == 3)
            assert server.stop() == 0
            assert [client.getresponse().status for client in slow] == [503] * 3
        log = server.log.read_text()
        assert "Traceback" not in log and "graceful shutdown exceeded" not in log


def test_without_grace_a_signal_cancels_running_sql(tmp_path, url, busy):
    with running(write_project(tmp_path, url), "-C", tmp_path, "--workers", 1, "--grace", 0) as server:
        assert server.request("/ready").status == 200
        with closing(server.begin(path_of("SELECT * { ?x ex:slow ?v }"))) as begun:
            eventually(lambda: server.metric("vkg_requests_in_progress") and busy())
            signalled = time.monotonic()
            server.process.terminate()
            assert begun.getresponse().status == 503
            assert time.monotonic() - signalled < Policy().grace
        assert server.process.wait(60) == 0
        eventually(lambda: not busy())
        log = server.log.read_text()
        assert "Traceback" not in log and "graceful shutdown exceeded" not in log


def test_the_timeout_covers_every_route_and_every_stalled_client(tmp_path, url):
    with hooked(tmp_path, url, "--timeout", 1.5) as server, ExitStack() as clients:

        def stalled(text):
            line = clients.enter_context(socket.socket())
            line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            line.settimeout(60)
            line.connect(("127.0.0.1", server.port))
            line.sendall(text.encode())
            return line

        def connections():
            return [each for each in psutil.Process(server.process.pid).net_connections() if each.raddr]

        get = "GET {} HTTP/1.1\r\nHost: localhost\r\n\r\n".format
        half_body = stalled(HEAD + "Content-Length: 100\r\n\r\nSELECT")
        silent = [stalled(text) for text in ("", HEAD, get("/health") + HEAD)]
        readers = [
            stalled(get(path_of("SELECT * { ?x ex:many ?v . ?y ex:many ?w }"))),
            stalled(get("/page/vendor/codemirror.js") * 40),
        ]
        for client in begin_endless(clients, server):
            late = client.getresponse()
            assert (late.status, b"timeout of 1.5 s" in late.read()) == (504, True)
        eventually(lambda: server.metric("vkg_long_compilations") == 0)
        assert half_body.recv(100).startswith(b"HTTP/1.1 408")
        ports = {line.getsockname()[1] for line in (half_body, *silent, *readers)}
        eventually(lambda: ports.isdisjoint(each.raddr.port for each in connections()))
        assert "Traceback" not in server.log.read_text()


@pytest.mark.parametrize("path", ["/health", "/ready", path_of("ASK {}"), path_of("ASK {")])
def test_each_response_has_a_request_id(endpoint, path):
    assert endpoint.request(path, X_Request_ID="trace-1").headers["X-Request-ID"] == "trace-1"
    made = {endpoint.request(path, X_Request_ID='a "b"').headers["X-Request-ID"] for _ in range(2)}
    assert len(made) == 2 and all(each.isalnum() for each in made)
